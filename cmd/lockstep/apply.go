package main

import "github.com/spf13/cobra"

func (a *app) applyCommand() *cobra.Command {
	var j job
	cmd := &cobra.Command{
		Use:   "apply CHANGE",
		Short: "Make a change on every device that it targets, or on none",
		Long: `Apply loads the change on every device that it targets, tries it under each
device's revert timer, and confirms it only when all of them have taken it.

An interrupt before the decision to commit rolls every device back. After the
decision, the commit is finished.`,
		Example: "  lockstep apply change.yaml --inventory inventory.yaml",
		RunE: func(cmd *cobra.Command, args []string) error {
			j.file = args[0]
			return a.transact(cmd.Context(), j)
		},
	}
	j.declare(cmd)
	j.schedule.declare(cmd.Flags())
	cmd.Flags().StringVar(&j.onlyFailed, "only-failed", "", "run on just the devices that failed in the transaction with this `ID`")
	return cmd
}
