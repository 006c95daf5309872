package txn_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
)

// A config has two leaves that the change sets, and the number of other people's latest edit.
type config uint16

const (
	half  config = 1
	whole config = 3
	// erased is what a ruined revert leaves.
	erased = ^whole
)

func (c config) ours() config   { return c & whole }
func (c config) others() config { return c &^ whole }
func (c config) String() string { return fmt.Sprintf("%02b+%d", byte(c.ours()), uint16(c>>2)) }

// quirks are the ways in which servers were measured to differ.
type quirks struct {
	lockRefusedInTrial bool // no new lock while a trial is pending
	busyTimer          bool // the timer fires only after a second of silence
	confirmSaves       bool // a confirming commit writes startup
	failedTrialPends   bool // a confirmed commit that is refused stays pending
	confirmsPastLock   bool // "in-use", yet confirmed
	keepsEdits         bool // neither a revert nor a lost session cleans the candidate
	anyTokenCommits    bool // with no trial, a confirming commit is a plain one
	marksEdits         bool // an edit that changes nothing keeps the lock from being granted
	showsTrials        bool // its driver can tell that someone's persistent trial is pending
}

var (
	netconfd  = quirks{lockRefusedInTrial: true, busyTimer: true, confirmSaves: true}
	netopeer2 = quirks{failedTrialPends: true, confirmsPastLock: true, showsTrials: true}
	clixon    = quirks{failedTrialPends: true, keepsEdits: true, anyTokenCommits: true, marksEdits: true, showsTrials: true}
)

// A login is a session as the server knows it.
type login struct {
	id       int
	identity string
	owner    *controller // nil for other people
	ended    bool
}

type trial struct {
	by     *login
	token  string
	before config
	due    time.Duration
	ruined bool // a stray commit has made its revert erase running
}

type event struct {
	at time.Duration
	do func()
}

// A server is the ground truth of one device. It has no goroutine: advance
// plays what fell due since it was last looked at.
type server struct {
	*world
	quirks
	dice
	name      string
	index     int
	mode      driver.Mode
	direct    bool // no candidate: edits go to running
	shared    bool
	monitored bool
	saves     bool // has a startup datastore
	cutsOff   bool // the change makes it unreachable
	rejects   bool // the change does not validate
	canary    bool
	sure      bool // its driver sends the proof behind the confirm
	late      time.Duration
	fragile   bool   // takes stray commits during a persistent trial
	statless  bool   // and its driver cannot ask whether one has ruined the revert
	pestered  bool   // and someone tries just that
	unsavable bool   // refuses to save while faults last
	skips     config // the leaves that its revert leaves as they are

	hidden   config // the leaves that no read shows
	hiding   hiding
	reorders bool // a write may change the order in which it lists things
	shuffles bool // each read may
	order    byte

	initial, running, candidate, startup config

	logins     []*login
	lastID     int
	edits      int
	boots      int
	holder     *login
	trial      *trial
	theirEdits bool // the candidate holds someone else's uncommitted work
	marked     bool // the candidate counts as modified
	events     []event
	at         time.Duration // how far the server has been played
	heard      time.Duration
	awayUntil  time.Duration
	lied       bool

	evidence
}

func (s *server) after(d time.Duration, do func()) {
	at := s.at + d
	i := 0
	for i < len(s.events) && s.events[i].at <= at {
		i++
	}
	s.events = slices.Insert(s.events, i, event{at, do})
}

func (s *server) advance() {
	for now := s.now(); ; {
		due := now + 1
		if s.trial != nil {
			if due = s.trial.due; s.busyTimer {
				due = max(due, s.heard+time.Second)
			}
		}
		switch {
		case len(s.events) > 0 && s.events[0].at <= min(now, due):
			e := s.events[0]
			s.at, s.events = e.at, s.events[1:]
			e.do()
		case due <= now:
			s.at = due
			s.happen("timer fires")
			s.revert()
		default:
			s.at = now
			return
		}
	}
}

func (s *server) happen(what string) { s.record(s.at, s.name, what) }

func (s *server) dirty() bool { return s.candidate != s.running || s.marked }

func (s *server) reachable() bool {
	return s.at >= s.awayUntil && (!s.cutsOff || s.calm || s.running.ours() == 0)
}

// setRunning lets a clean candidate follow.
func (s *server) setRunning(c config) {
	if !s.dirty() {
		s.candidate = c
	}
	if s.running = c; s.reorders {
		s.order++
	}
	s.checkClaim()
}

func (s *server) discard() { s.candidate, s.theirEdits, s.marked = s.running, false, false }

func (s *server) revert() {
	kept, before := s.candidate, s.trial.before
	if skipped := (s.running ^ before) & s.skips; s.trial.ruined {
		s.happen("revert erases running")
		before = erased
	} else if skipped != 0 && s.trial.by.owner != nil {
		s.happen("partial revert")
		before ^= skipped
		s.duped = s.duped || s.visible(before).ours() == s.visible(s.running).ours()
	}
	s.trial = nil
	s.setRunning(before)
	if s.keepsEdits {
		s.candidate = kept
	} else if !s.theirEdits {
		s.discard()
	}
}

