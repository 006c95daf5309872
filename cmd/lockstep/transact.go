package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/report"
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
	schedule
}

func (a *app) applyCommand() *cobra.Command {
	var j job
	cmd := &cobra.Command{
		Use:   "apply CHANGE",
		Short: "Make a change on every device that it targets, or on none",
		Long: `Apply loads the change on every device that it targets, tries it under each
device's revert timer, and confirms it only when all of them have taken it.

An interrupt before the decision to commit rolls every device back. After the
decision, the commit is finished.`,
		Example: "  lockstep apply change.yaml --inventory inventory.yaml",
	}
	a.runs(cmd, &j)
	j.declare(cmd.Flags())
	cmd.Flags().StringVar(&j.onlyFailed, "only-failed", "", "run on just the devices that failed in the transaction with this `ID`")
	return cmd
}

func (a *app) planCommand() *cobra.Command {
	j := job{plan: true}
	cmd := &cobra.Command{
		Use:   "plan CHANGE",
		Short: "Show what a change would do, and commit nothing",
		Long: `Plan loads the change into each device's candidate, has the device validate it,
shows the difference from the running configuration, and discards it.`,
		Example: "  lockstep plan change.yaml --exit-code",
	}
	a.runs(cmd, &j)
	cmd.Flags().BoolVar(&j.differs, "exit-code", false, "exit with 5 if a device would change")
	cmd.Flags().StringVar(&j.out, "out", "", "save the plan to this `file`, which apply then holds the devices to")
	return cmd
}

// runs gives apply or plan its argument, and the flags that they share.
func (a *app) runs(cmd *cobra.Command, j *job) {
	cmd.Flags().BoolVar(&j.full, "full", false, "show every device, diff and message, however many")
	cmd.Flags().StringSliceVar(&j.limit, "limit", nil, "only these `targets` of the change: devices, groups or globs")
	cmd.Flags().StringArrayVar(&j.vars, "var", nil, "set a variable on every device, as `name=value`")
	cmd.Flags().BoolVar(&j.reveal, "reveal", false, "show passwords, keys and communities in the diff")
	cmd.Args = takes(1, "one change file", cobra.ArbitraryArgs)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		j.file = args[0]
		return a.transact(cmd.Context(), *j)
	}
}

// transact runs the job with progress, prints its report and sets the exit code.
func (a *app) transact(ctx context.Context, j job) error {
	if slices.ContainsFunc(j.vars, func(v string) bool { return !strings.Contains(v, "=") }) {
		return errors.New("--var takes name=value")
	}
	if j.out != "" {
		if err := change.CheckPlanPath(j.out); err != nil {
			return err
		}
	}
	r, err := a.backend().transact(ctx, j)
	if err != nil {
		return err
	}
	if !j.plan && r.Status == txn.Partial {
		r.Next = fmt.Sprintf("lockstep apply %s --only-failed %s", j.file, r.ID)
	}
	a.print.Submitted(r, report.Options{Plan: j.plan, Full: j.full})
	return nil
}

// savePlan writes what saved returns, if the job asks for that, and its plan has succeeded.
func (a *app) savePlan(j job, status txn.Status, saved func() (json.RawMessage, error)) {
	if j.out == "" || status != txn.Planned && status != txn.Unchanged {
		return
	}
	plan, err := saved()
	if err == nil {
		err = change.WritePlan(j.out, plan)
	}
	if err != nil {
		a.fail(fmt.Errorf("the plan was not saved: %w", err))
	}
}
