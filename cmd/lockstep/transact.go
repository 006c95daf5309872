package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/controller"
	"github.com/lockstep-netconf/lockstep/internal/render"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A job is a change file to apply or to plan.
type job struct {
	file string
	plan bool
	full bool
	// differs makes a plan with differences exit with exitDiffers.
	differs bool
}

func (j *job) declare(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&j.full, "full", false, "show every device, diff and message, however many")
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return usageError(cmd, fmt.Errorf("%s takes one change file, not %d", cmd.Name(), len(args)))
		}
		j.file = args[0]
		return nil
	}
}

func (j *job) exitCode(status txn.Status) int {
	if j.differs && status == txn.Planned {
		return exitDiffers
	}
	return exitCode(status)
}

// transact runs the job with progress, hands its report to show and sets the
// exit code. An error means that no device was contacted.
func (a *app) transact(ctx context.Context, j job, show func(*controller.Report, render.Options)) error {
	inventory, err := controller.LoadInventory(a.inventory)
	if err != nil {
		return err
	}
	change, err := controller.LoadChange(j.file)
	if err != nil {
		return err
	}
	if err := change.Check(inventory); err != nil {
		return err
	}
	config := controller.Config{Inventory: inventory, RetryFor: a.retryFor, Actor: a.actor()}
	run, release := (*controller.Controller).Plan, func() error { return nil }
	if !j.plan {
		path, err := a.storePath()
		if err != nil {
			return err
		}
		store, err := bolt.Open(path, bolt.Options{})
		if err != nil {
			return err
		}
		config.Store = store
		run, release = (*controller.Controller).Apply, store.Close
	}

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	progress := render.NewProgress(a.stderr, a.style(a.stderr))
	guard := &guard{plan: j.plan, cancel: cancel, say: progress.Say, quit: a.quit}
	defer guard.watch()()
	config.Log = a.logger(progress)
	config.Observe = func(e txn.Event) {
		guard.observe(e)
		progress.Observe(e)
	}

	report, err := run(controller.New(config), ctx, change)
	a.code = exitBadInput
	if err == nil {
		a.code = j.exitCode(report.Status)
	}
	guard.finish(a.code)
	// Printing can wait on a pager for ever, so the store is released first.
	if err := release(); err != nil {
		config.Log.Warn().Err(err).Msg("the store did not close cleanly")
	}
	progress.Close()
	if err != nil {
		return err
	}
	show(report, render.Options{Plan: j.plan, Full: j.full})
	return nil
}
