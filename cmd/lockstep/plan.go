package main

import "github.com/spf13/cobra"

func (a *app) planCommand() *cobra.Command {
	j := job{plan: true}
	cmd := &cobra.Command{
		Use:   "plan CHANGE",
		Short: "Show what a change would do, and commit nothing",
		Long: `Plan loads the change into each device's candidate, has the device validate it,
shows the difference from the running configuration, and discards it.`,
		Example: "  lockstep plan change.yaml --exit-code",
		RunE: func(cmd *cobra.Command, args []string) error {
			j.file = args[0]
			return a.transact(cmd.Context(), j)
		},
	}
	j.declare(cmd)
	cmd.Flags().BoolVar(&j.differs, "exit-code", false, "exit with 5 if a device would change")
	cmd.Flags().StringVar(&j.out, "out", "", "save the plan to this `file`, which apply then holds the devices to")
	return cmd
}
