package inspect

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
)

// A LockReport is what stands in the way of a change on one device.
type LockReport struct {
	Name string `json:"name"`
	// Locks is as last read, and nil if it could not be.
	Locks *driver.Locks `json:"locks,omitempty"`
	// Killed is the session that was ended, and seen to hold no lock afterwards.
	Killed string `json:"killed,omitempty"`
	Error  string `json:"error,omitempty"`
}

// Unlock reports a device's locks. If kill is not empty it ends that session,
// provided that it holds one. An error means that the device was not contacted.
func Unlock(ctx context.Context, f *fleet.Fleet, device, kill string) (*LockReport, error) {
	if kill != "" {
		id, err := strconv.ParseUint(kill, 10, 32)
		if err != nil || id == 0 {
			return nil, fmt.Errorf("%.80q is not a session that can be killed: give a number from 1", kill)
		}
		kill = strconv.FormatUint(id, 10)
	}
	devices, err := f.Select([]string{device})
	if err != nil {
		return nil, err
	}
	if len(devices) != 1 || devices[0].Name != device {
		return nil, fmt.Errorf("%.80q is not the name of a device: give one, not a group or a glob", device)
	}
	report := &LockReport{Name: device}
	if err := report.fill(ctx, devices[0].Device, kill); err != nil {
		report.Error = f.Said(err.Error())
	}
	return report, nil
}

func (r *LockReport) fill(ctx context.Context, device driver.Device, kill string) error {
	session, err := device.Open(ctx, driver.Request{})
	if err != nil {
		return err
	}
	defer fleet.LogOut(ctx, session)
	inspector, ok := session.(driver.LockInspector)
	if !ok {
		return errors.New("this device's driver cannot show locks")
	}
	holds := func() (bool, error) {
		locks, err := inspector.Locks(ctx)
		if r.Locks = nil; err == nil {
			r.Locks = &locks
		}
		return slices.ContainsFunc(locks.Held, func(l driver.HeldLock) bool { return l.Session == kill }), err
	}
	if held, err := holds(); err != nil || kill == "" {
		return err
	} else if !held {
		return fmt.Errorf("session %s is not seen to hold a lock, so it was left alone", kill)
	}
	said := inspector.Kill(ctx, kill)
	switch held, err := holds(); {
	case err != nil:
		return fmt.Errorf("session %s may have been killed; look again: %w", kill, err)
	case said != nil:
		return fmt.Errorf("the device refused to kill session %s: %w", kill, said)
	case held:
		return fmt.Errorf("session %s still holds a lock, though the device agreed to kill it; look again", kill)
	}
	r.Killed = kill
	return nil
}
