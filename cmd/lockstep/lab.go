package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/cmd/lockstep/internal/interrupt"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/sim/lab"
)

const maxLabDevices = 10_000

func (a *app) labCommand() *cobra.Command {
	var dir, protocol string
	var devices int
	var names []string
	for _, p := range fleet.Protocols {
		names = append(names, p.Name)
	}
	choices := strings.Join(names[:len(names)-1], ", ") + " or " + names[len(names)-1]
	cmd := &cobra.Command{
		Use:   "lab --dir DIR",
		Short: "Run simulated devices to try changes on",
		Long: `Lab runs simulated devices on loopback until it is stopped. It writes their
inventory, their keys and a change that applies to all of them into DIR, and
overwrites no file there but its own.`,
		Example: `  lockstep lab --dir lab --devices 5
  lockstep apply lab/change.yaml --inventory lab/inventory.yaml   # in another terminal`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case dir == "":
				return usageError(cmd, errors.New("lab needs --dir, a directory for its files"))
			case devices < 1 || devices > maxLabDevices:
				return fmt.Errorf("--devices: %d is not between 1 and %d", devices, maxLabDevices)
			case fleet.ProtocolNamed(protocol) == nil:
				return fmt.Errorf("--protocol: %q is not simulated: use %s", protocol, choices)
			}
			return a.lab(cmd.Context(), dir, devices, fleet.ProtocolNamed(protocol).Lab)
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", "the `directory` for the lab's files")
	cmd.Flags().IntVar(&devices, "devices", 3, "how many devices to run")
	cmd.Flags().StringVar(&protocol, "protocol", names[0], "what the devices speak: "+choices)
	return cmd
}

func (a *app) lab(ctx context.Context, dir string, devices int, start lab.Starter) error {
	ctx, stop := interrupt.Context(ctx)
	defer stop()
	running, err := start.Start(dir, devices)
	if err != nil {
		return err
	}
	defer running.Close()
	inventory, change := filepath.Join(dir, "inventory.yaml"), filepath.Join(dir, lab.ChangeFile)
	a.print.Result(
		map[string]any{"status": "ready", "devices": devices, "inventory": inventory, "change": change},
		fmt.Sprintf("Lab ready with %s. Try: lockstep apply %s --inventory %s", report.Count(devices, "device"), change, inventory))
	<-ctx.Done()
	return nil
}
