package txn

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
)

// This file has what rollback and commit share: bringing one device to a state
// that was read, from wherever it is.

const (
	// lateness is how long after its timeout a device may take to revert.
	lateness = 5 * time.Second
	// minAttempts lets a lost connection be mended even with no time for retries.
	minAttempts = 4
	// maxWrites bounds the final commits sent to a device that does not take them.
	maxWrites = 3
)

var (
	errPending = errors.New("the trial may still be pending")
	errWrites  = errors.New("the device does not take the configuration that it is sent")
)

// settle repeats step until it succeeds, or until waiting is of no more use.
// Every step starts by reading, so none repeats a write blindly.
func (m *member) settle(ctx context.Context, phase Phase, step func(context.Context) error) error {
	var failed time.Time
	pause := shortestPause
	for attempt := 1; ; attempt++ {
		err := m.reach(ctx)
		// Refused logins, repeated, can lock the account.
		turnedAway := err != nil && !passing(err)
		if err == nil {
			err = step(ctx)
		}
		if lost(err) {
			m.drop()
		}
		if err == nil || errors.Is(err, errForeign) || errors.Is(err, errIrreversible) || errors.Is(err, ErrFenced) {
			return err
		}
		if errors.Is(err, driver.ErrInexact) && !m.onTrial.pending() {
			return err // no timer will help
		}
		if attempt == 1 {
			failed = m.now()
		}
		until, timer := failed.Add(m.env.RetryFor), time.Duration(0)
		if m.onTrial.pending() && !m.impatient {
			timer = m.expires.Add(lateness).Sub(m.now())
			until = latest(until, m.expires.Add(lateness+max(m.env.RetryFor, 2*longestPause)))
		}
		if turnedAway && timer <= 0 || attempt >= minAttempts && !m.now().Before(until) {
			return err
		}
		if attempt == minAttempts || turnedAway {
			m.note(phase, fmt.Sprintf("waiting up to %s: %v", until.Sub(m.now()).Round(time.Second), err))
			_ = m.ledger.sync(ctx) // the others' outcomes need not wait with us
		}
		wait := pause
		if turnedAway {
			wait = timer
		}
		if m.env.Clock.Sleep(ctx, wait) != nil {
			return err
		}
		pause = min(2*pause, longestPause)
	}
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func (m *member) expired() bool { return !m.now().Before(m.expires.Add(lateness)) }

// endTrial reads running. Given a persistent trial it cancels first, and fails
// unless the trial is then known to be over, so that what it read is final.
func (m *member) endTrial(ctx context.Context) (driver.State, error) {
	expired := m.expired() && m.grip >= alone
	if !m.onTrial.pending() || m.rec.Mode != driver.Persistent {
		m.onTrial.setPending(m.onTrial.pending() && !expired)
		return m.session.Read(uncut(ctx))
	}
	seen, err := m.session.Cancel(uncut(ctx), m.plan.Token)
	if errors.Is(err, driver.ErrRuined) {
		// Running will read as if the confirm were a revert, wherever the change is hidden.
		if err := m.noteOverwrite(ctx); err != nil {
			return seen, err
		}
		if err := m.defuse(ctx); err != nil {
			return seen, err
		}
		seen, err = m.session.Cancel(uncut(ctx), m.plan.Token)
	}
	m.sure = m.sure && errors.Is(err, driver.ErrNoTrial)
	// Unless a confirm explains it, a change that survives a cancel may still be
	// on trial, whatever the answer was. No restore may meet a pending trial.
	unexplained := err == nil || errors.Is(err, driver.ErrNoTrial) && (!m.rec.Decided || expired)
	if unexplained && (seen.Digest != m.rec.Checkpoint.Digest || len(m.rec.Irreversible) > 0) {
		seen, err = m.session.Cancel(uncut(ctx), m.plan.Token)
	}
	switch {
	case errors.Is(err, driver.ErrNoTrial):
	case err == nil:
		// An ok counts only with other evidence behind it.
		if seen.Digest != m.rec.Checkpoint.Digest && !m.confirmation.trialDenied() && !expired {
			return seen, errPending
		}
	case lost(err) || !expired:
		return seen, err
	default:
		if seen, err = m.session.Read(uncut(ctx)); err != nil {
			return seen, err
		}
	}
	// An earlier session that lives may yet deliver a commit that it was sent.
	if m.grip == contested {
		return seen, errPending
	}
	m.onTrial.setPending(false)
	return seen, nil
}

// A finding is running as a survey read it, and where that stands to the change.
type finding struct {
	seen driver.State
	driver.Verdict
	// lockErr matters only to a caller that has to write.
	lockErr error
}

// survey takes the lock if it can, ends any persistent trial, and places what
// is then in running.
func (m *member) survey(ctx context.Context) (f finding, err error) {
	if f.lockErr = m.seize(ctx); lost(f.lockErr) {
		return f, f.lockErr
	}
	if err = m.spareOthers(ctx); err != nil {
		return f, err
	}
	f.seen, err = m.endTrial(ctx)
	if m.grip == contested && !lost(err) {
		err = f.lockErr
	}
	if err == nil {
		f.Verdict, err = m.place(ctx, f.seen)
	}
	return f, err
}

// restore puts the checkpoint back with a final commit.
func (m *member) restore(ctx context.Context, seen driver.State) error {
	checkpoint, err := m.fetch(ctx, m.rec.Checkpoint)
	if err != nil {
		return err
	}
	if m.writes++; m.writes > maxWrites {
		return errWrites
	}
	if seen, err = m.session.Restore(uncut(ctx), seen, checkpoint); err != nil {
		if errors.Is(err, driver.ErrInexact) {
			m.writes--
		}
		return fmt.Errorf("restoring the checkpoint: %w", err)
	}
	if !m.restored(seen) {
		return errors.New("running differs from the checkpoint after a restore")
	}
	m.noteUnread(driver.State{Cleared: seen.Cleared})
	return nil
}

func (m *member) doubt(err error) error {
	m.rec.Status, m.rec.Doubt = InDoubt, err.Error()
	if m.onTrial.pending() {
		m.rec.Doubt += fmt.Sprintf("; a trial that is still pending should revert by %s", m.expires.UTC().Format(time.RFC3339))
	}
	return err
}

// release tidies up. It cannot change a result, so its failures are warnings.
func (m *member) release(ctx context.Context) {
	defer m.drop()
	if !m.rec.Status.Known() {
		return
	}
	if len(m.rec.Sessions) == 0 {
		m.rec.Released = true
		return
	}
	var err error
	for range minAttempts {
		if err = m.tidy(ctx); !lost(err) {
			break
		}
		m.drop()
	}
	if m.rec.Released = err == nil; err != nil {
		m.warn(fmt.Sprintf("could not make sure that no lock of ours is left; `lockstep recover` tries again: %v", err))
	}
}

func (m *member) tidy(ctx context.Context) error {
	if err := m.reach(ctx); err != nil {
		return err
	}
	// A lock or edits that are someone else's are none of our business.
	if m.earlier > 0 {
		if err := m.seize(ctx); err != nil && (!refused(err) || m.grip == contested) {
			return err
		}
		// An earlier session that holds no lock may still have a request for one on its way.
		if err := m.session.Reclaim(uncut(ctx), driver.Claim{Sessions: m.rec.Sessions[:m.earlier]}); err != nil {
			return err
		}
	}
	return m.session.Release(uncut(ctx))
}