func (s *server) admit(owner *controller) *login {
	s.lastID++
	l := &login{id: s.lastID, owner: owner, identity: string([]byte{byte(s.lastID), byte(s.lastID >> 8), byte(s.boots)})}
	s.logins = append(s.logins, l)
	return l
}

func (s *server) end(l *login) {
	if l.ended {
		return
	}
	l.ended = true
	s.logins = slices.DeleteFunc(s.logins, func(o *login) bool { return o == l })
	if s.trial != nil && s.trial.by == l && s.mode == driver.SessionBound {
		s.revert()
	}
	if s.holder == l {
		if s.holder = nil; !s.keepsEdits {
			s.discard()
		}
	}
}

// abandon is a connection that broke, which the server may be slow to notice.
func (s *server) abandon(l *login) {
	if s.oneIn(2) {
		s.end(l)
		return
	}
	s.happen("session lingers")
	if !s.monitored || s.oneIn(2) {
		s.after(s.upTo(2*time.Minute), func() { s.end(l) })
	}
}

// theirTrial reports whether the server refuses our commits for someone else's trial.
func (s *server) theirTrial() bool {
	return s.mode == driver.Persistent && !s.anyTokenCommits && s.trial != nil && s.trial.by.owner == nil
}

func (s *server) lockable() bool {
	return s.holder == nil && !s.dirty() && (s.trial == nil || !s.lockRefusedInTrial)
}

// commit takes the candidate live. Without a timer, it also ends any trial.
func (s *server) commit(l *login, t driver.Trial) {
	if s.fragile && s.trial != nil && s.trial.by != l && s.trial.token != t.Token {
		s.trial.ruined = true
	} else if t.Timer > 0 {
		s.startTrial(l, t)
	} else if s.trial != nil {
		if s.trial = nil; s.confirmSaves {
			s.startup = s.candidate
		}
	}
	s.theirEdits, s.marked = false, false
	s.setRunning(s.candidate)
}

func (s *server) startTrial(l *login, t driver.Trial) {
	s.trial = &trial{by: l, token: t.Token, before: s.running, due: s.at + t.Timer + s.late}
	if !s.pestered || l.owner == nil {
		return
	}
	// By chance alone, few writers would find a trial of ours without its lock.
	for _, within := range []time.Duration{50 * time.Millisecond, 100 * time.Millisecond, 200 * time.Millisecond, time.Second, t.Timer} {
		s.after(s.upTo(within), func() {
			if !s.calm {
				s.meddle()
			}
		})
	}
}

func (s *server) reboot() {
	s.happen("reboot")
	s.restart()
}

func (s *server) restart() {
	for _, l := range s.logins {
		l.ended = true
	}
	c := s.running
	if s.saves {
		c = s.startup
	} else if s.trial != nil {
		c = s.trial.before
	}
	s.logins, s.holder, s.trial, s.lastID = nil, nil, nil, 0
	s.boots++
	s.awayUntil = s.at + s.upTo(20*time.Second)
	s.setRunning(c)
	s.discard()
}

// edited is c with a new edit of someone else's.
func (s *server) edited(c config) config {
	s.edits++
	return c.ours() | config(s.edits<<2)
}

// meddle is another writer, who keeps to the protocol and leaves in the end.
func (s *server) meddle() {
	if s.shared && s.oneIn(2) {
		s.happen("other writes past the lock")
		if s.meddled = true; s.theirEdits {
			s.candidate = s.edited(s.candidate)
		}
		s.setRunning(s.edited(s.running))
		return
	}
	if !s.lockable() || s.trial != nil && (s.mode != driver.Timed && !s.fragile || s.trial.by.owner == nil) {
		return
	}
	l := s.admit(nil)
	s.holder = l
	switch kind := s.IntN(4); {
	case s.fragile && !s.statless && s.trial != nil && kind < 3:
		s.happen("other commits nothing during our trial")
		s.meddled = true
		s.commit(l, driver.Trial{})
		s.end(l)
		return
	case kind == 0:
		s.happen("other locks")
	case kind == 1 && !s.direct:
		s.happen("other leaves edits")
		s.holder, s.candidate, s.theirEdits = nil, s.edited(s.candidate), true
	case kind == 2 && s.mode != driver.Unprotected && s.trial == nil:
		s.happen("other starts a trial")
		s.meddled, s.candidate = true, s.edited(s.candidate)
		s.commit(l, driver.Trial{Timer: time.Second + s.upTo(time.Minute), Token: "theirs"})
		if s.oneIn(2) {
			s.holder = nil
		}
	default:
		s.happen("other commits")
		if s.meddled, s.candidate = true, s.edited(s.candidate); s.fragile && s.trial != nil {
			s.happen("other commits during our trial")
		}
		if mine := s.visible(s.candidate & half); mine != 0 && s.initial == 0 && s.hiding != nested && s.oneIn(3) {
			s.happen("other undoes a leaf of ours")
			s.candidate, s.overruled = s.candidate&^mine, mine
		}
		s.commit(l, driver.Trial{})
		s.end(l)
		return
	}
	s.after(s.upTo(30*time.Second), func() {
		if s.holder == l && s.trial != nil && s.trial.by == l {
			s.revert()
		}
		if s.theirEdits && s.holder == nil || s.holder == l {
			s.discard()
		}
		s.end(l)
	})
}
