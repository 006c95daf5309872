package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/ops/inspect"
	"github.com/lockstep-netconf/lockstep/internal/report"
)

func (a *app) schemasCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "schemas",
		Short: "Fetch the data models of devices",
		Args:  noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return usageError(cmd, errors.New("schemas takes a command: pull"))
		},
	}
	cmd.AddCommand(a.pullCommand())
	return cmd
}

func (a *app) pullCommand() *cobra.Command {
	var options inspect.PullOptions
	cmd := &cobra.Command{
		Use:   "pull TARGET... --dir DIR",
		Short: "Fetch the YANG modules of devices",
		Long: `Pull fetches each target's YANG modules by get-schema, with their imports and
submodules, and stores each text once. DIR/DEVICE.json lists a device's modules and
features: give it to validate --schema, or to models in the inventory.

A module that cannot be fetched is a warning. It exits with 1 if a device gave none.`,
		Example: "  lockstep schemas pull edge --dir models",
		RunE: func(cmd *cobra.Command, targets []string) error {
			if len(targets) == 0 || options.Dir == "" {
				return usageError(cmd, errors.New("pull takes at least one target, and --dir"))
			}
			return a.withFleet(func(f *fleet.Fleet) error {
				pulled, err := inspect.PullSchemas(cmd.Context(), f, targets, options)
				if err == nil {
					a.printPulled(pulled)
				}
				return err
			})
		},
	}
	cmd.Flags().StringVar(&options.Dir, "dir", "", "the `directory` to store them in")
	cmd.Flags().StringVar(&options.SchemaSet, "schema-set", "", "fetch the modules of this schema-`set`, not of the default one")
	return cmd
}

func (a *app) printPulled(pulled []inspect.Pulled) {
	var err error
	for _, p := range pulled {
		for _, warning := range p.Warnings {
			a.print.Complain(errors.New(report.Line(p.Name + ": warning: " + warning)))
		}
		if !a.deviceFailed(p.Name, p.Error) && a.print.Format != "json" && err == nil {
			_, err = fmt.Fprintln(a.print.Stdout, report.Line(fmt.Sprintf("%s: %s in %s", p.Name, report.Count(p.Modules, "module"), p.Manifest)))
		}
	}
	if a.print.Format == "json" {
		err = report.JSON(a.print.Stdout, map[string]any{"devices": pulled})
	}
	a.delivered(err)
}
