package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/service/client"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/txn"
)

// This file has the commands for transactions that a service holds.

func (a *app) approveCommand() *cobra.Command {
	var approval wire.Approval
	cmd := &cobra.Command{
		Use:   "approve ID --digest DIGEST",
		Short: "Let a service run a transaction that awaits approval",
		Long: `Approve lets a transaction that someone else submitted start. "lockstep show ID"
prints its diffs and their digest; the approval holds for those diffs alone.`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if approval.Digest == "" {
				return fmt.Errorf("approve needs --digest; `lockstep show %s` prints it with the diffs", args[0])
			}
			return a.decide(cmd.Context(), args[0], "approve", approval, "Approved")
		},
	}
	cmd.Flags().StringVar(&approval.Digest, "digest", "", "the `digest` of the diffs that you reviewed")
	return a.takingID(cmd)
}

func (a *app) rejectCommand() *cobra.Command {
	var rejection wire.Rejection
	cmd := &cobra.Command{
		Use:   "reject ID",
		Short: "Refuse a transaction that awaits approval",
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.decide(cmd.Context(), args[0], "reject", rejection, "Rejected")
		},
	}
	cmd.Flags().StringVar(&rejection.Reason, "reason", "", "`text` for the history")
	return a.takingID(cmd)
}

func (a *app) cancelCommand() *cobra.Command {
	return a.takingID(&cobra.Command{
		Use:   "cancel ID",
		Short: "Stop a transaction that a service has queued or is running",
		Long: `Cancel stops a transaction, and waits for its result. It exits 0 if every device
is as it was, 4 if it came too late for some or all, and 3 if that is unknown.`,
		RunE: func(cmd *cobra.Command, args []string) error { return a.cancel(cmd.Context(), args[0]) },
	})
}

func (a *app) takingID(cmd *cobra.Command) *cobra.Command {
	cmd.ValidArgsFunction = a.completeID
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return usageError(cmd, fmt.Errorf("%s takes one transaction ID, not %d", cmd.Name(), len(args)))
		}
		return nil
	}
	return cmd
}

// act pins down which transaction ref means first, since "last" could come to
// mean another between two attempts.
func (a *app) act(ctx context.Context, ref, action string, body any) (*wire.Report, error) {
	outcome, err := remote{a}.show(ctx, ref, false)
	if err != nil {
		return nil, err
	}
	id := outcome.ID
	outcome = &wire.Report{}
	err = a.client.Post(ctx, client.Request{Path: client.TransactionPath(id, action), Body: body}, outcome)
	if errors.Is(err, client.ErrUnknown) {
		err = fmt.Errorf("%w\nRun `lockstep show %s`", err, id)
	}
	return outcome, err
}

func (a *app) decide(ctx context.Context, ref, action string, body any, done string) error {
	outcome, err := a.act(ctx, ref, action, body)
	if err == nil {
		a.printResult(outcome, fmt.Sprintf("%s transaction %s.", done, outcome.ID))
	}
	return err
}

func (a *app) cancel(ctx context.Context, ref string) error {
	outcome, err := a.act(ctx, ref, "cancel", nil)
	if err != nil {
		return err
	}
	err = a.supervise(ctx, operation{}, func(ctx context.Context, m monitor) (int, error) {
		if outcome, err = (remote{a}).follow(ctx, outcome.ID, m); err != nil {
			return 0, err
		}
		switch outcome.Status {
		case txn.RolledBack, txn.Unchanged:
			return exitOK, nil
		case txn.Committed, txn.Partial:
			return exitPartial, nil
		}
		return exitInDoubt, nil
	})
	if err == nil {
		a.printReport(&outcome.Report, report.Options{})
	}
	return err
}

// standing says what a transaction that is not over waits for.
func standing(r *wire.Report) string {
	switch {
	case r.Status == wire.AwaitingApproval:
		return fmt.Sprintf("Transaction %s awaits approval: `lockstep show %[1]s`, then `lockstep approve %[1]s --digest %s`.", r.ID, r.Digest)
	case r.Status == wire.Reviewing:
		return fmt.Sprintf("Transaction %s needs approval, and its diffs are being worked out.", r.ID)
	case r.Status == wire.Queued && time.Until(r.StartAt) > 0:
		return fmt.Sprintf("Transaction %s is queued to start at %s.", r.ID, r.StartAt.Local().Format(time.RFC3339))
	}
	return fmt.Sprintf("Transaction %s is %s.", r.ID, r.Status)
}

// printPending prints a transaction that is not over, with any diffs that are up for approval.
func (a *app) printPending(r *wire.Report) {
	if a.output != "json" && r.Digest != "" {
		plan := r.Report
		plan.Status, plan.Devices = txn.Planned, slices.Clone(r.Devices)
		for i, d := range plan.Devices {
			if plan.Devices[i].Status = txn.Planned; d.Diff == "" {
				plan.Devices[i].Status = txn.Unchanged
			}
		}
		if a.printReport(&plan, report.Options{Plan: true, Full: true}); a.output == "junit" {
			return
		}
	}
	a.printResult(r, standing(r))
}
