package main

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/ops/drift"
	"github.com/lockstep-netconf/lockstep/internal/ops/undo"
	"github.com/lockstep-netconf/lockstep/internal/report"
)

// An undoJob is a revert or a restore.
type undoJob struct {
	undo.Options
	schedule
	dryRun, full, restore bool
	// id is the transaction to revert, and scope what to restore.
	id    string
	scope drift.Scope
}

// undoFlags are those that only a revert or a restore has a use for.
var undoFlags = []string{"dry-run", "confirm-timeout", "allow-unprotected", "no-reconnect-check", "start-at", "no-wait"}

func (j *undoJob) declare(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&j.dryRun, "dry-run", false, "show what would change, and commit nothing")
	flags.DurationVar(&j.ConfirmTimeout, "confirm-timeout", 5*time.Minute, "how long a device waits for the confirmation before it reverts by itself")
	flags.BoolVar(&j.AllowUnprotected, "allow-unprotected", false, "admit devices that have no confirmed commit")
	flags.BoolVar(&j.NoReconnectCheck, "no-reconnect-check", false, "skip the fresh login to each changed device")
	flags.BoolVar(&j.full, "full", false, "show every device, diff and message, however many")
	j.schedule.declare(flags)
	for _, name := range queueFlags {
		cmd.MarkFlagsMutuallyExclusive("dry-run", name)
	}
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
		RunE: func(cmd *cobra.Command, args []string) error {
			j.id = args[0]
			return a.undo(cmd.Context(), j)
		},
	}
	j.declare(cmd)
	return a.takingID(cmd)
}

func (a *app) undo(ctx context.Context, j undoJob) error {
	if j.ConfirmTimeout == 0 {
		return errors.New("--confirm-timeout takes whole seconds, from 1 up")
	}
	r, err := a.backend().undo(ctx, j)
	if err == nil {
		a.print.Submitted(r, report.Options{Plan: j.dryRun, Full: j.full})
	}
	return err
}
