package txn

import (
	"context"
	"errors"

	"github.com/lockstep-netconf/lockstep/driver"
)

// rollBack leaves the device as it was, or in doubt.
func (m *member) rollBack(ctx context.Context) error {
	switch {
	case m.rec.Status.Known():
	case !m.rec.Tried.IsZero():
		if err := m.settle(ctx, PhaseRollback, m.back); err != nil {
			return m.doubt(err)
		}
		m.rec.Status, m.rec.Doubt = RolledBack, ""
	case m.rec.Diff != "" && m.cause == nil:
		m.rec.Status = RolledBack // out of the candidate; running never had it
	default:
		m.rec.Status = Untouched
	}
	return nil
}

// back is one attempt to reach the checkpoint.
func (m *member) back(ctx context.Context) error {
	if m.needsOwnRevert() && m.onTrial.own() && m.rec.Mode == driver.SessionBound {
		m.drop() // which starts it
		return errPending
	}
	found, err := m.survey(ctx)
	seen := found.seen
	switch {
	case err != nil:
		return err
	case m.restored(seen) && m.needsOwnRevert() && seen.OnTrial:
		return errPending
	case m.restored(seen):
		if err := m.endEmptyTrial(ctx, seen); err != nil {
			return err
		}
		return m.checkReversed()
	case !found.Ours && !m.onTrial.pending():
		return errForeign
	case !found.Ours:
		err = errors.New("running holds more than our change, so it is left to the device's timer")
	case m.needsOwnRevert():
		return errors.New("a part of the change cannot be read, so it is left to the device's timer")
	case found.lockErr != nil:
		return found.lockErr
	default:
		if err := m.noteOverwrite(ctx); err != nil {
			return err
		}
		// Without cancel-commit, this is also what ends a trial (RFC 4741, 8.4.1).
		if err = m.restore(ctx, seen); err == nil {
			m.onTrial.setPending(false)
			return m.checkReversed()
		}
	}
	// Some Timed trials, too, end with their session.
	if err != nil && m.onTrial.own() && (m.rec.Mode == driver.SessionBound || errors.Is(err, driver.ErrInexact)) {
		m.drop() // the other way to end it
	}
	return err
}

// endEmptyTrial ends a Timed trial that may be pending though it changed nothing.
// Left alone, its timer would undo whatever is written to running meanwhile.
func (m *member) endEmptyTrial(ctx context.Context, seen driver.State) error {
	switch {
	case m.rec.Mode != driver.Timed:
		return nil
	case m.onTimerAlone() && m.onTrial.pending():
		return errPending // a commit would keep what no read shows
	case m.onTimerAlone(), m.grip < locked, m.rec.Applied.Digest != "" && !m.blind():
		return nil
	}
	// A device may refuse a commit that has nothing in it.
	if _, err := m.session.Restore(uncut(ctx), seen, seen); lost(err) {
		return err
	}
	return nil
}
