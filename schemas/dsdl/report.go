package dsdl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/internal/relaxng"
)

const maxFindings = 1000 // errors, and as many warnings, so that warnings cannot hide an error

// report collects findings.
type report struct {
	list             []schemas.Finding
	nodes            map[*xmltree.Node][]int // into list
	warned           map[*relaxng.Annotation]bool
	errors, warnings int
}

func (r *report) full() bool { return r.errors >= maxFindings }

func (r *report) add(n *xmltree.Node, f schemas.Finding) {
	count := &r.errors
	if f.Warning {
		count = &r.warnings
	}
	if *count++; *count > maxFindings {
		return
	}
	if r.full() && !f.Warning {
		f.Message += fmt.Sprintf(" (validation stops at %d errors)", maxFindings)
	}
	f.Line, f.Path = n.Line, "/"
	r.nodes[n], r.list = append(r.nodes[n], len(r.list)), append(r.list, f)
}

func (r *report) fail(n *xmltree.Node, appTag, message string) {
	r.add(n, schemas.Finding{Message: message, AppTag: appTag})
}

func (r *report) warn(n *xmltree.Node, appTag, message string) {
	r.add(n, schemas.Finding{Message: message, AppTag: appTag, Warning: true})
}

// warnOnce reports an annotation at the first element that has it.
func (r *report) warnOnce(a *relaxng.Annotation, n *xmltree.Node, appTag, message string) {
	if !r.warned[a] {
		r.warned[a] = true
		r.warn(n, appTag, strings.Join(strings.Fields(message), " "))
	}
}

// findings returns the findings by line, with their paths.
func (r *report) findings(top []*xmltree.Node) []schemas.Finding {
	if len(r.list) > 0 {
		r.setPaths(top)
	}
	slices.SortStableFunc(r.list, func(a, b schemas.Finding) int { return cmp.Compare(a.Line, b.Line) })
	return r.list
}

// setPaths returns the findings at or under siblings, with paths from there. A
// path has positions and never keys, since a key can be a secret.
func (r *report) setPaths(siblings []*xmltree.Node) (all []int) {
	var positions []int
	var totals map[xmltree.Name]int
	for i, n := range siblings {
		below := r.setPaths(n.Children)
		if len(below)+len(r.nodes[n]) == 0 {
			continue
		}
		if totals == nil {
			totals = map[xmltree.Name]int{}
			for _, s := range siblings {
				totals[s.Name]++
				positions = append(positions, totals[s.Name])
			}
		}
		step := "/" + n.Local
		if totals[n.Name] > 1 {
			step += fmt.Sprintf("[%d]", positions[i])
		}
		for _, f := range below {
			r.list[f].Path = step + r.list[f].Path
		}
		for _, f := range r.nodes[n] {
			r.list[f].Path = step
		}
		all = append(append(all, below...), r.nodes[n]...)
	}
	return all
}
