// Package controller embeds Lockstep: it runs a change file on an inventory's
// devices as one transaction, as `lockstep apply` does.
//
// To run a transaction without those files, use package txn with a driver.
package controller

import (
	"context"
	"errors"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/apply"
	"github.com/lockstep-netconf/lockstep/internal/ops/recovery"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Config is what a Controller works with.
type Config struct {
	Inventory *Inventory
	// Store may be nil for a controller that only plans.
	Store store.Store
	// RetryFor is how long a held lock or a refused connection is retried.
	RetryFor time.Duration
	// Actor is who the history says ran the transactions.
	Actor string
	Log   zerolog.Logger
	// Observe, if set, hears of progress, from many goroutines at once.
	Observe func(txn.Event)
	// Driver, if set, is asked for each device's driver, and must not contact
	// the device. Returning nil picks the built-in one.
	Driver func(Device) (driver.Device, error)
}

// A Device is an entry of the inventory. Do not change its groups or variables.
type Device struct {
	Name, Host string
	Port       int
	Groups     []string
	Vars       map[string]any
}

// A Controller runs transactions. It is safe for concurrent use: transactions
// that share a device take turns.
type Controller struct {
	runner *transact.Runner
}

// New returns a controller. The caller keeps the store, and closes it.
func New(config Config) (*Controller, error) {
	if config.Inventory == nil {
		return nil, errors.New("a controller needs an inventory")
	}
	inner := fleet.Config{Log: config.Log}
	if config.Driver != nil {
		inner.Driver = func(d *inventory.Device) (driver.Device, error) {
			return config.Driver(Device{Name: d.Name, Host: d.Host, Port: d.Port, Groups: d.Groups, Vars: d.Vars})
		}
	}
	return &Controller{transact.New(transact.Config{
		Fleet: fleet.New(config.Inventory.inner, inner), Store: config.Store, RetryFor: config.RetryFor, Actor: config.Actor, Observe: config.Observe,
	})}, nil
}

// Close ends the connections to bastions, and the listeners for devices that call home.
func (c *Controller) Close() { c.runner.Fleet.Close() }

// Apply makes the change, after recovering any unsettled transaction on its
// devices. An error means that no device was contacted; every other outcome is
// in the report. Cancelling ctx before the decision aborts the transaction, and
// after it has no effect.
func (c *Controller) Apply(ctx context.Context, change *Change) (*Report, error) {
	report, err := apply.Apply(ctx, c.runner, change.inner)
	return newReport(report), err
}

// Plan loads and validates the change on the devices, reports the differences,
// and discards it. It runs no checks and writes nothing to the store.
func (c *Controller) Plan(ctx context.Context, change *Change) (*Report, error) {
	report, err := apply.Plan(ctx, c.runner, change.inner)
	return newReport(report), err
}

// Recover settles what it can of the transactions that a crash or an absent
// device left open. The report of one that is still unsettled has Next set.
func (c *Controller) Recover(ctx context.Context) ([]*Report, error) {
	if c.runner.Store == nil {
		return nil, errors.New("recovery needs a store")
	}
	inner, err := recovery.Recover(ctx, c.runner, recovery.Options{})
	var reports []*Report
	for _, report := range inner {
		reports = append(reports, newReport(report))
	}
	return reports, err
}
