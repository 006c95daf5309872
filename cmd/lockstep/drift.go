package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/ops/drift"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/report"
)

func (a *app) driftCommand() *cobra.Command {
	var (
		scope   drift.Scope
		options drift.Options
		j       undoJob
		restore bool
	)
	cmd := &cobra.Command{
		Use:   "drift [TARGET...]",
		Short: "Compare devices with the state last committed",
		Long: `Drift reads each device, without a lock, and compares it with its baseline: the
state that was last committed or adopted. It exits 0 if none differs, 5 if one
does, and 3 if one could not be read or is unsettled.`,
		Example: `  lockstep drift edge --ignore //last-changed
  lockstep drift r2 --adopt
  lockstep drift --restore --dry-run`,
		RunE: func(cmd *cobra.Command, args []string) error {
			scope.Targets = args
			if restore {
				j.restore = &scope
				return a.undo(cmd.Context(), j)
			}
			for _, name := range undoFlags {
				if cmd.Flags().Changed(name) {
					return usageError(cmd, fmt.Errorf("--%s goes with --restore", name))
				}
			}
			if a.output != "text" && a.output != "json" {
				return usageError(cmd, fmt.Errorf("drift prints text or json, not %s", a.output))
			}
			return a.drift(cmd.Context(), scope, options, j.full)
		},
	}
	j.declare(cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&scope.Ignore, "ignore", nil, "leave out this `path`, as the diff writes it, with * and //; repeatable")
	flags.BoolVar(&options.Adopt, "adopt", false, "record each device's state as its baseline")
	flags.BoolVar(&restore, "restore", false, "put the baselines back, as a transaction")
	flags.BoolVar(&options.Reveal, "reveal", false, "show passwords, keys and communities in the diff")
	cmd.MarkFlagsMutuallyExclusive("restore", "adopt")
	cmd.MarkFlagsMutuallyExclusive("restore", "reveal")
	return cmd
}

var driftCodes = map[result.DriftStatus]int{result.Drifted: exitDiffers, result.Unknown: exitInDoubt}

func (a *app) drift(ctx context.Context, scope drift.Scope, options drift.Options, full bool) error {
	done, err := a.backend().drift(ctx, scope, options)
	switch {
	case err != nil:
	case a.output == "json":
		a.printed(report.JSON(a.stdout, done))
	default:
		a.printed(report.Drift(a.stdout, done, report.Options{Style: a.style(a.stdout), Full: full}))
	}
	return err
}
