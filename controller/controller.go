// Package controller turns an inventory and a change into a transaction.
package controller

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/sshdial"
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
	Log      zerolog.Logger
	// Observe, if set, hears of progress, from many goroutines at once.
	Observe func(txn.Event)
	// Actor is who the history says ran the transactions.
	Actor string
}

// A Controller runs transactions.
type Controller struct {
	config Config
	dialer sshdial.Dialer
}

// New returns a controller. The caller keeps the store, and closes it.
func New(config Config) *Controller { return &Controller{config: config} }

// Apply makes the change. An error means that no device was contacted; every
// other outcome is in the report. Cancelling ctx before the decision aborts the
// transaction, and after it has no effect.
func (c *Controller) Apply(ctx context.Context, change *Change) (*Report, error) {
	if c.config.Store == nil {
		return nil, errors.New("applying a change needs a store")
	}
	plan, err := c.plan(change)
	if err != nil {
		return nil, err
	}
	return newReport(txn.Run(ctx, c.env(c.config.Store), plan)), nil
}

// Plan loads and validates the change on the devices, reports the differences,
// and discards it. It leaves no trace, on them or in the store.
func (c *Controller) Plan(ctx context.Context, change *Change) (*Report, error) {
	plan, err := c.plan(change)
	if err != nil {
		return nil, err
	}
	plan.DryRun = true
	return newReport(txn.Run(ctx, c.env(&scratch{}), plan)), nil
}

func (c *Controller) plan(change *Change) (txn.Plan, error) {
	targets, err := change.render(c.config.Inventory)
	if err != nil {
		return txn.Plan{}, err
	}
	plan := txn.Plan{ID: newID(), Token: rand.Text(), Description: change.file.Description, Actor: c.config.Actor}
	for _, t := range targets {
		device, err := c.device(t.Device)
		if err != nil {
			return txn.Plan{}, err
		}
		request := driver.Request{Timer: change.file.ConfirmTimeout}
		for _, p := range t.Payloads {
			request.Edits = append(request.Edits, driver.Edit{Variants: []driver.Variant{{Payload: p.XML, DefaultOperation: p.DefaultOperation}}})
		}
		plan.Participants = append(plan.Participants, txn.Participant{Name: t.Device.Name, Address: t.Device.Address(), Device: device, Request: request})
	}
	return plan, nil
}

// newID sorts by time, and is short enough to read out.
func newID() string {
	return time.Now().UTC().Format("20060102-150405-") + strings.ToLower(rand.Text()[:8])
}

func (c *Controller) env(journal txn.Journal) txn.Env {
	return txn.Env{Journal: journal, Clock: wallClock{}, RetryFor: c.config.RetryFor, Observe: c.observe}
}

func (c *Controller) observe(e txn.Event) {
	level := zerolog.DebugLevel
	if e.Device == "" || e.Note != "" {
		level = zerolog.InfoLevel
	}
	c.config.Log.WithLevel(level).Str("transaction", e.Transaction).Str("device", e.Device).
		Str("phase", string(e.Phase)).Bool("done", e.Done).Bool("failed", e.Failed).Str("note", e.Note).Msg("progress")
	if c.config.Observe != nil {
		c.config.Observe(e)
	}
}

type wallClock struct{}

func (wallClock) Now() time.Time { return time.Now() }

func (wallClock) Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
