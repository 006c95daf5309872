package fleet

import (
	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/netconf"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
)

func (f *Fleet) netconf(d *inventory.Device) (driver.Device, error) {
	prepare := f.dialSSH
	if d.TLS {
		prepare = f.dialTLS
	}
	dial, err := f.dialWith(prepare, d)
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
