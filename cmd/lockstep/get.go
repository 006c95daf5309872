package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/ops/inspect"
	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

func (a *app) getCommand() *cobra.Command {
	var options inspect.GetOptions
	cmd := &cobra.Command{
		Use:   "get TARGET...",
		Short: "Print the configuration or state of devices",
		Long: `Get prints each target's configuration as XML, with secrets masked. A target is a
device, a group, a glob or all. It exits with 1 if a device could not be read.`,
		Example: `  lockstep get r1
  lockstep get edge --state --filter '<interfaces-state xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"/>'`,
		RunE: func(cmd *cobra.Command, targets []string) (err error) {
			if len(targets) == 0 {
				return usageError(cmd, errors.New("get takes at least one target"))
			}
			if options.Filter, err = filterFlag(cmd); err != nil {
				return err
			}
			return a.withFleet(func(f *fleet.Fleet) error {
				readings, err := inspect.Get(cmd.Context(), f, targets, options)
				if err == nil {
					a.printReadings(readings)
				}
				return err
			})
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&options.State, "state", false, "read operational state as well")
	flags.StringVar(&options.Source, "source", "running", "the `datastore`: running, candidate or startup")
	flags.String("filter", "", "a subtree filter, as `XML` or @FILE")
	flags.BoolVar(&options.Reveal, "reveal", false, "print secrets as the device gives them")
	return cmd
}

func (a *app) printReadings(readings []inspect.Reading) {
	var err error
	for _, r := range readings {
		if !a.deviceFailed(r.Name, r.Error) && a.print.Format != "json" && err == nil {
			if len(readings) > 1 {
				r.XML = fmt.Sprintf("<!-- %s -->\n%s", report.Line(r.Name), r.XML)
			}
			err = report.XML(a.print.Stdout, r.XML)
		}
	}
	if a.print.Format == "json" {
		err = report.JSON(a.print.Stdout, map[string]any{"devices": readings})
	}
	a.delivered(err)
}

// filterFlag returns --filter, or nil if it is not given.
func filterFlag(cmd *cobra.Command) ([]byte, error) {
	flag := cmd.Flags().Lookup("filter")
	if !flag.Changed {
		return nil, nil
	}
	path, ok := strings.CutPrefix(flag.Value.String(), "@")
	if !ok {
		return []byte(path), nil
	}
	filter, err := textfile.Read(path)
	return append([]byte{}, filter...), err // an empty file is not the lack of a filter
}
