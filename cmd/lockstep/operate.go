package main

import (
	"context"

	"github.com/lockstep-netconf/lockstep/controller"
	"github.com/lockstep-netconf/lockstep/internal/render"
	"github.com/lockstep-netconf/lockstep/txn"
)

// An operation is what a command needs of a controller.
type operation struct {
	inventory *controller.Inventory
	store     bool
	reveal    bool
	// plan and recovery choose what an interrupt is said to do.
	plan, recovery bool
}

// operate runs do with progress and under a guard, and sets the exit code that
// it returns. Print results afterwards: that can wait on a pager for ever, and
// must not hold the store.
func (a *app) operate(ctx context.Context, o operation, do func(context.Context, *controller.Controller) (int, error)) error {
	config := controller.Config{Inventory: o.inventory, RetryFor: a.retryFor, Actor: a.actor(), Reveal: o.reveal}
	if o.store {
		var err error
		if config.Store, err = a.openStore(); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	progress := render.NewProgress(a.stderr, a.style(a.stderr))
	defer progress.Close()
	guard := &guard{plan: o.plan, recovery: o.recovery, cancel: cancel, say: progress.Say, quit: a.quit}
	a.unguard()
	a.stopGuard = guard.watch()
	config.Log = a.logger(progress)
	config.Observe = func(e txn.Event) {
		guard.observe(e)
		progress.Observe(e)
	}

	code, err := do(ctx, controller.New(config))
	if a.code = code; err != nil {
		a.code = exitBadInput
	}
	guard.finish(a.code)
	if config.Store != nil {
		if err := config.Store.Close(); err != nil {
			config.Log.Warn().Err(err).Msg("the store did not close cleanly")
		}
	}
	return err
}
