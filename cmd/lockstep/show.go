package main

import (
	"context"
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
		RunE: takes(1, "one transaction's ID", func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("checkpoint") {
				return a.showCheckpoint(cmd.Context(), args[0], device, reveal)
			}
			r, err := a.backend().Show(cmd.Context(), args[0], reveal)
			if err == nil {
				a.print.Stored(r)
			}
			return err
		}),
	}
	cmd.Flags().StringVar(&device, "checkpoint", "", "print this `device`'s configuration from before the transaction")
	cmd.Flags().BoolVar(&reveal, "reveal", false, "show passwords, keys and communities")
	return cmd
}

func (a *app) showCheckpoint(ctx context.Context, ref, device string, reveal bool) error {
	checkpoint, err := a.backend().Checkpoint(ctx, ref, device, reveal)
	switch {
	case err != nil:
		return err
	case a.print.Format == "json":
		return report.JSON(a.print.Stdout, checkpoint)
	}
	return report.XML(a.print.Stdout, checkpoint.Config)
}

// completeID offers IDs for a command's first argument, if the store is free.
func (a *app) completeID(cmd *cobra.Command, args []string, prefix string) (ids []string, _ cobra.ShellCompDirective) {
	if len(args) == 0 && a.prepare(cmd, args) == nil {
		ids = a.backend().IDs(cmd.Context(), prefix)
		if strings.HasPrefix("last", prefix) {
			ids = append(ids, "last")
		}
	}
	return ids, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveKeepOrder
}
