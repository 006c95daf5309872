package txn

import (
	"context"
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/driver"
)

// commit takes the device forward to the change, or leaves it in doubt.
func (m *member) commit(ctx context.Context) error {
	err := m.settle(ctx, PhaseConfirm, m.forward)
	if err == nil && m.onTrial.own() && m.rec.Mode == driver.SessionBound {
		// Ending the session is the one way to show that no trial hangs on it.
		m.handOver(ctx)
		err = m.witnessConfirm(ctx)
	}
	if err != nil {
		return m.doubt(err)
	}
	if m.rec.Status, m.rec.Doubt = Committed, ""; m.idle {
		m.rec.Status, m.rec.Diff = Unchanged, ""
	}
	return nil
}

// witnessConfirm reads a change that is confirmed and saved on a new session, and
// makes it again if it is gone.
func (m *member) witnessConfirm(ctx context.Context) error {
	gone := false
	err := m.settle(ctx, PhaseConfirm, func(ctx context.Context) error {
		found, err := m.prove(ctx)
		if gone = gone || err == nil && !found.Holds; err != nil || !gone {
			return err
		}
		return m.complete(ctx, found)
	})
	if err != nil && !gone {
		return fmt.Errorf("confirmed and read back, but only a new session can show that the confirm took: %w", err)
	}
	return err
}

// forward is one attempt to make the change final.
func (m *member) forward(ctx context.Context) error {
	found, err := m.prove(ctx)
	if err != nil {
		return err
	}
	return m.complete(ctx, found)
}

// prove confirms a pending trial, and finds what is in running for good.
func (m *member) prove(ctx context.Context) (finding, error) {
	if m.onTrial.pending() {
		// Even past its timeout: a busy device can be very late to revert.
		// A Timed trial has no other proof, so there a failure always counts.
		err := m.confirm(ctx)
		if moot := m.expired() && m.rec.Mode != driver.Timed; err != nil && (!moot || lost(err) || errors.Is(err, errForeign)) {
			return finding{}, err
		}
	}
	// The cancel in here is the proof: it finds nothing if the confirm took, and
	// otherwise brings on the revert now, while we are watching.
	wasPending := m.onTrial.pending()
	found, err := m.survey(ctx)
	if err != nil {
		return found, err
	}
	if m.blind() && !m.sure && (m.protected() || len(m.rec.Unverified) > 0) {
		found.Holds = false // running would look the same after a revert or a reboot
	}
	unconfirmed := found.Holds && wasPending && !m.confirmation.mayHaveTaken() && !m.expired()
	if m.onTrial.setPending(unconfirmed); unconfirmed {
		return found, errors.New("the device denies having a trial that was never confirmed")
	}
	return found, nil
}

// complete makes the change again if the device has lost it, and saves it.
func (m *member) complete(ctx context.Context, found finding) (err error) {
	seen := found.seen
	if !m.accepts(found.Verdict) {
		if !found.Ours {
			return errForeign
		}
		if found.lockErr != nil {
			return found.lockErr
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
	persistent := m.rec.Mode == driver.Persistent
	if m.grip < unbroken || m.confirmation.attempted() {
		// By token it needs no lock, and ending our old session first could revert it.
		take := m.seize
		if persistent && !m.confirmation.attempted() {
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
	err := m.session.Confirm(uncut(ctx), m.plan.Token)
	noSuchTrial := errors.Is(err, driver.ErrNoTrial)
	switch m.confirmation = m.confirmation.after(noSuchTrial); {
	case !noSuchTrial:
		m.sure = err == nil && m.onTrial.own() && m.now().Before(m.sent.Add(m.rec.Timer))
	case m.confirmation != refusedOnce: // asking twice beats a revert
		return nil
	}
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
	m.sure = err == nil
	return seen, err
}
