package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
)

// Devices returns a table of what each device speaks, then any details.
func Devices(infos []result.DeviceInfo) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		for i, cell := range cells {
			cells[i] = strings.ReplaceAll(Line(cmp.Or(cell, "-")), "\t", " ")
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
	_ = w.Flush() // a Builder cannot fail
	return text.String()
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

// Locks returns what stands in the way of a change on a device, after a session that was killed, if any.
func Locks(device, killed string, locks *driver.Locks) (text string) {
	if locks == nil {
		return ""
	}
	say := func(line string) { text += Line(device+": "+line) + "\n" }
	if killed != "" {
		say("killed session " + killed)
	}
	if len(locks.Held) == 0 {
		say("no lock is seen to be held")
	}
	for _, l := range locks.Held {
		say(lockLine(l))
	}
	switch locks.Candidate {
	case "clean":
		say("the candidate is clean")
	case "dirty":
		if locks.Edits == "" {
			say("the candidate reads as running does, but counts as modified, so nobody can lock it until it is committed or discarded")
		} else {
			say("the candidate has uncommitted edits, at " + locks.Edits)
		}
	}
	if locks.Pending {
		say("a confirmed commit seems to be pending; if it is Lockstep's, run `lockstep recover`")
	}
	for _, note := range locks.Notes {
		say(note)
	}
	return text
}

func lockLine(l driver.HeldLock) string {
	line := l.Datastore + " is locked"
	if l.Partial {
		line += " in part"
	}
	if l.Session == "0" {
		line += " outside NETCONF, as by the device's CLI"
	} else {
		line += " by session " + l.Session
	}
	for _, detail := range [][2]string{{" of user ", l.User}, {" from ", l.Host}, {" since ", l.Since}} {
		if detail[1] != "" {
			line += detail[0] + detail[1]
		}
	}
	return line
}
