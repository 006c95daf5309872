package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/controller"
	"github.com/lockstep-netconf/lockstep/internal/render"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A job is a change file to apply or to plan.
type job struct {
	file         string
	plan         bool
	full, reveal bool
	// differs makes a plan with differences exit with exitDiffers.
	differs     bool
	onlyFailed  string
	limit, vars []string
	// out is where to save the plan.
	out string
}

func (j *job) declare(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&j.full, "full", false, "show every device, diff and message, however many")
	cmd.Flags().StringSliceVar(&j.limit, "limit", nil, "only these `targets` of the change: devices, groups or globs")
	cmd.Flags().StringArrayVar(&j.vars, "var", nil, "set a variable on every device, as `name=value`")
	cmd.Flags().BoolVar(&j.reveal, "reveal", false, "show passwords, keys and communities in the diff")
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
	change, err := j.load(inventory)
	if err != nil {
		return err
	}
	var report *controller.Report
	err = a.operate(ctx, operation{inventory: inventory, store: !j.plan, plan: j.plan, reveal: j.reveal}, func(ctx context.Context, c *controller.Controller) (int, error) {
		if report, err = j.run(ctx, c, change); err != nil {
			return 0, err
		}
		return j.exitCode(report.Status), nil
	})
	if err != nil {
		return err
	}
	if j.out != "" && (report.Status == txn.Planned || report.Status == txn.Unchanged) {
		if err := change.SavePlan(j.out, report); err != nil {
			a.complain(fmt.Errorf("the plan was not saved: %w", err))
			a.code = exitRolledBack
		}
	}
	show(report, render.Options{Plan: j.plan, Full: j.full})
	return nil
}

// load reads the change, and finds all that is wrong with it offline.
func (j *job) load(inventory *controller.Inventory) (*controller.Change, error) {
	change, err := controller.LoadChange(j.file)
	if err == nil && j.limit != nil {
		change, err = change.Limit(inventory, j.limit)
	}
	if err == nil && j.out != "" {
		err = controller.CheckPlanPath(j.out)
	}
	if err != nil {
		return nil, err
	}
	for _, v := range j.vars {
		name, value, ok := strings.Cut(v, "=")
		if !ok {
			return nil, errors.New("--var takes name=value")
		}
		if change, err = change.WithVar(name, value); err != nil {
			return nil, fmt.Errorf("--var: %w", err)
		}
	}
	return change, change.Check(inventory)
}

func (j *job) run(ctx context.Context, c *controller.Controller, change *controller.Change) (report *controller.Report, err error) {
	if j.plan {
		return c.Plan(ctx, change)
	}
	if j.onlyFailed != "" {
		if change, err = c.OnlyFailed(ctx, change, j.onlyFailed); err != nil {
			return nil, err
		}
	}
	if report, err = c.Apply(ctx, change); err == nil && report.Status == txn.Partial {
		report.Next = fmt.Sprintf("lockstep apply %s --only-failed %s", j.file, report.ID)
	}
	return report, err
}
