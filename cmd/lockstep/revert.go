package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/controller"
	"github.com/lockstep-netconf/lockstep/internal/render"
)

// An undoJob is a revert or a restore.
type undoJob struct {
	controller.UndoOptions
	full bool
}

// undoFlags are those that only a revert or a restore has a use for.
var undoFlags = []string{"dry-run", "confirm-timeout", "allow-unprotected", "no-reconnect-check"}

func (j *undoJob) declare(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&j.DryRun, "dry-run", false, "show what would change, and commit nothing")
	flags.DurationVar(&j.ConfirmTimeout, "confirm-timeout", 5*time.Minute, "how long a device waits for the confirmation before it reverts by itself")
	flags.BoolVar(&j.AllowUnprotected, "allow-unprotected", false, "admit devices that have no confirmed commit")
	flags.BoolVar(&j.NoReconnectCheck, "no-reconnect-check", false, "skip the fresh login to each changed device")
	flags.BoolVar(&j.full, "full", false, "show every device, diff and message, however many")
}

func (a *app) revertCommand() *cobra.Command {
	var j undoJob
	cmd := &cobra.Command{
		Use:   "revert ID",
		Short: "Undo one transaction, and keep what has changed since",
		Long: `Revert undoes just the change that a transaction made, as a new transaction with
the same safety. Later changes to other nodes stay. A later change to the same
nodes is a conflict: it is named, and no device is changed.`,
		Example: "  lockstep revert 20260114-093012-k3vq7xna --dry-run",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) != 1 {
				return usageError(cmd, fmt.Errorf("revert takes one transaction ID, not %d", len(args)))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.undo(cmd.Context(), j, func(ctx context.Context, c *controller.Controller) (*controller.Undo, error) {
				return c.PrepareRevert(ctx, args[0], j.UndoOptions)
			})
		},
	}
	j.declare(cmd)
	return cmd
}

func (a *app) undo(ctx context.Context, j undoJob, prepare func(context.Context, *controller.Controller) (*controller.Undo, error)) error {
	if j.ConfirmTimeout == 0 {
		return errors.New("--confirm-timeout takes whole seconds, from 1 up")
	}
	inventory, err := controller.LoadInventory(a.inventory)
	if err != nil {
		return err
	}
	var report *controller.Report
	err = a.operate(ctx, operation{inventory: inventory, store: true, plan: j.DryRun}, func(ctx context.Context, c *controller.Controller) (int, error) {
		undo, err := prepare(ctx, c)
		if err != nil {
			return 0, err
		}
		report = c.RunUndo(ctx, undo)
		return exitCode(report.Status), nil
	})
	if err == nil {
		a.printReport(report, render.Options{Plan: j.DryRun, Full: j.full})
	}
	return err
}
