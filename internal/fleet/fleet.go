// Package fleet leads from an inventory entry to an open device: the table of
// protocols, logins, kept sessions and bound models.
package fleet

import (
	"fmt"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet/pool"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/process/openfiles"
	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Config is what a Fleet keeps whatever its inventory.
type Config struct {
	Log zerolog.Logger
	// KeepSessions, if set, keeps an unused NETCONF session open this long, for
	// the next transaction. Close ends them.
	KeepSessions time.Duration
	// Trace, if set, stands in for a context's. A service's work has no one context.
	Trace *Trace
	// Driver, if set, can stand in for the built-in driver, by not returning nil.
	Driver func(*inventory.Device) (driver.Device, error)
}

// A Fleet is the devices of an inventory, and what their connections share.
type Fleet struct {
	Config
	// Inventory may be nil where no device is contacted.
	Inventory *inventory.Inventory
	// Secrets are the passwords and named secrets that have been read.
	Secrets *secret.Scrubber

	transports *transports
	pool       *pool.Pool // nil without KeepSessions
	settings   *sync.Map  // by device, what settingsOf has returned
}

// New returns a fleet. It connects to nothing until a device is opened.
func New(inv *inventory.Inventory, config Config) *Fleet {
	f := Fleet{Config: config, Secrets: secret.NewScrubber(), transports: &transports{}, pool: newPool(config.KeepSessions)}
	return f.With(inv)
}

// With returns the fleet of another inventory, which shares the connections and secrets of f.
func (f *Fleet) With(inv *inventory.Inventory) *Fleet {
	other := *f
	other.Inventory, other.settings = inv, &sync.Map{}
	return &other
}

// Device returns the driver for an inventory entry, having checked its settings
// and local files.
func (f *Fleet) Device(d *inventory.Device) (driver.Device, error) {
	device, err := f.driverFor(d)
	if err != nil {
		return nil, d.Errorf("%v", err)
	}
	return tracedDevice{f.withModels(d, device), d.Name, f}, nil
}

func (f *Fleet) driverFor(d *inventory.Device) (driver.Device, error) {
	if f.Driver != nil {
		if device, err := f.Driver(d); device != nil || err != nil {
			return device, err
		}
	}
	device, err := ProtocolNamed(d.Protocol).open(f, d)
	if err != nil {
		return nil, err
	}
	return sharingCalls(d, device), nil
}

// Participant is Device, as a transaction takes it.
func (f *Fleet) Participant(d *inventory.Device) (txn.Participant, error) {
	device, err := f.Device(d)
	return txn.Participant{Name: d.Name, Address: d.Address(), Device: device}, err
}

// Select returns the devices that patterns select, in the inventory's order.
func (f *Fleet) Select(patterns []string) ([]txn.Participant, error) {
	selected, err := f.Inventory.Select(patterns)
	devices := make([]txn.Participant, len(selected))
	for i := 0; err == nil && i < len(selected); i++ {
		devices[i], err = f.Participant(selected[i])
	}
	return devices, err
}

// CheckOpenFiles refuses more devices in a transaction than the process can stay connected to.
func CheckOpenFiles(devices int) error {
	if _, err := openfiles.Spare(devices); err != nil {
		return fmt.Errorf("a change keeps a connection open to each of its %d devices: %w", devices, err)
	}
	return nil
}
