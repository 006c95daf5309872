package txn

import (
	"context"
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/driver"
)

// This file has devices on which someone else's commit ruins the revert of our trial.

// spareOthers reads before a trial that was out of our sight is cancelled or
// confirmed. It fails if someone has committed on top of it.
func (m *member) spareOthers(ctx context.Context) error {
	if !m.pending || m.held || m.rec.Mode != driver.Persistent || !m.session.Info().FragileRevert {
		return nil
	}
	seen, err := m.session.Read(uncut(ctx))
	if err != nil {
		return err
	}
	if v, err := m.place(ctx, seen); err != nil || v.Ours {
		return err
	}
	return m.defuse(ctx)
}

// defuse confirms a trial whose revert would erase running, decision or none. It
// does so from a second session: behind the first one's lock, the confirm cannot
// turn into a plain commit and ruin a trial of someone else's.
func (m *member) defuse(ctx context.Context) error {
	const danger = "someone else committed during the trial, and on this device its revert would now erase running"
	// Anyone's lock will do.
	if err := m.seize(ctx); err != nil && !errors.Is(err, driver.ErrLocked) {
		return fmt.Errorf("%s; it takes the lock to prevent that: %w", danger, err)
	}
	bound, err := m.binding(ctx)
	if err != nil {
		return err
	}
	second, err := m.Device.Open(ctx, driver.Request{Bound: bound})
	if err != nil {
		return fmt.Errorf("%s; it takes a second session to prevent that: %w", danger, err)
	}
	defer second.Close()
	said := second.Confirm(uncut(ctx), m.plan.Token)
	if passing(said) {
		return fmt.Errorf("%s; confirming it failed: %w", danger, said)
	}
	if said == nil {
		m.warn(danger + ", so the trial was confirmed to keep their work")
	}
	m.pending = false
	return errForeign
}
