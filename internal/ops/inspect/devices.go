// Package inspect looks at devices, and changes no configuration.
package inspect

import (
	"context"
	"errors"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
)

// maxSurveyed bounds the logins that Devices has open at once.
const maxSurveyed = 128

// Devices logs in to the devices that the targets select, or to all for none,
// and describes them in the inventory's order. It takes no lock. An error
// means that no device was contacted.
func Devices(ctx context.Context, f *fleet.Fleet, targets []string, detail bool) ([]result.DeviceInfo, error) {
	if f.Inventory == nil {
		return nil, errors.New("listing devices needs an inventory")
	}
	entries := f.Inventory.Devices
	var err error
	if len(targets) > 0 {
		if entries, err = f.Inventory.Select(targets); err != nil {
			return nil, err
		}
	}
	devices := make([]driver.Device, len(entries))
	for i, entry := range entries {
		if devices[i], err = f.Device(entry); err != nil {
			return nil, err
		}
	}
	infos := make([]result.DeviceInfo, len(entries))
	fleet.Each(entries, maxSurveyed, func(i int, entry *inventory.Device) {
		infos[i] = result.DeviceInfo{Name: entry.Name, Address: entry.Address()}
		if err := describe(ctx, &infos[i], devices[i], detail); err != nil {
			infos[i].Error = f.Said(err.Error())
		}
	})
	return infos, nil
}

func describe(ctx context.Context, d *result.DeviceInfo, device driver.Device, detail bool) error {
	session, err := device.Open(ctx, driver.Request{Probe: true})
	if err != nil {
		return err
	}
	defer session.Close()
	d.Reachable, d.Profile, d.Mode = true, session.Info().Profile, session.Info().Mode
	if describer, ok := session.(driver.Describer); ok {
		d.Description, err = describer.Describe(ctx, detail)
	}
	d.Warnings = session.Warnings()
	return err
}
