package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/ops/inspect"
	"github.com/lockstep-netconf/lockstep/internal/report"
)

func (a *app) unlockCommand() *cobra.Command {
	var kill string
	cmd := &cobra.Command{
		Use:   "unlock DEVICE",
		Short: "Show who holds a device's locks, and end that session on request",
		Long: `Unlock shows each lock's holder, and whether the candidate has uncommitted edits
or a confirmed commit seems to be pending. It changes nothing without --kill.

Unlock never discards. But a device may itself drop a killed session's edits, and
revert its confirmed commit. If the session is Lockstep's, run lockstep recover.`,
		Example: `  lockstep unlock r1
  lockstep unlock r1 --kill 42`,
		RunE: takes(1, "one device", func(cmd *cobra.Command, args []string) error {
			if kill == "" && cmd.Flags().Changed("kill") {
				return usageError(cmd, errors.New("--kill: the value is empty"))
			}
			return a.withFleet(func(f *fleet.Fleet) error {
				r, err := inspect.Unlock(cmd.Context(), f, args[0], kill)
				if err == nil {
					a.print.Text(r, report.Locks(r.Name, r.Killed, r.Locks))
					a.deviceFailed(r.Name, r.Error)
				}
				return err
			})
		}),
	}
	cmd.Flags().StringVar(&kill, "kill", "", "end the session with this `id`, if it still holds a lock")
	return cmd
}
