package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/txn"
)

// These limits keep the report of a large fleet short.
const (
	maxGroups = 10
	maxNames  = 8
)

// Options say how to show a report.
type Options struct {
	Style
	// Plan means that the report is of a dry run.
	Plan bool
	// Full lifts the limits on names, diffs and messages.
	Full bool
}

// Report writes the diffs, then what went wrong, then a last line that says
// what state the network is in.
func Report(w io.Writer, r *result.Report, o Options) error {
	p := &page{Options: o}
	p.heading(r)
	p.diffs(r)
	_, err := io.WriteString(w, p.conclude(r))
	return err
}

// conclude adds all that follows the diffs, and returns the page.
func (p *page) conclude(r *result.Report) string {
	p.checks(r)
	p.warnings(r)
	p.failures(r)
	p.doubts(r)
	p.gap()
	p.line(p.Paint(summary(r, p.Plan), Bold, statusColor(r.Status)))
	return p.text.String()
}

type page struct {
	Options
	text strings.Builder
	// spaced puts a blank line ahead of the next line.
	spaced bool
	// bare leaves diff lines at the margin, where a highlighter looks for their signs.
	bare bool
}

func (p *page) gap() { p.spaced = p.text.Len() > 0 }

func (p *page) line(s string) {
	if p.spaced {
		p.text.WriteByte('\n')
		p.spaced = false
	}
	p.text.WriteString(s + "\n")
}

func (p *page) limit(n int) int {
	if p.Full {
		return math.MaxInt
	}
	return n
}

// groups collects the devices that share a key, in order of first appearance.
type groups[K comparable] struct {
	keys  []K
	names map[K][]string
}

func (g *groups[K]) add(key K, name string) {
	if g.names == nil {
		g.names = map[K][]string{}
	}
	if g.names[key] == nil {
		g.keys = append(g.keys, key)
	}
	g.names[key] = append(g.names[key], name)
}

// show prints the first groups and says how many it leaves out.
func (g *groups[K]) show(p *page, noun string, each func(key K, names string)) {
	shown := min(len(g.keys), p.limit(maxGroups))
	for _, key := range g.keys[:shown] {
		each(key, list(g.names[key], p.limit(maxNames)))
	}
	if rest := len(g.keys) - shown; rest > 0 {
		p.line(p.Paint("... "+Count(rest, "more "+noun)+" not shown; --full shows all", Yellow))
	}
}

func (p *page) heading(r *result.Report) {
	title := "Transaction " + Line(r.ID)
	if p.Plan {
		title = "Plan"
	}
	if r.Description != "" {
		title += ": " + Line(r.Description)
	}
	p.line(p.Paint(title, Bold))
	p.gap()
}

func (p *page) diffs(r *result.Report) {
	type outcome struct {
		status      txn.Status
		unprotected bool
		choices     string
		diff        string
	}
	var changed, others groups[outcome]
	for _, d := range r.Devices {
		// A diff that was never live and is not on offer would only mislead.
		if d.Diff == "" || d.Status == txn.Untouched {
			others.add(outcome{status: d.Status, choices: choices(d)}, d.Name)
		} else {
			changed.add(outcome{d.Status, d.Mode == driver.Unprotected, choices(d), d.Diff}, d.Name)
		}
	}
	head := func(o outcome, names string) {
		s := p.Paint(names, Bold) + ": " + p.Paint(Line(string(o.status)), statusColor(o.status))
		if o.unprotected {
			s += p.Paint(" (unprotected: cannot revert by itself)", Yellow)
		}
		p.line(s)
		for line := range strings.Lines(o.choices) {
			p.line(p.Paint("  "+strings.TrimSuffix(line, "\n"), Dim))
		}
	}
	changed.show(p, "diff", func(o outcome, names string) {
		head(o, names)
		p.diff(o.diff)
		p.gap()
	})
	others.show(p, "state", head)
	p.gap()
}

func (p *page) diff(text string) {
	for line := range strings.Lines(Clean(text)) {
		line = strings.TrimSuffix(line, "\n")
		if color, ok := diffColors[line[:min(2, len(line))]]; ok {
			line = p.Paint(line, color)
		}
		if !p.bare {
			line = "  " + line
		}
		p.line(line)
	}
}

// choices has a line for each variant that the device got.
func choices(d result.DeviceReport) (text string) {
	for _, c := range d.Choices {
		text += fmt.Sprintf("edit %d, variant %d: %s\n", c.Edit, c.Variant, Line(c.Why))
	}
	return text
}

var diffColors = map[string]Color{"+ ": Green, "- ": Red, "~ ": Yellow}

func (p *page) checks(r *result.Report) {
	var failed groups[string]
	passed := 0
	for _, c := range r.Checks {
		if c.Passed {
			passed++
			continue
		}
		text := Line(c.Name)
		if c.Seen != "" {
			text += ": " + Line(c.Seen)
		}
		failed.add(text, cmp.Or(c.Device, "the controller"))
	}
	if passed > 0 {
		p.line(Count(passed, "check") + " passed")
	}
	failed.show(p, "failed check", func(text, names string) {
		p.line(p.Paint("check failed on "+names+":", Red) + " " + text)
	})
}

