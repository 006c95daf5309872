package txn

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
)

// This file has a member's steps before the decision.

var (
	errUnprotected = errors.New("the device has no confirmed commit, so it cannot revert by itself; set allow_unprotected: true in the change to have it undone from a checkpoint instead")
	errForeign     = errors.New("someone else changed the device while we did not hold its lock")
	errOvertaken   = errors.New("someone else wrote to running after the checkpoint, and our commit would undo that; run the change again")
	errReverted    = errors.New("the change is no longer in running: the device has reverted it")
)

func (m *member) connect(ctx context.Context) error {
	if err := m.retry(ctx, PhaseConnect, func() error { return m.open(ctx) }); err != nil {
		return err
	}
	info := m.session.Info()
	m.rec.Mode, m.rec.Profile, m.rec.SchemaSet, m.rec.Timer = info.Mode, info.Profile, info.SchemaSet, info.Timer
	m.rec.Choices = info.Choices
	if !m.protected() && !m.plan.AllowUnprotected {
		return errUnprotected
	}
	var err error
	if m.rec.Bound, err = m.env.Journal.Put(uncut(ctx), info.Bound); err != nil {
		return &groupError{PhaseJournal, fmt.Errorf("cannot journal the edit: %w", err)}
	}
	if len(info.Bound) <= maxKeptBound {
		m.bound = info.Bound
	}
	if info.Mode == driver.SessionBound && !m.plan.DryRun {
		// Only a second session can prove this mode's confirm. Opened now, it shares
		// the one journal write and outlives a change of logins. Failing that, one is opened then.
		if witness, err := m.Device.Open(ctx, driver.Request{Bound: info.Bound, Timer: m.Request.Timer}); err == nil {
			m.witness, m.rec.Sessions = recognizing{witness, m}, append(m.rec.Sessions, witness.Info().Identity)
		}
	}
	return nil
}

// load locks, loads, validates and checkpoints. Running is not touched, so a
// lost connection only means starting again.
func (m *member) load(ctx context.Context) error {
	var change driver.Change
	err := m.retry(ctx, PhaseLock, func() (err error) {
		if err = m.reach(ctx); err != nil {
			return &groupError{PhaseConnect, err}
		}
		if err = m.seize(ctx); err != nil {
			return &groupError{PhaseLock, err}
		}
		m.loaded = true
		change, err = m.session.Load(m.watched(ctx, PhaseLoad))
		return err
	})
	if err != nil {
		return err
	}
	m.grip = unbroken
	if m.rec.Checkpoint, err = m.keep(ctx, change.Checkpoint); err != nil {
		return err
	}
	if change.Diff == "" {
		m.rec.Status = Unchanged
		return nil
	}
	if m.rec.Intended, err = m.keep(ctx, change.Intended); err != nil {
		return err
	}
	m.rec.Diff = change.Diff
	m.noteUnread(change.Intended)
	return nil
}

// trial commits, under the device's timer if it has one, and reads the result.
func (m *member) trial(ctx context.Context) error {
	seen, err := m.send(ctx)
	if errors.Is(err, errOvertaken) {
		m.onTrial, m.rec.Tried = ownCommit, time.Time{} // nothing was sent
	}
	answered := !lost(err)
	if !answered {
		// What the commit had found by then, no later read can show.
		m.noteUnread(driver.State{Unverified: seen.Unverified, Irreversible: seen.Irreversible})
		seen, err = m.resume(ctx, PhaseTrial, err)
		// Before its timer can have fired, an old device never got the trial.
		at, _ := deadline([]*member{m})
		if err == nil && seen.Digest == m.rec.Checkpoint.Digest && m.rec.Mode == driver.Persistent && m.grip >= locked && m.now().Before(at) {
			seen, err = m.sendAgain(ctx)
			answered = true
		}
	}
	if m.noteUnread(seen); err != nil {
		return err
	}
	v, err := m.place(ctx, seen)
	unmoved := seen.Digest == m.rec.Checkpoint.Digest
	if err == nil && unmoved && answered {
		// All of the change may be hidden, or stored as the checkpoint already has it.
		v, err = m.judge(ctx, m.rec.Intended, seen)
		v.Ours = true
	}
	switch {
	case err != nil:
		return err
	case !answered && len(m.rec.Unverified) > 0 && (unmoved || !m.protected()):
		return errUnanswered
	case !v.Holds:
		return fmt.Errorf("the commit did not put the change in running; missing: %s", v.Missing)
	case !m.accepts(v):
		return errForeign
	case v.Ours:
		m.rec.Applied, err = m.keep(ctx, seen)
	}
	if err != nil {
		return err
	}
	m.sure = answered && !m.protected()
	m.idle = unmoved && len(seen.Cleared) > 0 && len(m.rec.Unverified) == 0
	return m.describe(ctx, seen)
}

