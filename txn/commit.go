package txn

import (
	"context"
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/driver"
)

// A confirmation is what is known of our attempts to confirm a trial.
type confirmation struct {
	attempts int
	possible bool // one of them may have reached the device
	denied   bool // the device said that it had no such trial
	seen     bool // the change was then read and saved, and only a further proof is owed
	sure     bool // the change is known to be final without a read that shows it
}

// commit takes the device forward to the change, or leaves it in doubt.
func (m *member) commit(ctx context.Context) error {
	err := m.settle(ctx, PhaseConfirm, m.forward)
	if err == nil && m.issuer && m.rec.Mode == driver.SessionBound {
		// Ending the session is the one way to show that no trial hangs on it.
		m.handOver(ctx)
		m.confirmation.seen = true
		err = m.settle(ctx, PhaseConfirm, m.forward)
		if err != nil && m.confirmation.seen {
			err = fmt.Errorf("confirmed and read back, but only a new session can show that the confirm took: %w", err)
		}
	}
	if err != nil {
		return m.doubt(err)
	}
	if m.rec.Status, m.rec.Doubt = Committed, ""; m.idle {
		m.rec.Status, m.rec.Diff = Unchanged, ""
	}
	return nil
}

// forward is one attempt to make the change final.
func (m *member) forward(ctx context.Context) error {
	if m.pending {
		// Even past its timeout: a busy device can be very late to revert.
		// A Timed trial has no other proof, so there a failure always counts.
		err := m.confirm(ctx)
		if moot := m.expired() && m.rec.Mode != driver.Timed; err != nil && (!moot || lost(err) || errors.Is(err, errForeign)) {
			return err
		}
	}
	// The cancel in here is the proof: it finds nothing if the confirm took, and
	// otherwise brings on the revert now, while we are watching.
	wasPending := m.pending
	seen, v, lockErr, err := m.survey(ctx)
	if err != nil {
		return err
	}
	if m.blind() && !m.confirmation.sure && (m.protected() || len(m.rec.Unverified) > 0) {
		v.Holds = false // running would look the same after a revert or a reboot
	}
	if v.Holds && wasPending && !m.confirmation.possible && !m.expired() {
		m.pending = true
		return errors.New("the device denies having a trial that was never confirmed")
	}
	m.pending = false
	if m.confirmation.seen && v.Holds {
		m.confirmation.seen = false
		return nil
	}
	m.confirmation.seen = false
	if !m.accepts(v) {
		if !v.Ours {
			return errForeign
		}
		if lockErr != nil {
			return lockErr
		}
		if seen, err = m.applyAgain(ctx, seen); err != nil {
			return err
		}
	}
	if m.rec.Applied, err = m.keep(ctx, seen); err != nil {
		m.warn(err.Error())
	}
	return m.save(ctx, seen)
}

// confirm sends the confirming commit, if running still holds our trial.
func (m *member) confirm(ctx context.Context) error {
	c := &m.confirmation
	persistent := m.rec.Mode == driver.Persistent
	if !m.held || c.attempts > 0 {
		// By token it needs no lock, and ending our old session first could revert it.
		take := m.seize
		if persistent && c.attempts == 0 {
			take = m.lock
		}
		if err := take(ctx); err != nil && (!persistent || !refused(err)) {
			return err
		}
		seen, err := m.session.Read(uncut(ctx))
		if err != nil {
			return err
		}
		switch v, err := m.place(ctx, seen); {
		case err != nil:
			return err
		case !v.Ours && !m.accepts(v) && persistent && m.session.Info().FragileRevert:
			return m.yield(ctx)
		case !v.Ours && !m.accepts(v):
			return errForeign
		case !v.Holds:
			return nil
		}
	}
	c.attempts++
	err := m.session.Confirm(uncut(ctx), m.plan.Token)
	if errors.Is(err, driver.ErrNoTrial) {
		// A passing refusal can look the same, and asking twice beats a revert.
		if !c.possible && c.attempts == 1 {
			return err
		}
		c.denied = true
		return nil
	}
	c.possible = true
	c.sure = err == nil && m.issuer && m.now().Before(m.sent.Add(m.rec.Timer))
	return err
}

// applyAgain commits the change on a device that lost it after the decision.
// It has passed its tests, so it goes on without a trial.
func (m *member) applyAgain(ctx context.Context, seen driver.State) (driver.State, error) {
	if seen.Digest != m.rec.Checkpoint.Digest {
		if err := m.restore(ctx, seen); err != nil {
			return seen, err
		}
	}
	if m.writes++; m.writes > maxWrites {
		return seen, errWrites
	}
	if err := m.reload(ctx); err != nil {
		return seen, err
	}
	if m.blind() {
		m.warn("no read can show whether the device kept the change after the decision, so it was applied again")
	} else {
		m.warn("the device lost the change after the decision, so it was applied again")
	}
	seen, err := m.session.Commit(uncut(ctx), driver.Trial{})
	if err != nil {
		return seen, err
	}
	v, err := m.place(ctx, seen)
	if err == nil && !v.Holds {
		err = fmt.Errorf("applied again, but running lacks: %s", v.Missing)
	}
	m.confirmation.sure = err == nil
	return seen, err
}
