package txn

import (
	"context"
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/driver"
)

// This file has other people's writes during a trial of ours.

// spareOthers reads before a cancel, where running was open to others. It fails if
// their commit has ruined the revert.
func (m *member) spareOthers(ctx context.Context) error {
	info := m.session.Info()
	fragile := info.FragileRevert && m.grip < unbroken
	if !m.onTrial.pending() || m.rec.Mode != driver.Persistent || !fragile && (!info.Shared || m.rec.Decided) {
		return nil
	}
	seen, err := m.session.Read(uncut(ctx))
	if err != nil {
		return err
	}
	switch v, err := m.place(ctx, seen); {
	case err != nil || v.Ours:
		return err
	case fragile:
		return m.yield(ctx)
	case v.Holds:
		// Its timer would do the same, and a confirm would keep a change that has failed.
		m.warn("running had more than our change during the trial; if someone else wrote that, the device's revert takes it along")
	}
	return nil
}

// yield leaves the device as it is, with our change and what someone has committed on top.
func (m *member) yield(ctx context.Context) error {
	if err := m.defuse(ctx); err != nil {
		return err
	}
	m.onTrial.setPending(false)
	return errForeign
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
	return nil
}
