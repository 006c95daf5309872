package netconf

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/transport/profile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file finds out whether a trial is pending, on devices that grant the
// candidate's lock in spite of one.

// A lease is how long the lock is sure to be ours, on a device whose timer
// revokes it. The zero value is for as long as the session lasts.
type lease struct {
	until   time.Time // set by the session that started the timer
	pending bool      // while the commit history shows a pending trial
}

// A lastCommit is the newest entry of the commit history.
type lastCommit struct {
	pending bool
	timer   time.Duration
	timed   bool // the entry names its timer
}

var rollbackIn = lazyre.New(`commit confirmed, rollback in (\d{1,6}) ?min`)

// clockSlack allows for a device's clock being behind ours.
const clockSlack = 5 * time.Minute

func (s *session) lastCommit(ctx context.Context) (c lastCommit, err error) {
	reply, err := s.rpc.Do(ctx, ncrpc.Vendor{Body: xmltree.New(ncrpc.Namespace, "get-commit-information"), Acks: []string{"commit-information"}})
	if err != nil {
		return c, fmt.Errorf("cannot read the commit history, which tells whether a confirmed commit is pending: %w", translate(err))
	}
	entry := reply.Root.Find("commit-information", "commit-history")
	if m := rollbackIn.FindStringSubmatch(entry.Child("comment").Value()); m != nil {
		minutes, _ := strconv.Atoi(m[1]) // the pattern admits only a few digits
		c.timer, c.timed = time.Duration(minutes)*time.Minute, true
		// The comment stays after a commit check has confirmed, so it counts only while it is fresh.
		at, err := strconv.ParseInt(entry.Child("date-time").AnyAttr("seconds"), 10, 64) // on Junos its namespace holds the release
		c.pending = err != nil || time.Since(time.Unix(at, 0)) < c.timer+clockSlack
	}
	c.pending = c.pending || entry.Child("commit-confirmed") != nil
	return c, nil
}

// checkNoTrial refuses to work beside someone's trial, which our commit or even
// our validate could confirm, and whose revert would undo ours. It needs the lock.
func (s *session) checkNoTrial(ctx context.Context) error {
	if s.probes() {
		if err := s.heed(s.do(ctx, probe())); err != nil {
			return err
		}
	}
	return s.checkNoSignOfTrial(ctx)
}

// checkNoSignOfTrial is the part of checkNoTrial that takes more than a probe.
func (s *session) checkNoSignOfTrial(ctx context.Context) error {
	if s.profile.CommitHistory {
		last, err := s.lastCommit(ctx)
		if err != nil {
			return err
		}
		if last.pending {
			return &driver.Error{Kind: driver.ErrLocked, Message: "the commit history shows a pending confirmed commit, which ours would confirm; wait until it is confirmed or rolled back"}
		}
	}
	if s.profile.LockRunning != profile.RunningProbe || s.target != ncrpc.Candidate {
		return nil
	}
	if err := s.lockRunning(ctx); err != nil {
		return err
	}
	err := s.do(ctx, ncrpc.Unlock{Target: ncrpc.Running})
	if err != nil && !errors.Is(err, driver.ErrLost) {
		return s.abandon(fmt.Sprintf("the device does not unlock running, which could keep it from reverting: %v", err))
	}
	return err
}

func (s *session) lockRunning(ctx context.Context) error {
	err := s.do(ctx, ncrpc.Lock{Target: ncrpc.Running})
	if r, ok := errors.AsType[*refused](err); ok && hasTag(err, lockTags...) {
		r.told.Kind = driver.ErrLocked
		r.told.Message = "the running datastore cannot be locked: someone holds it, or their confirmed commit is pending" + quote(r.told.Message)
	}
	return err
}

// startTrial sends the confirmed commit and reads running.
func (s *session) startTrial(ctx context.Context, trial driver.Trial) (driver.State, error) {
	timeout, sent := trial.Timer, time.Now()
	if unit := s.profile.TimerUnit; unit > 0 {
		timeout = (timeout + unit - 1) / unit * time.Second
	}
	seen, err := s.thenRead(ctx, ncrpc.Commit{Confirmed: true, Timeout: timeout, Persist: s.token(trial.Token)})
	if s.profile.TimerRevokesLock {
		s.lease.until = sent.Add(trial.Timer - min(trial.Timer/10, 5*time.Second))
	}
	if !s.profile.CommitHistory || errors.Is(err, driver.ErrLost) {
		return seen, err
	}
	last, unread := s.watchTrial(ctx)
	switch {
	case unread != nil:
		return driver.State{}, s.abandon(unread.Error())
	case err != nil:
		return seen, err
	case last.timed && last.timer != trial.Timer:
		return driver.State{}, fmt.Errorf("the device set its timer to %v, not %v; set timer_unit or timer_step in profile_overrides", last.timer, trial.Timer)
	case !last.pending:
		return driver.State{}, errors.New("the commit history shows no pending confirmed commit, so the device would not revert by itself")
	}
	return seen, nil
}

// watchTrial ties the lease to the trial that is pending, if one is.
func (s *session) watchTrial(ctx context.Context) (lastCommit, error) {
	last, err := s.lastCommit(ctx)
	s.lease.pending = last.pending && s.profile.TimerRevokesLock
	return last, err
}

// checkLease ends a session that may have lost its lock. Nothing that it sent
// could then be trusted to spare other people's work, nor anything that it read
// to be ours. The next session locks and reads afresh.
func (s *session) checkLease(ctx context.Context) error {
	const why = "the confirm timer may have run out, which revokes the lock"
	if s.lease.pending {
		if last, err := s.lastCommit(ctx); err != nil {
			return s.abandon(err.Error())
		} else if !last.pending {
			return s.abandon(why)
		}
	}
	if !s.lease.until.IsZero() && time.Now().After(s.lease.until) {
		return s.abandon(why)
	}
	return nil
}

func (s *session) abandon(why string) error {
	_ = s.Close() // it cannot fail
	return &driver.Error{Kind: driver.ErrLost, Message: why}
}

// commitFinal sends a plain commit, which also ends a trial that has no token.
func (s *session) commitFinal(ctx context.Context) error {
	if err := s.do(ctx, ncrpc.Commit{}); err != nil {
		return err
	}
	if s.profile.CommitHistory {
		if last, err := s.lastCommit(ctx); err != nil {
			return err
		} else if last.pending {
			return errors.New("the device accepted the commit, but its history still shows the confirmed commit as pending")
		}
	}
	s.lease = lease{}
	return nil
}
