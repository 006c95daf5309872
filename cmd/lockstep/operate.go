package main

import (
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/cmd/lockstep/internal/interrupt"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/txn"
)

// An operation is what a command needs of a transact.Runner, and how its result is judged.
type operation struct {
	inventory                    *inventory.Inventory // if it is loaded already
	noInventory, noStore, reveal bool
	// plan and recovery choose what an interrupt is said to do.
	plan, recovery bool
	// differs makes a plan with differences exit with exitDiffers. For cancel, a rollback is success.
	differs, cancel bool
}

// operate is supervise with a runner. Print results afterwards: that can wait on
// a pager for ever, and must not hold the store.
func operate[T any](ctx context.Context, a *app, o operation, do func(context.Context, *transact.Runner) (T, error)) (value T, err error) {
	config := transact.Config{PlanNotes: a.store.PlanNotes(), RetryFor: a.retryFor, Actor: a.actor(), Reveal: o.reveal}
	if o.inventory == nil && !o.noInventory {
		o.inventory, err = fleet.LoadInventory(a.inventory)
	}
	if err == nil && !o.noStore {
		config.Store, err = a.store.Open()
	}
	if err != nil {
		return value, err
	}
	return supervise(ctx, a, o, func(ctx context.Context, m monitor) (T, error) {
		config.Fleet, config.Observe = fleet.New(o.inventory, fleet.Config{Log: m.log}), m.observe
		defer config.Fleet.Close()
		value, err := do(ctx, transact.New(config))
		m.guard.Finish(o.exitCode(value, err))
		if config.Store != nil {
			if err := a.store.Close(config.Store); err != nil {
				m.log.Warn().Err(err).Msg("the store did not close cleanly")
			}
		}
		return value, err
	})
}

// A monitor is the user's side of an operation.
type monitor struct {
	progress *report.Progress
	log      zerolog.Logger
	guard    *interrupt.Guard
}

func (m monitor) observe(e txn.Event) {
	m.guard.Observe(e)
	m.progress.Observe(e)
}

// supervise runs do with progress and under a guard, and sets the exit code by
// what it returns. An interrupt cancels do's context.
func supervise[T any](ctx context.Context, a *app, o operation, do func(context.Context, monitor) (T, error)) (T, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	progress, log := a.print.Progress()
	defer progress.Close()
	m := monitor{progress, a.logger(log), &interrupt.Guard{Plan: o.plan, Recovery: o.recovery, Cancel: cancel, Say: progress.Say, Quit: a.quit, InDoubt: exitInDoubt}}
	a.unguard()
	a.stopGuard = m.guard.Watch()
	value, err := do(ctx, m)
	a.code = o.exitCode(value, err)
	m.guard.Finish(a.code)
	return value, err
}

// lastWords is how long a forced exit waits for a stalled standard error.
const lastWords = 200 * time.Millisecond

func (a *app) quit(code int, why string) {
	time.AfterFunc(lastWords, func() { os.Exit(code) })
	a.print.Complain(errors.New(why))
	os.Exit(code)
}

// unguard is left until the command ends, so that a signal during the printing
// of a result cannot change the exit code.
func (a *app) unguard() {
	if a.stopGuard != nil {
		a.stopGuard()
		a.stopGuard = nil
	}
}

// withFleet is for a command that needs no store and shows no progress.
func (a *app) withFleet(do func(*fleet.Fleet) error) error {
	inv, err := fleet.LoadInventory(a.inventory)
	if err != nil {
		return err
	}
	f := fleet.New(inv, fleet.Config{Log: a.logger(zerolog.SyncWriter(a.print.Stderr))})
	defer f.Close()
	return do(f)
}

func (a *app) logger(w io.Writer) zerolog.Logger {
	return zerolog.New(w).Level(logLevels[a.logLevel]).With().Timestamp().Logger()
}
