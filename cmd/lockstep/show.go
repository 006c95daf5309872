package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/controller"
	"github.com/lockstep-netconf/lockstep/internal/render"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/bolt"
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
	var report *controller.Report
	err := a.withStore(bolt.Options{ReadOnly: true}, func(s store.Store) (err error) {
		report, err = controller.New(controller.Config{Store: s}).Show(ctx, ref, reveal)
		return err
	})
	switch {
	case err != nil:
	case a.output == "text":
		a.printed(render.Transaction(a.stdout, report, render.Options{Style: a.style(a.stdout), Full: true}))
	default:
		a.printReport(report, render.Options{Full: true})
	}
	return err
}

func (a *app) showCheckpoint(ctx context.Context, ref, device string, reveal bool) error {
	var checkpoint *controller.Checkpoint
	err := a.withStore(bolt.Options{ReadOnly: true}, func(s store.Store) (err error) {
		checkpoint, err = controller.New(controller.Config{Store: s}).Checkpoint(ctx, ref, device, reveal)
		return err
	})
	switch {
	case err != nil:
		return err
	case a.output == "json":
		return render.JSON(a.stdout, checkpoint)
	}
	return render.XML(a.stdout, checkpoint.Config)
}

// completeID offers IDs for a command's first argument, if the store is free.
func (a *app) completeID(cmd *cobra.Command, args []string, prefix string) (ids []string, _ cobra.ShellCompDirective) {
	if len(args) == 0 && a.resolve(cmd.Root().PersistentFlags()) == nil {
		// A shell has nowhere to show an error.
		_ = a.withStore(bolt.Options{ReadOnly: true, Wait: -1}, func(s store.Store) (err error) {
			ids, err = s.IDs(cmd.Context(), prefix, store.DefaultLimit)
			return err
		})
		if strings.HasPrefix("last", prefix) {
			ids = append(ids, "last")
		}
	}
	return ids, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveKeepOrder
}
