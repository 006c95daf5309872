package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/ops/drift"
)

func (a *app) driftCommand() *cobra.Command {
	var options drift.Options
	var j undoJob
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
			if j.scope.Targets = args; j.restore {
				return a.undo(cmd.Context(), j)
			}
			for _, name := range undoFlags {
				if cmd.Flags().Changed(name) {
					return usageError(cmd, fmt.Errorf("--%s goes with --restore", name))
				}
			}
			if a.print.Format != "text" && a.print.Format != "json" {
				return usageError(cmd, fmt.Errorf("drift prints text or json, not %s", a.print.Format))
			}
			found, err := a.backend().drift(cmd.Context(), j.scope, options)
			if err == nil {
				a.print.Drift(found, j.full)
			}
			return err
		},
	}
	j.declare(cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&j.scope.Ignore, "ignore", nil, "leave out this `path`, as the diff writes it, with * and //; repeatable")
	flags.BoolVar(&options.Adopt, "adopt", false, "record each device's state as its baseline")
	flags.BoolVar(&j.restore, "restore", false, "put the baselines back, as a transaction")
	flags.BoolVar(&options.Reveal, "reveal", false, "show passwords, keys and communities in the diff")
	cmd.MarkFlagsMutuallyExclusive("restore", "adopt")
	cmd.MarkFlagsMutuallyExclusive("restore", "reveal")
	return cmd
}
