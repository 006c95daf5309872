// Package inspect looks at devices, and changes no configuration.
package inspect

import (
	"context"
	"errors"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/txn"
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
	if len(targets) == 0 {
		targets = []string{"all"}
	}
	devices, err := f.Select(targets)
	if err != nil {
		return nil, err
	}
	infos := make([]result.DeviceInfo, len(devices))
	fleet.Each(devices, maxSurveyed, func(i int, d txn.Participant) {
		infos[i] = result.DeviceInfo{Name: d.Name, Address: d.Address}
		if err := describe(ctx, &infos[i], d.Device, detail); err != nil {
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
