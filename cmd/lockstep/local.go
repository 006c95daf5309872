package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/engine"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/bolt"
)

// local is the backend that logs in to the devices itself.
type local struct{ *app }

func (l local) transact(ctx context.Context, j job) (*wire.Report, error) {
	inventory, err := engine.LoadInventory(l.inventory)
	if err != nil {
		return nil, err
	}
	change, err := j.load(inventory)
	if err != nil {
		return nil, err
	}
	var report *engine.Report
	err = l.operate(ctx, operation{inventory: inventory, store: !j.plan, plan: j.plan, reveal: j.reveal}, func(ctx context.Context, c *engine.Controller) (int, error) {
		if report, err = j.run(ctx, c, change); err != nil {
			return 0, err
		}
		return j.exitCode(report.Status), nil
	})
	if err != nil {
		return nil, err
	}
	l.savePlan(j, report.Status, func() error { return change.SavePlan(j.out, report) })
	return &wire.Report{Report: *report}, nil
}

// load reads the change, and finds all that is wrong with it offline.
func (j *job) load(inventory *engine.Inventory) (*engine.Change, error) {
	change, err := engine.LoadChange(j.file)
	if err == nil && j.limit != nil {
		change, err = change.Limit(inventory, j.limit)
	}
	if err != nil {
		return nil, err
	}
	for _, v := range j.vars {
		name, value, _ := strings.Cut(v, "=")
		if change, err = change.WithVar(name, value); err != nil {
			return nil, fmt.Errorf("--var: %w", err)
		}
	}
	return change, change.Check(inventory)
}

func (j *job) run(ctx context.Context, c *engine.Controller, change *engine.Change) (_ *engine.Report, err error) {
	if j.plan {
		return c.Plan(ctx, change)
	}
	if j.onlyFailed != "" {
		if change, err = c.OnlyFailed(ctx, change, j.onlyFailed); err != nil {
			return nil, err
		}
	}
	return c.Apply(ctx, change)
}

func (l local) undo(ctx context.Context, j undoJob) (*wire.Report, error) {
	inventory, err := engine.LoadInventory(l.inventory)
	if err != nil {
		return nil, err
	}
	var report wire.Report
	err = l.operate(ctx, operation{inventory: inventory, store: true, plan: j.DryRun}, func(ctx context.Context, c *engine.Controller) (int, error) {
		var undo *engine.Undo
		if j.restore != nil {
			undo, err = c.PrepareRestore(ctx, *j.restore, j.UndoOptions)
		} else {
			undo, err = c.PrepareRevert(ctx, j.id, j.UndoOptions)
		}
		if err != nil {
			return 0, err
		}
		report.Report = *c.RunUndo(ctx, undo)
		return exitCode(report.Status), nil
	})
	return &report, err
}

func (l local) drift(ctx context.Context, scope engine.DriftScope, options engine.DriftOptions) (report *engine.DriftReport, err error) {
	inventory, err := engine.LoadInventory(l.inventory)
	if err != nil {
		return nil, err
	}
	err = l.operate(ctx, operation{inventory: inventory, store: true, recovery: true}, func(ctx context.Context, c *engine.Controller) (int, error) {
		if report, err = c.Drift(ctx, scope, options); err != nil {
			return 0, err
		}
		return driftCodes[report.Status], nil
	})
	return report, err
}

func (l local) recover(ctx context.Context, options engine.RecoverOptions) (reports []*engine.Report, err error) {
	inventory, err := engine.LoadInventory(l.inventory)
	if err != nil {
		return nil, err
	}
	// A job that has lost its store must not be told quietly that all is well.
	stored := true
	if path, err := l.storePath(); err == nil {
		err = l.wantStore(path)
		if stored = err == nil; l.orEmpty(err) != nil {
			return nil, err
		}
	}
	err = l.operate(ctx, operation{inventory: inventory, store: stored, recovery: true}, func(ctx context.Context, c *engine.Controller) (int, error) {
		defer c.TidyPlans(ctx)
		if !stored {
			return exitOK, nil
		}
		reports, err = c.Recover(ctx, options)
		return recoveryCode(reports), err
	})
	return reports, err
}

func (l local) closeDevice(ctx context.Context, closure engine.Closure) (reports []*engine.Report, err error) {
	err = l.operate(ctx, operation{store: true, recovery: true}, func(ctx context.Context, c *engine.Controller) (int, error) {
		report, err := c.CloseDevice(ctx, closure)
		if err == nil {
			reports = append(reports, report)
		}
		return recoveryCode(reports), err
	})
	return reports, err
}

func (l local) devices(ctx context.Context, targets []string) ([]engine.DeviceInfo, error) {
	inventory, err := engine.LoadInventory(l.inventory)
	if err != nil {
		return nil, err
	}
	progress := report.NewProgress(l.stderr, l.style(l.stderr))
	defer progress.Close()
	c := engine.New(engine.Config{Inventory: inventory, Log: l.logger(progress)})
	defer c.Close()
	return c.Devices(ctx, targets, len(targets) > 0)
}

func (l local) history(ctx context.Context, q store.Query) (store.Page, error) {
	page := store.Page{Transactions: []store.Summary{}}
	err := l.withStore(bolt.Options{ReadOnly: true}, func(s store.Store) (err error) {
		page, err = s.List(ctx, q)
		return err
	})
	return page, l.orEmpty(err)
}

func (l local) show(ctx context.Context, ref string, reveal bool) (shown *wire.Report, err error) {
	var inventory *engine.Inventory
	if reveal {
		// It only lends its models to the diffs: history is readable without one.
		inventory, _ = engine.LoadInventory(l.inventory)
	}
	err = l.withStore(bolt.Options{ReadOnly: true}, func(s store.Store) error {
		c := engine.New(engine.Config{Inventory: inventory, Store: s})
		defer c.Close()
		report, err := c.Show(ctx, ref, reveal)
		if err == nil {
			shown = &wire.Report{Report: *report}
		}
		return err
	})
	return shown, err
}

func (l local) checkpoint(ctx context.Context, ref, device string, reveal bool) (checkpoint *engine.Checkpoint, err error) {
	err = l.withStore(bolt.Options{ReadOnly: true}, func(s store.Store) (err error) {
		c := engine.New(engine.Config{Store: s})
		defer c.Close()
		checkpoint, err = c.Checkpoint(ctx, ref, device, reveal)
		return err
	})
	return checkpoint, err
}

func (l local) ids(ctx context.Context, prefix string) (ids []string) {
	// A shell has nowhere to show an error.
	_ = l.withStore(bolt.Options{ReadOnly: true, Wait: -1}, func(s store.Store) (err error) {
		ids, err = s.IDs(ctx, prefix, store.DefaultLimit)
		return err
	})
	return ids
}
