package txn

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
)

// notSaved begins the one warning that says how a refused save stands.
const notSaved = "committed but not saved to startup"

var errMoved = errors.New("running has changed since")

// save reports a failure apart from the result: running is known either way.
func (m *member) save(ctx context.Context, running driver.State) (err error) {
	for range maxWrites {
		if err = m.session.Save(uncut(ctx), running); lost(err) {
			return err
		} else if err == nil {
			break
		}
	}
	m.noteSave(err)
	return nil
}

func (m *member) noteSave(err error) {
	m.rec.Unsaved = err != nil && !errors.Is(err, errMoved)
	// Snapshots of the record share the slice.
	m.rec.Warnings = slices.DeleteFunc(slices.Clone(m.rec.Warnings), func(w string) bool { return strings.HasPrefix(w, notSaved) })
	if m.rec.Unsaved {
		m.warn(fmt.Sprintf("%s, so a reboot would lose the change; `lockstep recover` tries again: %v", notSaved, err))
	} else if err != nil {
		m.warn(fmt.Sprintf("%s by this transaction, which leaves that to a later one: %v", notSaved, err))
	}
}

// saveAgain is recovery's try at a save that was refused. It follows a release.
func (m *member) saveAgain(ctx context.Context) {
	if !m.rec.Unsaved || !m.rec.Released {
		return
	}
	bound, err := m.binding(ctx)
	if err == nil {
		// Unlike a resumed session, this one is refused the lock beside a pending trial.
		var session driver.Session
		if session, err = m.Device.Open(ctx, driver.Request{Like: bound}); err == nil {
			m.session, m.earlier = recognizing{session, m}, 0
			m.rec.Sessions, m.rec.Released = []string{session.Info().Identity}, false
			defer m.release(ctx)
			err = m.saveUnmoved(ctx)
		}
	}
	if lost(err) {
		m.drop()
	}
	if err != nil {
		m.noteSave(err)
	}
}

// saveUnmoved saves running only if it is still what was committed.
func (m *member) saveUnmoved(ctx context.Context) error {
	m.publish()
	if err := m.ledger.sync(ctx); err != nil {
		return err
	}
	if err := m.lock(ctx); err != nil {
		return err
	}
	seen, err := m.session.Read(uncut(ctx))
	switch {
	case err != nil:
		return err
	case seen.Digest == m.rec.Checkpoint.Digest && !m.blind():
		return fmt.Errorf("%w, back to the checkpoint, as after a reboot", errMoved)
	case seen.Digest != m.rec.Applied.Digest && seen.Digest != m.rec.Intended.Digest:
		return errMoved
	}
	if err = m.save(ctx, seen); err == nil && !m.rec.Unsaved && m.blind() {
		m.warn(notSaved + " until later, and no read shows whether a reboot lost the change before that")
	}
	return err
}
