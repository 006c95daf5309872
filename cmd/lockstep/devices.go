package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/report"
)

func (a *app) devicesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "devices [NAME...]",
		Short: "Show which devices answer, and what each one speaks",
		Long: `Devices logs in to every device and lists its profile, transaction mode and
schema-sets. Given names, groups or globs, it shows those devices with their
packages and modules. It takes no lock, and exits 1 if a device does not answer.`,
		Example: "  lockstep devices\n  lockstep devices r1",
		RunE: func(cmd *cobra.Command, targets []string) error {
			infos, err := a.backend().Devices(cmd.Context(), targets)
			if err != nil {
				return err
			}
			if slices.ContainsFunc(infos, func(d result.DeviceInfo) bool { return d.Error != "" }) {
				a.code = exitFailed
			}
			a.print.Text(map[string]any{"devices": infos}, report.Devices(infos))
			return nil
		},
	}
}
