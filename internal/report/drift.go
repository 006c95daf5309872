package report

import (
	"fmt"
	"io"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
)

var driftWords = []struct {
	status result.DriftStatus
	words  string
	color  Color
}{
	{result.Unknown, "unknown", Red},
	{result.Drifted, "drifted", Yellow},
	{result.Adopted, "adopted", Green},
	{result.InSync, "in sync", Green},
	{result.NoBaseline, "with no baseline", Dim},
}

// Drift writes each device's diff from its baseline, then a last line that
// counts the devices.
func Drift(w io.Writer, r *result.DriftReport, o Options) error {
	p := &page{Options: o}
	var counts []string
	var gravest Color
	for _, kind := range driftWords {
		var details groups[string]
		n := 0
		for _, d := range r.Devices {
			if d.Status != kind.status {
				continue
			}
			if n++; d.Error != nil {
				details.add(Line(d.Error.Message), d.Name)
			} else {
				details.add(d.Diff, d.Name)
			}
		}
		details.show(p, "result", func(detail, names string) {
			p.line(p.Paint(names, Bold) + ": " + p.Paint(strings.TrimPrefix(kind.words, "with "), kind.color))
			for line := range strings.Lines(Clean(detail)) {
				line = strings.TrimSuffix(line, "\n")
				if color, ok := diffColors[line[:min(2, len(line))]]; ok {
					line = p.Paint(line, color)
				}
				p.line("  " + line)
			}
			if detail != "" {
				p.gap()
			}
		})
		if n > 0 {
			counts = append(counts, fmt.Sprintf("%d %s", n, kind.words))
		}
		if kind.status == r.Status {
			gravest = kind.color
		}
	}
	last := Count(len(r.Devices), "device") + ": " + strings.Join(counts, ", ") + "."
	switch {
	case r.ID != "":
		last += " The adoption is recorded as " + Line(r.ID) + "."
	case r.Status == result.Drifted:
		last += " Keep the differences with --adopt, or undo them with --restore."
	case r.Status == result.NoBaseline:
		last += " Nothing was compared: check --store, or record baselines with --adopt."
	}
	p.gap()
	p.line(p.Paint(last, Bold, gravest))
	_, err := io.WriteString(w, p.text.String())
	return err
}