// unverified lists what no read could show.
func (p *page) unverified(r *result.Report) {
	var unread groups[string]
	for _, d := range r.Devices {
		for _, path := range d.Unverified {
			unread.add(path, d.Name)
		}
	}
	unread.show(p, "unverified path", func(path, names string) {
		p.line(p.Paint("unverified on "+names+":", Yellow) + " " + Line(path))
	})
}

func (p *page) warnings(r *result.Report) {
	p.unverified(r)
	for _, text := range r.Warnings {
		p.line(p.Paint("warning:", Yellow) + " " + Line(text))
	}
	var warned groups[string]
	for _, d := range r.Devices {
		if c := d.Closure; c != nil {
			warned.add(fmt.Sprintf("closed by hand as %s by %s: %s", d.Status, c.Actor, c.Reason), d.Name)
		}
		for _, text := range slices.Compact(slices.Sorted(slices.Values(d.Warnings))) {
			warned.add(text, d.Name)
		}
	}
	warned.show(p, "warning", func(text, names string) {
		p.line(p.Paint("warning on "+names+":", Yellow) + " " + Line(text))
	})
}

func (p *page) failures(r *result.Report) {
	failure := func(f txn.Failure, who string) {
		p.line(p.Paint(who+" failed in "+Line(string(f.Phase))+":", Red) + " " + Line(f.Message))
		if f.Tag != "" {
			p.line(p.Paint("  tag:  ", Dim) + Line(f.Tag))
		}
		if f.Path != "" {
			p.line(p.Paint("  path: ", Dim) + Line(f.Path))
		}
	}
	var failed groups[txn.Failure]
	for _, d := range r.Devices {
		if d.Error != nil {
			failed.add(*d.Error, d.Name)
		}
	}
	failed.show(p, "error", failure)
	if r.Error != nil {
		failure(*r.Error, "The transaction")
	}
}

func (p *page) doubts(r *result.Report) {
	var doubted groups[string]
	var all []string
	for _, d := range r.Devices {
		if !d.Status.Known() {
			doubted.add(cmp.Or(d.Doubt, "its state was not established"), d.Name)
			all = append(all, d.Name)
		}
	}
	doubted.show(p, "reason", func(why, names string) {
		p.line(p.Paint(names+" in doubt:", Red) + " " + Line(why))
	})
	// Someone has to look at each of these, so none is left out.
	if len(all) > p.limit(maxNames) {
		p.line(p.Paint("All in doubt:", Red) + " " + list(all, len(all)))
	}
}

func statusColor(s txn.Status) Color {
	switch s {
	case txn.Committed, txn.Unchanged:
		return Green
	case txn.Planned:
		return Cyan
	case txn.Untouched:
		return Dim
	case txn.RolledBack, txn.Partial:
		return Yellow
	}
	return Red
}

func summary(r *result.Report, plan bool) string {
	n := map[txn.Status]int{}
	warnings := len(r.Warnings)
	var failed []string
	for _, d := range r.Devices {
		n[d.Status]++
		warnings += len(d.Warnings)
		if d.Error != nil {
			failed = append(failed, d.Name)
		}
	}
	all := Count(len(r.Devices), "device")
	var cause, matching string
	if len(failed) > 0 {
		cause = list(failed, 3) + " failed; "
	}
	if n[txn.Unchanged] > 0 {
		matching = fmt.Sprintf(", %d already had it", n[txn.Unchanged])
	}
	asBefore := n[txn.RolledBack] + n[txn.Untouched]

	var s string
	switch {
	case r.Status == txn.Committed:
		s = fmt.Sprintf("Committed: %s took the change%s.", Count(n[txn.Committed], "device"), matching)
	case r.Status == txn.Unchanged:
		s = fmt.Sprintf("Unchanged: %s already had the change; nothing was committed.", all)
	case r.Status == txn.Planned:
		s = fmt.Sprintf("Planned: %s would take the change%s; nothing was committed.", Count(n[txn.Planned], "device"), matching)
	case plan && r.Status.Known():
		s = "Plan failed: " + cause + "every device is as it was."
	case r.Status == txn.RolledBack:
		s = "Rolled back: " + cause + "every device is as it was."
	case r.Status == txn.Partial:
		s = fmt.Sprintf("Partial: %s%d of %s took the change%s, %d left as before.", cause, n[txn.Committed], all, matching, asBefore)
	default:
		s = fmt.Sprintf("In doubt: %d of %s in an unknown state, %d with the change, %d as before.",
			n[txn.InDoubt]+n[txn.Running], all, n[txn.Committed]+n[txn.Unchanged], asBefore)
	}
	if warnings > 0 {
		s += " " + Count(warnings, "warning") + "."
	}
	if r.Next != "" {
		s += " Run `" + Line(r.Next) + "`."
	}
	return s
}
