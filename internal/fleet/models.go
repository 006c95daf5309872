package fleet

import (
	"context"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet/models"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
)

// withModels returns a device whose driver compares under the device's models.
// Their absence may not stand in the way of a rollback.
func (f *Fleet) withModels(d *inventory.Device, device driver.Device) driver.Device {
	bound, ok := models.For(f.Inventory, d)
	if !ok {
		return device
	}
	shapes := func(schemaSet string) shape.Model {
		set, _ := bound.Session(strings.Split(schemaSet, ","), false) // a change and an undo report it
		return set.Shapes()
	}
	return DeviceFunc(func(ctx context.Context, req driver.Request) (driver.Session, error) {
		return device.Open(shape.WithBound(ctx, shapes), req)
	})
}

// A Ruler is the comparison of a built-in driver's session.
type Ruler interface {
	Under(context.Context, xmldiff.Ignore) xmldiff.Ignore
	Err() error
}

// Models returns the models that are bound to a device under a session's schema-sets.
// Their absence may not stand in the way of an undo or a report, so it is only logged.
func (f *Fleet) Models(d *inventory.Device, schemaSet string) models.Set {
	bound, ok := models.For(f.Inventory, d)
	if !ok {
		return nil
	}
	set, err := bound.Session(strings.Split(schemaSet, ","), false)
	if err != nil {
		f.Log.Warn().Str("device", d.Name).Err(err).Msg("comparing without the device's models")
		return nil
	}
	return set
}
