package txn_test

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
)

// This file does to a model server what driver/netconf does to a real one.

var (
	errRefused = errors.New("operation failed")
	errNoLock  = errors.New("refusing to write without the lock")
)

type device struct {
	*server
	owner *controller
}

func (d device) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if req.Probe {
		d.probing++
		d.mostLogins = max(d.mostLogins, d.probing)
		defer func() { d.probing-- }()
	}
	if !d.travel(d.owner) || ctx.Err() != nil {
		return nil, driver.ErrUnreachable
	}
	if !d.reachable() {
		if d.at >= d.awayUntil {
			d.happen("cut off")
		}
		return nil, driver.ErrUnreachable
	}
	s := &session{server: d.server, login: d.admit(d.owner), timer: req.Timer, resumed: req.Bound != nil}
	d.owner.sessions = append(d.owner.sessions, s)
	if d.wrap != nil {
		return d.wrap(s), nil
	}
	return s, nil
}

// travel takes a request to the server, and reports whether its sender still lives.
func (s *server) travel(c *controller) bool {
	if c.dead {
		return false
	}
	s.sleep(time.Millisecond + s.upTo(20*time.Millisecond))
	s.advance()
	c.step("crash between calls")
	if s.strikes(s.rates.partition) {
		s.happen("partition")
		s.awayUntil = s.at + s.upTo(time.Minute)
	}
	if s.strikes(s.rates.reboot) {
		s.reboot()
	}
	if s.strikes(s.rates.meddle) {
		s.after(s.upTo(time.Second>>s.IntN(8)), s.meddle)
	}
	return !c.dead
}

func (s *server) strikes(oneIn int) bool { return !s.calm && oneIn > 0 && s.oneIn(oneIn) }

type session struct {
	*server
	login   *login
	timer   time.Duration
	broken  bool
	locked  bool
	tried   bool
	resumed bool
	proof   func() (driver.State, error)

	loaded    config // what Commit writes where there is no candidate
	refusedBy int
	vague     bool

	lastRead config
	readAt   time.Duration
	prompt   bool // the call in hand follows a read with no time between
}

// call is one round trip. The state is running as it was after do.
func (s *session) call(op string, do func() error) (driver.State, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.proof = nil; s.broken {
		return driver.State{}, driver.ErrLost
	}
	s.prompt = s.readAt == s.now()
	s.checkNotBlind(op)
	alive := s.travel(s.login.owner)
	if !alive || s.login.ended || s.at < s.awayUntil || s.strikes(s.rates.lose) {
		s.happen("request lost")
		if s.lose(op); !s.login.ended && s.oneIn(2) {
			s.after(s.upTo(time.Minute>>s.IntN(12)), func() {
				if !s.login.ended {
					s.happen("request arrives late")
					// Such a server takes any token, so nothing stops a confirm that is overtaken by a trial.
					s.misled = s.misled || op == "confirm" && s.fragile && s.trial != nil && s.trial.by.owner == nil
					s.traceCall(op, do())
				}
			})
		}
		return driver.State{}, driver.ErrLost
	}
	s.heard = s.at
	err := do()
	s.traceCall(op, err)
	seen := s.running
	if s.strikes(s.rates.slow) {
		s.happen("slow reply")
		s.sleep(s.upTo(15 * time.Second))
		s.advance()
	}
	if s.broken || s.strikes(s.rates.lose) || !s.reachable() && s.oneIn(2) {
		s.happen("reply lost")
		s.lose(op)
		return driver.State{}, driver.ErrLost
	}
	if reads(op) && (err == nil || op == "cancel") {
		s.lastRead, s.readAt, s.seen, s.unanswered = seen, s.now(), seen, ""
		return s.show(seen), err
	}
	return driver.State{}, err
}

func (s *session) lose(op string) {
	if !s.broken {
		s.broken = true
		s.abandon(s.login)
	}
	if writes(op) && !s.login.owner.dead {
		s.unanswered = op
	}
}

// fallible is a write whose answer may be wrong, once in a server's life: one
// that lies in every answer cannot be known by any protocol.
func (s *session) fallible(refusal error, write func() error) error {
	if s.lied || !s.strikes(s.rates.lie) {
		return write()
	}
	s.lied = true
	switch s.IntN(3) {
	case 0:
		s.happen("ok without effect")
		s.duped = s.duped || s.blind()
		return nil
	case 1:
		s.happen("error with effect")
		_ = write()
	default:
		s.happen("passing refusal")
	}
	return refusal
}

