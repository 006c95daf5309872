package engine

import (
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/driver"
)

// maxSurveyed bounds the logins that Devices has open at once.
const maxSurveyed = 128

// A DeviceInfo says what a device speaks, or why it could not be asked.
type DeviceInfo struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	// Reachable means that a session was opened.
	Reachable bool        `json:"reachable"`
	Error     string      `json:"error,omitempty"`
	Profile   string      `json:"profile,omitempty"`
	Mode      driver.Mode `json:"mode,omitempty"`
	driver.Description
	Warnings []string `json:"warnings,omitempty"`
}

// Devices logs in to the devices that the targets select, or to all for none,
// and describes them in the inventory's order. It takes no lock. An error
// means that no device was contacted.
func (c *Controller) Devices(ctx context.Context, targets []string, detail bool) ([]DeviceInfo, error) {
	if c.config.Inventory == nil {
		return nil, errors.New("listing devices needs an inventory")
	}
	entries := c.config.Inventory.file.Devices
	var err error
	if len(targets) > 0 {
		if entries, err = c.config.Inventory.file.Select(targets); err != nil {
			return nil, err
		}
	}
	devices := make([]driver.Device, len(entries))
	for i, entry := range entries {
		if devices[i], err = c.traced(entry); err != nil {
			return nil, err
		}
	}
	infos := make([]DeviceInfo, len(entries))
	var group errgroup.Group
	group.SetLimit(maxSurveyed)
	for i, entry := range entries {
		group.Go(func() error {
			infos[i] = DeviceInfo{Name: entry.Name, Address: entry.Address()}
			if err := infos[i].ask(ctx, devices[i], detail); err != nil {
				infos[i].Error = c.said(err.Error())
			}
			return nil
		})
	}
	return infos, group.Wait()
}

func (d *DeviceInfo) ask(ctx context.Context, device driver.Device, detail bool) error {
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
