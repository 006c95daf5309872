// Package engine turns an inventory and a change into a transaction. It is the
// whole controller; package controller is the part that embedders can rely on.
package engine

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet/pool"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Config is what a Controller works with.
type Config struct {
	Inventory *Inventory
	// Store may be nil for a controller that only plans.
	Store store.Store
	// PlanNotes lets a later run clear away what a killed plan has left.
	PlanNotes PlanNotes
	// RetryFor is how long a held lock or a refused connection is retried.
	RetryFor time.Duration
	Log      zerolog.Logger
	// Observe, if set, hears of progress, from many goroutines at once.
	Observe func(txn.Event)
	// Actor is who the history says ran the transactions.
	Actor string
	// Reveal shows secrets in the diffs of reports. The history keeps them masked.
	Reveal bool
	// KeepSessions, if set, keeps an unused NETCONF session open this long, for
	// the next transaction. Close ends them.
	KeepSessions time.Duration
	// Driver, if set, can stand in for the built-in driver, by not returning nil.
	Driver func(*inventory.Device) (driver.Device, error)
}

// A Controller runs transactions. Those that share a device take turns.
type Controller struct {
	config     Config
	transports sharedTransports
	pool       *pool.Pool // nil without Config.KeepSessions
	reserver   reserve.Reserver
	// secrets are the passwords and named secrets that have been read.
	secrets *secret.Scrubber
	// trace, if set, stands in for a context's.
	trace *Trace
	// lull is how long after one try at a recovery a change makes no other.
	lull time.Duration
}

// sharedTransports lets the controllers of one service share connections.
type sharedTransports struct{ *transports }

// New returns a controller. The caller keeps the store, and closes it.
func New(config Config) *Controller {
	return &Controller{config: config, reserver: reserverOf(config.Store), transports: sharedTransports{&transports{}}, pool: newPool(config.KeepSessions), secrets: secret.NewScrubber()}
}

// Apply makes the change. An error means that no device was contacted; every
// other outcome is in the report. Cancelling ctx before the decision aborts the
// transaction, and after it has no effect.
func (c *Controller) Apply(ctx context.Context, change *Change) (*Report, error) {
	if c.config.Store == nil {
		return nil, errors.New("applying a change needs a store")
	}
	plan, err := c.plan(change, c.config.Store)
	if err != nil {
		return nil, err
	}
	return c.run(ctx, plan)
}

// run settles what earlier transactions left on the plan's devices, then runs it.
func (c *Controller) run(ctx context.Context, plan txn.Plan) (*Report, error) {
	c, release, err := c.reserving(ctx, plan.ID, plan.Participants)
	if err != nil {
		return nil, err
	}
	defer release()
	earlier, err := c.recoverFor(ctx, plan.Participants)
	if err != nil {
		return nil, err
	}
	if len(earlier.doubts) > 0 && !plan.BestEffort {
		return earlier.refuse(plan), nil
	}
	earlier.exclude(plan.Participants)
	report := c.report(ctx, c.config.Store, c.inherited(ctx, c.execute(ctx, c.config.Store, plan)))
	report.Warnings = append(earlier.notes, report.Warnings...)
	return report, nil
}

// Plan loads and validates the change on the devices, reports the differences,
// and discards it. It runs no checks and leaves no trace, on the devices or in
// the store.
func (c *Controller) Plan(ctx context.Context, change *Change) (*Report, error) {
	journal := &scratch{}
	plan, err := c.plan(change, journal)
	if err != nil {
		return nil, err
	}
	return c.dryRun(ctx, journal, plan), nil
}

func (c *Controller) dryRun(ctx context.Context, journal txn.Journal, plan txn.Plan) *Report {
	plan.DryRun, plan.Test = true, nil
	record := c.execute(ctx, journal, plan)
	report := c.report(ctx, journal, record)
	if record.Status == txn.Planned || record.Status == txn.Unchanged {
		report.reviewed = func() ([]reviewed, error) { return review(plan, journal, record) }
	}
	return report
}

// NewID sorts by time, and is short enough to read out.
func NewID() string {
	return time.Now().UTC().Format("20060102-150405-") + strings.ToLower(rand.Text()[:8])
}

func (c *Controller) env(journal txn.Journal) txn.Env {
	return txn.Env{Journal: journal, Clock: c.clock(), RetryFor: c.config.RetryFor, Observe: c.observe}
}

func (c *Controller) observe(e txn.Event) {
	level := zerolog.DebugLevel
	if e.Device == "" || e.Note != "" {
		level = zerolog.InfoLevel
	}
	e.Note = c.secrets.Scrub(e.Note)
	entry := c.config.Log.WithLevel(level).Str("transaction", e.Transaction).Str("phase", string(e.Phase))
	if e.Device != "" {
		entry.Str("device", e.Device).Bool("done", e.Done).Bool("failed", e.Failed)
	}
	entry.Msg(cmp.Or(e.Note, "progress"))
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
