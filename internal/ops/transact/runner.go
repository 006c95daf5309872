// Package transact runs a bound change or undo as a transaction, with all that txn
// leaves to its caller: reservations, earlier doubts, secrets and the report.
package transact

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/ops/checks"
	"github.com/lockstep-netconf/lockstep/internal/ops/history"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/process/openfiles"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/internal/transport/sshdial"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Config is what a Runner works with.
type Config struct {
	Fleet *fleet.Fleet
	// Store may be nil for a runner that only plans.
	Store store.Store
	// PlanNotes lets a later run clear away what a killed plan has left.
	PlanNotes PlanNotes
	// RetryFor is how long a held lock or a refused connection is retried.
	RetryFor time.Duration
	// Lull is how long after one try at a recovery a change makes no other.
	Lull time.Duration
	// Observe, if set, hears of progress, from many goroutines at once.
	Observe func(txn.Event)
	// Actor is who the history says ran the transactions.
	Actor string
	// Reveal shows secrets in the diffs of reports. The history keeps them masked.
	Reveal bool
}

// A Runner runs transactions. Those that share a device take turns.
type Runner struct {
	Config
	reserver reserve.Reserver
}

// New returns a runner. The caller keeps the fleet and the store, and closes them.
func New(config Config) *Runner { return &Runner{config, reserverOf(config.Store)} }

// A Job is a change or an undo that is bound to its devices. It serves once.
type Job struct {
	Plan txn.Plan
	// Checks, if set, become the plan's test.
	Checks *checks.Checks
}

// Options adjust a job that a service has accepted.
type Options struct {
	// ID, if set, was given out then.
	ID     string
	DryRun bool
	// Reviewed, if set, came from a dry run that the job is held to.
	Reviewed json.RawMessage
}

// Adjust fails if the job is not the one that was reviewed.
func (j *Job) Adjust(f *fleet.Fleet, o Options) error {
	j.Plan.ID, j.Plan.DryRun = cmp.Or(o.ID, j.Plan.ID), o.DryRun
	for i := range j.Plan.Participants {
		j.Plan.Participants[i].Request.ID = j.Plan.ID
	}
	if o.DryRun || o.Reviewed == nil {
		return nil
	}
	var devices []Reviewed
	if err := json.Unmarshal(o.Reviewed, &devices); err != nil {
		return fmt.Errorf("the reviewed plan is unreadable: %w", err)
	}
	if len(devices) != len(j.Plan.Participants) {
		return fmt.Errorf("%d devices were reviewed, and there are now %d; submit it again", len(devices), len(j.Plan.Participants))
	}
	return j.Hold(f, devices, nil)
}

// Run settles what earlier transactions left on the job's devices, then runs it. A dry
// run has no checks, and leaves no trace on the devices or in the store.
//
// An error means that no device was contacted; every other outcome is in the report.
// Cancelling ctx before the decision aborts the transaction, and after it has no effect.
func (r *Runner) Run(ctx context.Context, job *Job) (*result.Report, error) {
	plan := job.Plan
	if plan.DryRun {
		return r.dryRun(ctx, plan), nil
	}
	if job.Checks != nil {
		plan.Test = job.Checks.Test(plan.ID, r.Store, r.RetryFor)
	}
	r, release, err := r.Reserve(ctx, plan.ID, plan.Participants)
	if err != nil {
		return nil, err
	}
	defer release()
	earlier, err := r.recoverFor(ctx, plan.Participants)
	if err != nil {
		return nil, err
	}
	if len(earlier.doubts) > 0 && !plan.BestEffort {
		return earlier.refuse(plan), nil
	}
	earlier.exclude(plan.Participants)
	report := r.report(ctx, r.Store, r.inherited(ctx, r.execute(ctx, r.Store, plan)))
	report.Warnings = append(earlier.notes, report.Warnings...)
	return report, nil
}

func (r *Runner) dryRun(ctx context.Context, plan txn.Plan) *result.Report {
	journal := &memoryJournal{}
	record := r.execute(ctx, journal, plan)
	report := r.report(ctx, journal, record)
	if record.Status == txn.Planned || record.Status == txn.Unchanged {
		report.Review = func() (json.RawMessage, error) { return review(plan, journal, record) }
	}
	return report
}

// Rehearse loads one device's edits and discards them. Nobody hears of it.
func (r *Runner) Rehearse(ctx context.Context, p txn.Participant) *txn.Record {
	journal, done := r.noted(ctx, &memoryJournal{})
	defer done()
	env := r.env(journal)
	env.Observe = nil
	return txn.Run(ctx, env, txn.Plan{ID: p.Request.ID, Participants: []txn.Participant{p}, DryRun: true, AllowUnprotected: true})
}

func (r *Runner) report(ctx context.Context, journal txn.Journal, record *txn.Record) *result.Report {
	if r.Reveal {
		return history.Revealed(ctx, r.Fleet, journal, record)
	}
	return result.Of(record)
}

// execute runs a plan, with its secrets kept out of everything but the checkpoints.
func (r *Runner) execute(ctx context.Context, journal txn.Journal, plan txn.Plan) *txn.Record {
	ctx, stop := whileHeld(ctx, r.losable()) // ends the subscriptions of event checks
	defer stop()
	if r.tidyPlansOn(ctx, plan.Participants); plan.DryRun {
		var done func()
		journal, done = r.noted(ctx, journal)
		defer done()
	}
	env, scrub := r.scrubbedEnv(journal, plan)
	spare, _ := openfiles.Spare(len(plan.Participants)) // without any, one at a time
	env.MaxLogins = max(spare, 1)
	env.Window = 2 * max(r.Fleet.Inventory.MaxLogins, sshdial.DefaultMaxLogins)
	plan.Participants = slices.Clone(plan.Participants)
	for i, p := range plan.Participants {
		plan.Participants[i].Device = scrub.heeded(r.guard(p.Device))
	}
	return scrub.record(txn.Run(ctx, env, plan))
}

// NewID sorts by time, and is short enough to read out.
func NewID() string {
	return time.Now().UTC().Format("20060102-150405-") + strings.ToLower(rand.Text()[:8])
}

func (r *Runner) env(journal txn.Journal) txn.Env {
	return txn.Env{Journal: journal, Clock: r.clock(), RetryFor: r.RetryFor, Observe: r.observe}
}

func (r *Runner) observe(e txn.Event) {
	level := zerolog.DebugLevel
	if e.Device == "" || e.Note != "" {
		level = zerolog.InfoLevel
	}
	e.Note = r.Fleet.Secrets.Scrub(e.Note)
	entry := r.Fleet.Log.WithLevel(level).Str("transaction", e.Transaction).Str("phase", string(e.Phase))
	if e.Device != "" {
		entry.Str("device", e.Device).Bool("done", e.Done).Bool("failed", e.Failed)
	}
	entry.Msg(cmp.Or(e.Note, "progress"))
	if r.Observe != nil {
		r.Observe(e)
	}
}
