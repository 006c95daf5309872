package report

import (
	"fmt"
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

// Drift prints each device's diff from its baseline, then a last line that
// counts the devices.
func (p *Printer) Drift(r *result.DriftReport, full bool) {
	pg := &page{Options: Options{Style: p.style(p.Stdout), Full: full}}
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
		details.show(pg, "result", func(detail, names string) {
			pg.line(pg.Paint(names, Bold) + ": " + pg.Paint(strings.TrimPrefix(kind.words, "with "), kind.color))
			if pg.diff(detail); detail != "" {
				pg.gap()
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
	pg.gap()
	pg.line(pg.Paint(last, Bold, gravest))
	p.Text(r, pg.text.String())
}
