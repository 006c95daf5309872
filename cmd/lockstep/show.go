package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/report"
)

func (a *app) showCommand() *cobra.Command {
	var device string
	var reveal bool
	cmd := &cobra.Command{
		Use:   "show ID",
		Short: "Show a transaction from the history",
		Long: `Show prints who ran a transaction, when and why, each device's diff, the checks
and the phases' timings. ID can be a prefix of just one ID, or "last". It exits 0
whatever the transaction's status.`,
		Example:           "  lockstep show last\n  lockstep show last --checkpoint r1",
		ValidArgsFunction: a.completeID,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) != 1 {
				return usageError(cmd, fmt.Errorf("show takes one transaction's ID, not %d", len(args)))
			}
			if cmd.Flags().Changed("checkpoint") {
				return a.showCheckpoint(cmd.Context(), args[0], device, reveal)
			}
			return a.showTransaction(cmd.Context(), args[0], reveal)
		},
	}
	cmd.Flags().StringVar(&device, "checkpoint", "", "print this `device`'s configuration from before the transaction")
	cmd.Flags().BoolVar(&reveal, "reveal", false, "show passwords, keys and communities")
	return cmd
}

func (a *app) showTransaction(ctx context.Context, ref string, reveal bool) error {
	done, err := a.backend().show(ctx, ref, reveal)
	switch {
	case err != nil:
	case waits(done.Status):
		a.printPending(done)
	case a.output == "json" && len(done.Actions) > 1: // more than its submission
		a.printed(report.JSON(a.stdout, done))
	case a.output == "text":
		a.printed(report.Transaction(a.stdout, &done.Report, report.Options{Style: a.style(a.stdout), Full: true}))
	default:
		a.printReport(&done.Report, report.Options{Full: true})
	}
	return err
}

func (a *app) showCheckpoint(ctx context.Context, ref, device string, reveal bool) error {
	checkpoint, err := a.backend().checkpoint(ctx, ref, device, reveal)
	switch {
	case err != nil:
		return err
	case a.output == "json":
		return report.JSON(a.stdout, checkpoint)
	}
	return report.XML(a.stdout, checkpoint.Config)
}

// completeID offers IDs for a command's first argument, if the store is free.
func (a *app) completeID(cmd *cobra.Command, args []string, prefix string) (ids []string, _ cobra.ShellCompDirective) {
	if len(args) == 0 && a.prepare(cmd, args) == nil {
		ids = a.backend().ids(cmd.Context(), prefix)
		if strings.HasPrefix("last", prefix) {
			ids = append(ids, "last")
		}
	}
	return ids, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveKeepOrder
}
