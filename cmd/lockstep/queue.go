package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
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
	cmd.ValidArgsFunction, cmd.Args = a.completeID, takes(1, "one transaction ID", cobra.ArbitraryArgs)
	return cmd
}

func (a *app) decide(ctx context.Context, ref, action string, body any, verb string) error {
	r, err := a.client.Act(ctx, ref, action, body)
	if err == nil {
		a.print.Result(r, fmt.Sprintf("%s transaction %s.", verb, r.ID))
	}
	return err
}

func (a *app) cancel(ctx context.Context, ref string) error {
	asked, err := a.client.Act(ctx, ref, "cancel", nil)
	if err != nil {
		return err
	}
	r, err := supervise(ctx, a, operation{cancel: true}, func(ctx context.Context, m monitor) (*wire.Report, error) {
		return m.follow(ctx, a.client, asked.ID)
	})
	if err == nil {
		a.print.Report(&r.Report, report.Options{})
	}
	return err
}
