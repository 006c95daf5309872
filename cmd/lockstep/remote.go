package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/internal/ops/drift"
	"github.com/lockstep-netconf/lockstep/internal/ops/recovery"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/client"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
)

// remote is the backend that has a service do the work.
type remote struct {
	*client.Client
	app *app
}

func (r remote) transact(ctx context.Context, j job) (*wire.Report, error) {
	change, err := client.LoadChange(j.file)
	if err != nil {
		return nil, err
	}
	if j.limit != nil && len(j.limit) == 0 { // or it would mean no limit
		return nil, errors.New("the change targets none of the devices that it is limited to")
	}
	if change.Limit, change.Vars = j.limit, j.vars; j.plan {
		plan, err := supervise(ctx, r.app, operation{plan: true, differs: j.differs}, func(ctx context.Context, _ monitor) (*wire.Plan, error) {
			return r.Plan(ctx, change, j.out != "", j.reveal)
		})
		if err == nil {
			r.app.savePlan(j, plan.Status, func() (json.RawMessage, error) { return plan.Saved, nil })
		}
		return unqueued(&plan.Report, err)
	}
	if j.reveal {
		if who, err := r.WhoAmI(ctx); err != nil {
			return nil, err
		} else if who.Role != access.Admin {
			return nil, fmt.Errorf("--reveal takes an admin's token, and the role of %s is %s", who.Name, who.Role)
		}
	}
	masked, err := r.submit(ctx, client.Apply(change, j.onlyFailed, j.startAt), j.schedule)
	if err == nil && j.reveal && wire.Over(masked.Status) {
		if revealed, err := r.Show(ctx, masked.ID, true); err != nil {
			masked.Warnings = append(masked.Warnings, fmt.Sprintf("secrets are still masked: %v", err))
		} else if revealed.Status == masked.Status {
			masked.Devices = revealed.Devices
		}
	}
	return masked, err
}

// submit is for what goes through the service's queue.
func (r remote) submit(ctx context.Context, request client.Request, s schedule) (*wire.Report, error) {
	return supervise(ctx, r.app, operation{}, func(ctx context.Context, m monitor) (*wire.Report, error) {
		accepted, err := r.Submit(ctx, request)
		if err != nil || s.noWait && ctx.Err() == nil {
			return accepted, err
		}
		return m.follow(ctx, r.Client, accepted.ID)
	})
}

// follow shows the progress of a service's transaction, and says why it waits if it does.
func (m monitor) follow(ctx context.Context, c *client.Client, id string) (*wire.Report, error) {
	return c.Await(ctx, id, m.observe, func(r *wire.Report) { m.progress.Say(report.Standing(r)) }, func(err error) { m.progress.Say(err.Error()) })
}

func (r remote) undo(ctx context.Context, j undoJob) (*wire.Report, error) {
	undo := wire.Undo{DryRun: j.dryRun, ConfirmTimeout: j.ConfirmTimeout.String(), AllowUnprotected: j.AllowUnprotected, NoReconnectCheck: j.NoReconnectCheck}
	request, err := client.Undo(j.id, j.restore, wire.Restore{Targets: j.scope.Targets, Ignore: j.scope.Ignore, Undo: undo}, j.startAt)
	if err != nil {
		return nil, err
	} else if !j.dryRun {
		return r.submit(ctx, request, j.schedule)
	}
	return unqueued(supervise(ctx, r.app, operation{plan: true}, func(ctx context.Context, _ monitor) (*result.Report, error) {
		return r.DryRun(ctx, request)
	}))
}

func (r remote) drift(ctx context.Context, scope drift.Scope, o drift.Options) (*result.DriftReport, error) {
	return supervise(ctx, r.app, operation{recovery: true}, func(ctx context.Context, _ monitor) (*result.DriftReport, error) {
		return r.Scan(ctx, wire.Scan{Targets: scope.Targets, Ignore: scope.Ignore, Reveal: o.Reveal}, o.Adopt)
	})
}

func (r remote) recover(ctx context.Context, o recovery.Options, c recovery.Closure) ([]*result.Report, error) {
	return supervise(ctx, r.app, operation{recovery: true}, func(ctx context.Context, _ monitor) ([]*result.Report, error) {
		return r.Recover(ctx, o.Wait, wire.Closure{Device: c.Device, ID: c.ID, As: c.As, Reason: c.Reason})
	})
}
