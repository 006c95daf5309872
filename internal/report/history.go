package report

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/text/spell"
	"github.com/lockstep-netconf/lockstep/store"
)

// History returns a line for each transaction of the page.
func History(p store.Page) string {
	if len(p.Transactions) == 0 {
		return "No transactions.\n"
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tSTARTED\tSTATUS\tDEVICES\tBY\tDESCRIPTION")
	for _, t := range p.Transactions {
		devices := Line(strings.Join(t.FirstDevices, ","))
		if more := t.DeviceCount - len(t.FirstDevices); more > 0 {
			devices += fmt.Sprintf(" +%d", more)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n",
			Line(t.ID), moment(t.Started), Line(string(t.Status)), devices, Line(t.Actor), Line(t.Description))
	}
	_ = table.Flush() // a Builder cannot fail
	if p.Next != "" {
		text.WriteString("There are older ones: raise --limit, or narrow the search.\n")
	}
	return text.String()
}

// moment is in a form that --since and --until read.
func moment(t time.Time) string { return t.Local().Format(time.RFC3339) }

// transaction returns a stored transaction: its report, with who ran it and
// when, each check and the phases' timings.
func transaction(r *result.Report, o Options) string {
	p := &page{Options: o}
	p.heading(r)
	field := func(name, value string) { p.line(p.Paint(fmt.Sprintf("%-10s", name+":"), Dim) + Line(value)) }
	field("Status", string(r.Status))
	field("By", r.Actor)
	field("Started", moment(r.Started))
	if !r.Finished.IsZero() {
		field("Finished", moment(r.Finished)+", after "+elapsed(r.Finished.Sub(r.Started)))
	}
	var phases []string
	for _, t := range r.Timings {
		phases = append(phases, string(t.Phase)+" "+elapsed(time.Duration(t.Seconds*float64(time.Second))))
	}
	if len(phases) > 0 {
		field("Phases", strings.Join(phases, ", "))
	}
	p.gap()
	p.diffs(r)
	p.passedChecks(r)
	return p.conclude(r)
}

func (p *page) passedChecks(r *result.Report) {
	var passed groups[string]
	for _, c := range r.Checks {
		switch {
		case !c.Passed:
		case c.Device != "":
			passed.add(c.Name, c.Device)
		case !slices.Contains(passed.names[c.Name], "the controller"):
			passed.add(c.Name, "the controller")
		}
	}
	passed.show(p, "passed check", func(name, names string) {
		p.line(p.Paint("check passed on "+names+":", Green) + " " + Line(name))
	})
}

// XML writes a document with its control characters as character references,
// which a terminal shows and an XML parser reads back.
func XML(w io.Writer, document string) error {
	unsafe := func(r rune) bool { return r != '\n' && r != '\t' && control(r) }
	_, err := fmt.Fprintln(w, spell.Out(strings.TrimSuffix(document, "\n"), spell.Reference, unsafe))
	return err
}
