package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/report"
)

const exitUnanswered = 1

func (a *app) devicesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "devices [NAME...]",
		Short: "Show which devices answer, and what each one speaks",
		Long: `Devices logs in to every device and lists its profile, transaction mode and
schema-sets. Given names, groups or globs, it shows those devices with their
packages and modules. It takes no lock, and exits 1 if a device does not answer.`,
		Example: "  lockstep devices\n  lockstep devices r1",
		RunE:    func(cmd *cobra.Command, args []string) error { return a.devices(cmd.Context(), args) },
	}
}

func (a *app) devices(ctx context.Context, targets []string) error {
	infos, err := a.backend().devices(ctx, targets)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(infos, func(d result.DeviceInfo) bool { return d.Error != "" }) {
		a.code = exitUnanswered
	}
	if a.output == "json" {
		a.printed(report.JSON(a.stdout, map[string]any{"devices": infos}))
	} else {
		a.printed(printDevices(a.stdout, infos))
	}
	return nil
}

func printDevices(out io.Writer, infos []result.DeviceInfo) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		for i, cell := range cells {
			cells[i] = strings.ReplaceAll(report.Line(cmp.Or(cell, "-")), "\t", " ")
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	row("DEVICE", "ADDRESS", "REACHABLE", "PROFILE", "MODE", "DEFAULT", "SCHEMA-SETS")
	for _, d := range infos {
		reachable := "no"
		if d.Reachable {
			reachable = "yes"
		}
		row(d.Name, d.Address, reachable, d.Profile, string(d.Mode), d.Default, strings.Join(d.Selectable, ", "))
	}
	for _, d := range infos {
		for _, note := range append(slices.Clone(d.Warnings), d.Error) {
			if note != "" {
				fmt.Fprintln(w)
				row(d.Name + ": " + note)
			}
		}
		if len(d.Sets) > 0 {
			fmt.Fprintln(w)
			row("SCHEMA-SET ON "+d.Name, "PACKAGES", "NOTES")
		}
		for _, set := range d.Sets {
			row(set.Name, packages(set), setNotes(set, d.Selectable))
		}
		if len(d.Modules) > 0 {
			fmt.Fprintln(w)
			row("MODULE ON "+d.Name, "REVISION", "FEATURES")
		}
		for _, m := range d.Modules {
			row(m.Name, m.Revision, strings.Join(m.Features, ", "))
		}
	}
	return w.Flush()
}

func packages(set driver.SchemaSet) string {
	var stores []string
	for _, store := range set.Datastores {
		text := store.Name
		if store.ReadOnly {
			text += " (read-only)"
		}
		stores = append(stores, text+": "+strings.Join(store.Packages, ", "))
	}
	return strings.Join(stores, "; ")
}

func setNotes(set driver.SchemaSet, selectable []string) string {
	var notes []string
	if !slices.Contains(selectable, set.Name) {
		notes = append(notes, "not selectable now")
	}
	if set.Partial {
		notes = append(notes, "partial")
	}
	list := func(label string, names []string) {
		if len(names) > 0 {
			notes = append(notes, label+" "+strings.Join(names, ", "))
		}
	}
	list("includes", set.Includes)
	list("selectable with", set.SelectableWith)
	list("combinable with", set.CombinableWith)
	return strings.Join(notes, "; ")
}
