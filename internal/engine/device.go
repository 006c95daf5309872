package engine

import (
	"fmt"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/netconf"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// device returns the driver for an inventory entry, having checked its settings
// and local files.
func (c *Controller) device(d *inventory.Device) (driver.Device, error) {
	device, err := c.driverFor(d)
	if err != nil {
		return nil, &textfile.Error{File: d.File, Line: d.Line, Msg: fmt.Sprintf("device %s: %v", d.Name, err)}
	}
	return c.withModels(d, device), nil
}

func (c *Controller) driverFor(d *inventory.Device) (driver.Device, error) {
	if c.config.Driver != nil {
		if device, err := c.config.Driver(d); device != nil || err != nil {
			return device, err
		}
	}
	open := c.netconf
	switch d.Protocol {
	case "iosxr":
		open = c.iosxr
	case "restconf":
		open = c.restconf
	case "xmlconf":
		open = c.xmlconf
	}
	device, err := open(d)
	if err != nil {
		return nil, err
	}
	return sharingCalls(d, device), nil
}

func (c *Controller) netconf(d *inventory.Device) (driver.Device, error) {
	dial, err := c.dial(d)
	if err != nil {
		return nil, err
	}
	log := zerolog.Nop()
	if c.config.Log.GetLevel() <= zerolog.DebugLevel { // the driver logs nothing else, and a logger each adds up
		log = c.config.Log.With().Str("device", d.Name).Logger()
	}
	return netconf.New(c.pooled(d, netconf.Config{
		Profile:   d.Profile,
		Overrides: d.ProfileOverrides,
		Ignore:    d.Ignore,
		Selection: d.SchemaSelection,
		Timeout:   d.RPCTimeout,
		Log:       log,
		Dial:      dial,
	}))
}
