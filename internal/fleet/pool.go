package fleet

import (
	"crypto/sha256"
	"fmt"
	"os"
	"time"

	"github.com/lockstep-netconf/lockstep/driver/netconf"
	"github.com/lockstep-netconf/lockstep/internal/fleet/pool"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
)

func newPool(idle time.Duration) *pool.Pool {
	if idle <= 0 {
		return nil
	}
	// No device restarts within Warm, so a new login would fare no better.
	return pool.New(pool.Limits{PerDevice: 2, Total: 2048, Idle: idle, Age: time.Hour, Warm: 2 * time.Second, Probe: 3 * time.Second})
}

// pooled adds what outlasts a transaction to a device's configuration.
func (f *Fleet) pooled(d *inventory.Device, config netconf.Config) netconf.Config {
	if f.pool == nil {
		return config
	}
	slot := f.pool.Slot(d.Name, d.Address(), f.loginSettings(d))
	config.Cache = &slot.Cache
	// A device that calls home may not call again while its last call is open.
	if d.CallHome == "" {
		config.Pool = slot
	}
	return config
}

// loginSettings is a digest of all that goes into a login, credentials included.
func (f *Fleet) loginSettings(d *inventory.Device) string {
	sum := sha256.New()
	sum.Write(f.settingsOf(d))
	for _, from := range [][2]string{{d.PasswordEnv, d.PasswordFile}, {d.KeyPassphraseEnv, d.KeyPassphraseFile}} {
		secret, _ := change.Secret(from[0], from[1]) // dial has refused one that is missing
		fmt.Fprintf(sum, " %q", secret)
	}
	for _, path := range []string{d.KeyFile, d.KnownHosts, d.SSHConfig, d.CertFile, d.CertKeyFile, d.CAFile} {
		if path == "" {
			continue
		}
		if info, err := os.Stat(path); err == nil {
			fmt.Fprintf(sum, " %q %d %d", path, info.Size(), info.ModTime().UnixNano())
		}
	}
	return string(sum.Sum(nil))
}

// settingsOf is a digest of what the inventory itself says of a login.
func (f *Fleet) settingsOf(d *inventory.Device) []byte {
	kept, _ := f.settings.Load(d)
	if sum, ok := kept.([]byte); ok {
		return sum
	}
	settings := *d
	settings.Groups, settings.Ignore, settings.Vars, settings.Withheld, settings.File, settings.Line = nil, nil, nil, nil, "", 0
	sum := sha256.Sum256(fmt.Appendf(nil, "%#v", settings))
	f.settings.Store(d, sum[:])
	return sum[:]
}
