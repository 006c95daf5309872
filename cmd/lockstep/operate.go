package main

import (
	"context"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/txn"
)

// An operation is what a command needs of a controller.
type operation struct {
	inventory *inventory.Inventory
	store     bool
	reveal    bool
	// plan and recovery choose what an interrupt is said to do.
	plan, recovery bool
}

// operate runs do with progress and under a guard, and sets the exit code that
// it returns. Print results afterwards: that can wait on a pager for ever, and
// must not hold the store.
func (a *app) operate(ctx context.Context, o operation, do func(context.Context, *transact.Runner) (int, error)) error {
	config := transact.Config{PlanNotes: a.planNotes(), RetryFor: a.retryFor, Actor: a.actor(), Reveal: o.reveal}
	if o.store {
		var err error
		if config.Store, err = a.openStore(); err != nil {
			return err
		}
	}
	return a.supervise(ctx, o, func(ctx context.Context, m monitor) (int, error) {
		config.Fleet, config.Observe = fleet.New(o.inventory, fleet.Config{Log: a.logger(m.progress)}), m.observe
		defer config.Fleet.Close()
		code, err := do(ctx, transact.New(config))
		m.finish(code, err)
		if config.Store != nil {
			if err := a.closeStore(config.Store); err != nil {
				config.Fleet.Log.Warn().Err(err).Msg("the store did not close cleanly")
			}
		}
		return code, err
	})
}

// A monitor is the user's side of an operation.
type monitor struct {
	progress *report.Progress
	guard    *guard
}

func (m monitor) observe(e txn.Event) {
	m.guard.observe(e)
	m.progress.Observe(e)
}

// finish fixes the exit code, which no later signal can change.
func (m monitor) finish(code int, err error) int {
	if err != nil {
		code = failureCode(err)
	}
	m.guard.finish(code)
	return code
}

// supervise is operate without a controller. An interrupt cancels do's context.
func (a *app) supervise(ctx context.Context, o operation, do func(context.Context, monitor) (int, error)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	progress := report.NewProgress(a.stderr, a.style(a.stderr))
	defer progress.Close()
	m := monitor{progress, &guard{plan: o.plan, recovery: o.recovery, cancel: cancel, say: progress.Say, quit: a.quit}}
	a.unguard()
	a.stopGuard = m.guard.watch()
	code, err := do(ctx, m)
	a.code = m.finish(code, err)
	return err
}
