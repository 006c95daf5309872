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

func (j *job) declare(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&j.full, "full", false, "show every device, diff and message, however many")
	cmd.Flags().StringSliceVar(&j.limit, "limit", nil, "only these `targets` of the change: devices, groups or globs")
	cmd.Flags().StringArrayVar(&j.vars, "var", nil, "set a variable on every device, as `name=value`")
	cmd.Flags().BoolVar(&j.reveal, "reveal", false, "show passwords, keys and communities in the diff")
	cmd.Args = takes(1, "one change file", cobra.ArbitraryArgs)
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
