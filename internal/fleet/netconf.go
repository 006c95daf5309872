package fleet

import (
	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/netconf"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
)

func (f *Fleet) netconf(d *inventory.Device) (driver.Device, error) {
	dial, err := f.dial(d)
	if err != nil {
		return nil, err
	}
	log := zerolog.Nop()
	if f.Log.GetLevel() <= zerolog.DebugLevel { // the driver logs nothing else, and a logger each adds up
		log = f.Log.With().Str("device", d.Name).Logger()
	}
	return netconf.New(f.pooled(d, netconf.Config{
		Profile:   d.Profile,
		Overrides: d.ProfileOverrides,
		Ignore:    d.Ignore,
		Selection: d.SchemaSelection,
		Timeout:   d.RPCTimeout,
		Log:       log,
		Dial:      dial,
	}))
}

// dial returns what opens a NETCONF stream to d, having checked its local files.
func (f *Fleet) dial(d *inventory.Device) (dialFunc, error) {
	if d.TLS {
		return f.dialWith(f.dialTLS, d)
	}
	return f.dialWith(f.dialSSH, d)
}