func (m *member) send(ctx context.Context) (driver.State, error) {
	var trial driver.Trial
	if m.protected() {
		trial = driver.Trial{Timer: m.rec.Timer, Token: m.plan.Token}
	}
	m.onTrial, m.sent = ownCommit, m.now()
	m.onTrial.setPending(m.protected())
	var seen driver.State
	err := m.checkUnmoved(ctx)
	if err == nil {
		seen, err = m.session.Commit(m.watched(uncut(ctx), PhaseTrial), trial)
	}
	m.expires = m.now().Add(m.rec.Timer)
	if !lost(err) {
		m.took = m.now().Sub(m.sent)
	}
	return seen, err
}

// checkUnmoved guards a device where our lock does not keep others out of
// running: a commit would overwrite what they wrote since the load.
func (m *member) checkUnmoved(ctx context.Context) error {
	if !m.session.Info().Shared {
		return nil
	}
	seen, err := m.session.Read(uncut(ctx))
	if err == nil && seen.Digest != m.rec.Checkpoint.Digest {
		return errOvertaken
	}
	return err
}

// sendAgain repeats a trial that a read has shown not to be in running.
func (m *member) sendAgain(ctx context.Context) (seen driver.State, err error) {
	defer func() {
		if lost(err) {
			m.drop()
		}
	}()
	if _, err := m.endTrial(ctx); err != nil {
		return seen, err
	}
	if err := m.reload(ctx); err != nil {
		return seen, err
	}
	m.rec.Tried = m.now()
	m.publish()
	if err := m.ledger.sync(ctx); err != nil {
		return seen, &groupError{PhaseJournal, err}
	}
	return m.send(ctx)
}

// reload loads the edit on a device that is back at its checkpoint.
func (m *member) reload(ctx context.Context) error {
	change, err := m.session.Load(uncut(ctx))
	if err == nil && change.Checkpoint.Digest != m.rec.Checkpoint.Digest {
		return errForeign
	}
	return err
}

// resume reads running on a new connection, where a trial can outlive the old one.
func (m *member) resume(ctx context.Context, phase Phase, cause error) (seen driver.State, err error) {
	m.drop()
	if m.rec.Mode == driver.SessionBound {
		return seen, cause
	}
	err = m.retry(ctx, phase, func() error {
		if err := m.reach(ctx); err != nil {
			return fmt.Errorf("the connection was lost, and then: %w", err)
		}
		// A persistent trial keeps new sessions from locking some devices, ours too.
		if err := m.seize(ctx); err != nil && (m.rec.Mode != driver.Persistent || !refused(err)) {
			return err
		}
		seen, err = m.session.Read(uncut(ctx))
		return err
	})
	return seen, err
}

// login proves that the change has not locked us out: an open connection can
// outlive a new access list.
func (m *member) login(ctx context.Context) error {
	bound, err := m.binding(ctx)
	if err != nil {
		return &groupError{PhaseJournal, err}
	}
	var last error
	err = m.retry(ctx, PhaseTest, func() error {
		err := m.probe(ctx, bound)
		if err == nil {
			return nil
		}
		if ctx.Err() == nil || last == nil {
			last = err
		}
		if passing(err) {
			return fmt.Errorf("%w: %v", driver.ErrUnreachable, err) //nolint:errorlint // it is not the member's own session that was lost
		}
		return err
	})
	if err == nil || errors.Is(err, errStopped) && !errors.Is(context.Cause(ctx), errTimer) {
		return err
	}
	return fmt.Errorf("a fresh login failed, so the change may lock us out: %w", last)
}

func (m *member) probe(ctx context.Context, bound []byte) error {
	if err := m.logins.Acquire(ctx, 1); err != nil {
		return context.Cause(ctx)
	}
	defer m.logins.Release(1)
	session, err := m.Device.Open(ctx, driver.Request{Bound: bound, Probe: true})
	if err == nil {
		_ = session.Close() // the login was the test
	}
	return err
}

// verify reads the trial again, just before the decision.
func (m *member) verify(ctx context.Context) error {
	seen, err := m.session.Read(uncut(ctx))
	if lost(err) {
		seen, err = m.resume(ctx, PhaseDecide, err)
	}
	if err != nil {
		return err
	}
	v, err := m.place(ctx, seen)
	switch {
	case err != nil:
		return err
	case !v.Holds:
		return errReverted
	case !m.accepts(v):
		return errForeign
	}
	return nil
}
