package main

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/apply"
	"github.com/lockstep-netconf/lockstep/internal/ops/drift"
	"github.com/lockstep-netconf/lockstep/internal/ops/history"
	"github.com/lockstep-netconf/lockstep/internal/ops/inspect"
	"github.com/lockstep-netconf/lockstep/internal/ops/recovery"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/revert"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/ops/undo"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/bolt"
)

// local is the backend that logs in to the devices itself.
type local struct{ *app }

func (l local) transact(ctx context.Context, j job) (*wire.Report, error) {
	inventory, err := fleet.LoadInventory(l.inventory)
	if err != nil {
		return nil, err
	}
	ch, err := j.load(inventory)
	if err != nil {
		return nil, err
	}
	var report *result.Report
	err = l.operate(ctx, operation{inventory: inventory, store: !j.plan, plan: j.plan, reveal: j.reveal}, func(ctx context.Context, c *transact.Runner) (int, error) {
		if report, err = j.run(ctx, c, ch); err != nil {
			return 0, err
		}
		return j.exitCode(report.Status), nil
	})
	if err != nil {
		return nil, err
	}
	l.savePlan(j, report.Status, func() (json.RawMessage, error) { return apply.Saved(ch, report, j.out) })
	return &wire.Report{Report: *report}, nil
}

// load reads the change, and finds all that is wrong with it offline.
func (j *job) load(inventory *inventory.Inventory) (*change.Request, error) {
	ch, err := change.LoadRequest(j.file)
	if err == nil && j.limit != nil {
		ch, err = ch.Limit(inventory, j.limit)
	}
	if err != nil {
		return nil, err
	}
	for _, v := range j.vars {
		name, value, _ := strings.Cut(v, "=")
		if ch, err = ch.WithVar(name, value); err != nil {
			return nil, fmt.Errorf("--var: %w", err)
		}
	}
	return ch, apply.Check(inventory, ch)
}

func (j *job) run(ctx context.Context, c *transact.Runner, ch *change.Request) (_ *result.Report, err error) {
	if j.plan {
		return apply.Plan(ctx, c, ch)
	}
	if j.onlyFailed != "" {
		if ch, err = apply.OnlyFailed(ctx, c.Store, ch, j.onlyFailed); err != nil {
			return nil, err
		}
	}
	return apply.Apply(ctx, c, ch)
}

func (l local) undo(ctx context.Context, j undoJob) (*wire.Report, error) {
	inventory, err := fleet.LoadInventory(l.inventory)
	if err != nil {
		return nil, err
	}
	var report wire.Report
	err = l.operate(ctx, operation{inventory: inventory, store: true, plan: j.DryRun}, func(ctx context.Context, c *transact.Runner) (int, error) {
		var u *undo.Undo
		if j.restore != nil {
			u, err = drift.Restore(ctx, c, *j.restore, j.Options)
		} else {
			u, err = revert.Prepare(ctx, c, j.id, j.Options)
		}
		if err != nil {
			return 0, err
		}
		done, err := u.Run(ctx, c, transact.Options{DryRun: j.DryRun})
		if err != nil {
			return 0, err
		}
		report.Report = *done
		return exitCode(report.Status), nil
	})
	return &report, err
}

func (l local) drift(ctx context.Context, scope drift.Scope, options drift.Options) (report *result.DriftReport, err error) {
	inventory, err := fleet.LoadInventory(l.inventory)
	if err != nil {
		return nil, err
	}
	err = l.operate(ctx, operation{inventory: inventory, store: true, recovery: true}, func(ctx context.Context, c *transact.Runner) (int, error) {
		if report, err = drift.Scan(ctx, c, scope, options); err != nil {
			return 0, err
		}
		return driftCodes[report.Status], nil
	})
	return report, err
}

func (l local) recover(ctx context.Context, options recovery.Options) (reports []*result.Report, err error) {
	inventory, err := fleet.LoadInventory(l.inventory)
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
	err = l.operate(ctx, operation{inventory: inventory, store: stored, recovery: true}, func(ctx context.Context, c *transact.Runner) (int, error) {
		defer c.TidyPlans(ctx)
		if !stored {
			return exitOK, nil
		}
		reports, err = recovery.Recover(ctx, c, options)
		return recoveryCode(reports), err
	})
	return reports, err
}

func (l local) closeDevice(ctx context.Context, closure recovery.Closure) (reports []*result.Report, err error) {
	err = l.operate(ctx, operation{store: true, recovery: true}, func(ctx context.Context, c *transact.Runner) (int, error) {
		report, err := recovery.CloseDevice(ctx, c, closure)
		if err == nil {
			reports = append(reports, report)
		}
		return recoveryCode(reports), err
	})
	return reports, err
}

func (l local) devices(ctx context.Context, targets []string) ([]result.DeviceInfo, error) {
	inventory, err := fleet.LoadInventory(l.inventory)
	if err != nil {
		return nil, err
	}
	progress := report.NewProgress(l.stderr, l.style(l.stderr))
	defer progress.Close()
	f := fleet.New(inventory, fleet.Config{Log: l.logger(progress)})
	defer f.Close()
	return inspect.Devices(ctx, f, targets, len(targets) > 0)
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
	var inventory *inventory.Inventory
	if reveal {
		// It only lends its models to the diffs: history is readable without one.
		inventory, _ = fleet.LoadInventory(l.inventory)
	}
	err = l.withStore(bolt.Options{ReadOnly: true}, func(s store.Store) error {
		report, err := history.Show(ctx, fleet.New(inventory, fleet.Config{}), s, ref, reveal)
		if err == nil {
			shown = &wire.Report{Report: *report}
		}
		return err
	})
	return shown, err
}

func (l local) checkpoint(ctx context.Context, ref, device string, reveal bool) (checkpoint *result.Checkpoint, err error) {
	err = l.withStore(bolt.Options{ReadOnly: true}, func(s store.Store) (err error) {
		checkpoint, err = history.Checkpoint(ctx, s, ref, device, reveal)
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