func (s *session) Info() driver.Info {
	return driver.Info{
		Mode: s.mode, Identity: s.login.identity, Bound: []byte("bound"), Timer: s.timer,
		Shared: s.shared, FragileRevert: s.fragile, Comparer: comparer{},
	}
}

func (s *session) Lock(context.Context) error {
	_, err := s.call("lock", s.lock)
	return err
}

func (s *session) lock() error {
	s.refusedBy, s.vague = 0, false
	switch {
	case s.locked:
	case s.holder != nil:
		s.refusedBy = s.holder.id
		return driver.ErrLocked
	case s.dirty():
		return driver.ErrDirty
	case !s.lockable():
		s.vague = true
		return driver.ErrLocked
	case !s.resumed && s.seesTrial():
		s.happen("probe finds a trial")
		s.refusedBy = -1
		return driver.ErrLocked
	}
	s.holder, s.locked = s.login, true
	s.noteLock()
	return nil
}

func (s *server) seesTrial() bool {
	return s.showsTrials && s.mode == driver.Persistent && s.trial != nil
}

func (s *session) Reclaim(_ context.Context, claim driver.Claim) error {
	_, err := s.call("reclaim", func() error {
		dirty := !s.locked && s.refusedBy == 0 && !s.vague
		for _, identity := range claim.Sessions {
			if !s.monitored {
				if s.vague || s.refusedBy == int(identity[0])|int(identity[1])<<8 {
					s.happen("session cannot be proved ours")
					return errors.New("the session cannot be proved ours")
				}
			} else if i := slices.IndexFunc(s.logins, func(l *login) bool { return l.identity == identity }); i >= 0 && s.logins[i] != s.login {
				s.happen("session killed")
				s.require(s.logins[i].owner != nil, "invariant 3: someone else's session is killed")
				s.end(s.logins[i])
			}
		}
		ours := s.candidate.others() == s.running.others() && s.visible(s.running&^s.candidate) == 0 ||
			slices.Contains(claim.Digests, s.show(s.candidate).Digest)
		// A digest does not prove a restore ours if it is listed in another order.
		s.unprovable = s.unprovable || dirty && !ours && s.candidate == s.initial && (s.reorders || s.shuffles)
		if claim.Edits && dirty && s.holder == nil && s.dirty() && ours {
			s.happen("our edits discarded")
			s.discardOurs()
		}
		return nil
	})
	return err
}

func (s *session) discardOurs() {
	s.spare(!s.theirEdits, "invariant 3: someone else's edits are discarded")
	s.discard()
}

func (s *session) Load(context.Context) (driver.Change, error) {
	before, err := s.call("load", func() error {
		if !s.locked {
			return errNoLock
		}
		if s.seesTrial() {
			return errRefused
		}
		s.discardOurs()
		if s.loaded = s.running | whole; !s.direct {
			s.candidate, s.marked = s.loaded, s.marksEdits
		}
		if s.rejects {
			s.happen("change rejected")
			return &driver.Error{Tag: "invalid-value", Phase: "validate"}
		}
		return nil
	})
	if err != nil {
		return driver.Change{}, err
	}
	return s.change(before), nil
}

func (s *session) Commit(_ context.Context, t driver.Trial) (driver.State, error) {
	s.tried = true
	return s.call("commit", func() error {
		if !s.locked {
			return errNoLock
		}
		if s.theirTrial() {
			return errRefused
		}
		if s.direct {
			s.candidate = s.loaded
			defer s.discard()
		}
		s.checkCommit(t)
		if !s.lied && s.strikes(s.rates.lie) {
			s.lied = true
			return s.botch(t)
		}
		return s.fallible(errRefused, func() error { s.commit(s.login, t); return nil })
	})
}

func (s *session) botch(t driver.Trial) error {
	switch {
	case s.failedTrialPends && t.Timer > 0:
		s.happen("refused trial stays pending")
		s.startTrial(s.login, t)
		return errRefused
	case s.direct:
		s.happen("half applied")
		s.candidate, s.duped = s.running|half, s.hidden != 0
	default:
		s.happen("edit lost")
		s.duped = s.blind()
		s.discard()
	}
	s.commit(s.login, t)
	return nil
}

func (s *session) Confirm(ctx context.Context, token string) error {
	hasty := s.sure && s.locked && s.tried
	err := s.confirm(token)
	if hasty && !errors.Is(err, driver.ErrLost) {
		seen, said := s.Cancel(ctx, token)
		if err == nil {
			s.proof = func() (driver.State, error) { return seen, said }
		}
	}
	return err
}

