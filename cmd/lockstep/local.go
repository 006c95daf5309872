package main

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/lockstep-netconf/lockstep/cmd/lockstep/internal/stores"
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
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/bolt"
)

// local is the backend that logs in to the devices itself.
type local struct{ *app }

func (l local) transact(ctx context.Context, j job) (*wire.Report, error) {
	inv, err := fleet.LoadInventory(l.inventory)
	if err != nil {
		return nil, err
	}
	ch, err := change.LoadRequest(j.file)
	if err == nil && j.limit != nil {
		ch, err = ch.Limit(inv, j.limit)
	}
	if err == nil {
		ch, err = apply.WithVars(ch, j.vars)
	}
	if err == nil {
		err = apply.Check(inv, ch)
	}
	if err != nil {
		return nil, err
	}
	o := operation{inventory: inv, noStore: j.plan, plan: j.plan, differs: j.differs, reveal: j.reveal}
	r, err := operate(ctx, l.app, o, func(ctx context.Context, runner *transact.Runner) (_ *result.Report, err error) {
		if j.plan {
			return apply.Plan(ctx, runner, ch)
		}
		if j.onlyFailed != "" {
			if ch, err = apply.OnlyFailed(ctx, runner.Store, ch, j.onlyFailed); err != nil {
				return nil, err
			}
		}
		return apply.Apply(ctx, runner, ch)
	})
	if err == nil {
		l.savePlan(j, r.Status, func() (json.RawMessage, error) { return apply.Saved(ch, r, j.out) })
	}
	return unqueued(r, err)
}

func (l local) undo(ctx context.Context, j undoJob) (*wire.Report, error) {
	return unqueued(operate(ctx, l.app, operation{plan: j.dryRun}, func(ctx context.Context, runner *transact.Runner) (_ *result.Report, err error) {
		var u *undo.Undo
		if j.restore {
			u, err = drift.Restore(ctx, runner, j.scope, j.Options)
		} else {
			u, err = revert.Prepare(ctx, runner, j.id, j.Options)
		}
		if err != nil {
			return nil, err
		}
		return u.Run(ctx, runner, transact.Options{DryRun: j.dryRun})
	}))
}

func (l local) drift(ctx context.Context, scope drift.Scope, options drift.Options) (*result.DriftReport, error) {
	return operate(ctx, l.app, operation{recovery: true}, func(ctx context.Context, runner *transact.Runner) (*result.DriftReport, error) {
		return drift.Scan(ctx, runner, scope, options)
	})
}

func (l local) recover(ctx context.Context, options recovery.Options, closure recovery.Closure) (_ []*result.Report, err error) {
	o := operation{recovery: true, noInventory: closure.Device != ""}
	if o.noInventory {
		return operate(ctx, l.app, o, func(ctx context.Context, runner *transact.Runner) ([]*result.Report, error) {
			r, err := recovery.CloseDevice(ctx, runner, closure)
			return []*result.Report{r}, err
		})
	}
	if o.inventory, err = fleet.LoadInventory(l.inventory); err != nil {
		return nil, err
	}
	// A job that has lost its store must not be told quietly that all is well.
	err = l.store.Check()
	if o.noStore = err != nil; l.orEmpty(err) != nil {
		return nil, err
	}
	return operate(ctx, l.app, o, func(ctx context.Context, runner *transact.Runner) ([]*result.Report, error) {
		defer runner.TidyPlans(ctx)
		if o.noStore {
			return nil, nil
		}
		return recovery.Recover(ctx, runner, options)
	})
}

func (l local) Devices(ctx context.Context, targets []string) (infos []result.DeviceInfo, _ error) {
	progress, log := l.print.Progress()
	defer progress.Close()
	err := l.withFleet(func(f *fleet.Fleet) (err error) {
		f.Log = l.logger(log)
		infos, err = inspect.Devices(ctx, f, targets, len(targets) > 0)
		return err
	})
	return infos, err
}

var readOnly = bolt.Options{ReadOnly: true}

func (l local) History(ctx context.Context, q store.Query) (*store.Page, error) {
	page, err := stores.With(&l.store, readOnly, func(s store.Store) (store.Page, error) { return s.List(ctx, q) })
	if errors.Is(err, stores.ErrMissing) {
		page.Transactions = []store.Summary{}
	}
	return &page, l.orEmpty(err)
}

func (l local) Show(ctx context.Context, ref string, reveal bool) (*wire.Report, error) {
	var inv *inventory.Inventory
	if reveal {
		// It only lends its models to the diffs: history is readable without one.
		inv, _ = fleet.LoadInventory(l.inventory)
	}
	return unqueued(stores.With(&l.store, readOnly, func(s store.Store) (*result.Report, error) {
		return history.Show(ctx, fleet.New(inv, fleet.Config{}), s, ref, reveal)
	}))
}

func (l local) Checkpoint(ctx context.Context, ref, device string, reveal bool) (*result.Checkpoint, error) {
	return stores.With(&l.store, readOnly, func(s store.Store) (*result.Checkpoint, error) {
		return history.Checkpoint(ctx, s, ref, device, reveal)
	})
}

func (l local) IDs(ctx context.Context, prefix string) []string {
	// A shell has nowhere to show an error.
	ids, _ := stores.With(&l.store, bolt.Options{ReadOnly: true, Wait: -1}, func(s store.Store) ([]string, error) { return s.IDs(ctx, prefix, store.DefaultLimit) })
	return ids
}

// orEmpty takes a missing store for an empty one, and says so.
func (a *app) orEmpty(err error) error {
	if errors.Is(err, stores.ErrMissing) {
		a.print.Complain(err)
		return nil
	}
	return err
}