func (s *session) confirm(token string) error {
	_, err := s.call("confirm", func() error {
		known := s.trial != nil && s.trial.token == token
		s.require(s.journalled().Decided || s.fragile && (!known || s.trial.ruined), "invariant 2: a confirm is sent before the decision is durable")
		if s.locked && (s.shared || s.fragile && !s.tried) {
			s.discard() // the candidate may lack what others wrote, or keep their reverted trial
		}
		confirm := func() error { s.checkConfirm(); s.commit(s.login, driver.Trial{}); return nil }
		switch {
		case s.mode != driver.Persistent && !s.locked:
			return errNoLock
		case s.mode == driver.Timed:
			// No read tells a Timed trial from a final commit, so this answer is trusted.
			return confirm()
		case s.mode == driver.SessionBound:
			return s.fallible(errRefused, confirm)
		case !s.locked && s.visible(s.candidate) != s.visible(s.running):
			return driver.ErrDirty
		case s.fragile && known:
			return s.fallible(driver.ErrNoTrial, func() error {
				if s.trial.ruined {
					s.happen("ruined trial confirmed")
				}
				s.trial = nil
				return nil
			})
		case s.holder != nil && !s.locked:
			if known && s.confirmsPastLock {
				s.happen("in-use, yet confirmed")
				_ = confirm()
			}
			return errRefused
		case s.trial == nil && s.anyTokenCommits:
			s.happen("confirm without a trial commits")
		case s.fragile:
			return confirm()
		case !known:
			return driver.ErrNoTrial
		}
		return s.fallible(driver.ErrNoTrial, confirm)
	})
	return err
}

func (s *session) Cancel(_ context.Context, token string) (driver.State, error) {
	if proof := s.proof; proof != nil {
		s.proof = nil
		return proof()
	}
	return s.call("cancel", func() error {
		if s.trial != nil && s.trial.ruined && !s.tried && !s.statless {
			s.happen("cancel withheld")
			return driver.ErrRuined
		}
		err := driver.ErrNoTrial
		if s.trial != nil && s.trial.token == token {
			err = s.fallible(driver.ErrNoTrial, func() error { s.checkCancel(); s.revert(); return nil })
		}
		if err != nil && s.vague {
			if refused := s.lock(); s.vague {
				return refused
			}
		}
		return err
	})
}

func (s *session) Read(context.Context) (driver.State, error) {
	return s.call("read", func() error { return nil })
}

func (s *session) Restore(_ context.Context, current, want driver.State) (driver.State, error) {
	return s.call("restore", func() error {
		if !s.locked {
			return errNoLock
		}
		if s.theirTrial() || s.fragile && s.trial != nil {
			return errRefused
		}
		from, to := parse(current), parse(want)
		s.spare(from == s.visible(s.lastRead) && (from.others() == to.others() || from == erased), "invariant 6: a restore covers more than the change")
		s.discardOurs()
		if s.candidate = s.restored(want); s.direct {
			defer s.discard()
		}
		if s.checkWrite(); s.mode == driver.Timed && from == to {
			s.commit(s.login, driver.Trial{}) // trusted, as a Timed confirm is
			return nil
		}
		return s.fallible(errRefused, func() error { s.commit(s.login, driver.Trial{}); return nil })
	})
}

func (s *session) Save(_ context.Context, running driver.State) error {
	if !s.saves {
		return nil
	}
	_, err := s.call("save", func() error {
		if s.unsavable && !s.calm {
			s.happen("save refused")
			return errRefused
		}
		s.checkSave()
		said := s.fallible(errRefused, func() error { s.startup = s.running; return nil })
		if s.visible(s.startup) != parse(running) || said != nil && s.hidden != 0 {
			return errors.New("startup differs from running")
		}
		return nil
	})
	return err
}

func (s *session) Warnings() []string { return nil }

func (s *session) Release(context.Context) error {
	_, err := s.call("release", func() error {
		if s.locked {
			s.discardOurs()
		}
		s.end(s.login)
		return nil
	})
	return err
}

func (s *session) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.broken {
		return nil
	}
	s.advance()
	// Nothing acknowledges a close, so the server may not hear of it.
	if s.broken = true; !s.reachable() || s.strikes(s.rates.lose) {
		s.abandon(s.login)
	} else {
		s.end(s.login)
	}
	return nil
}
