package xmledit

import (
	"cmp"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// Missing returns the places where seen cannot be shown to hold the edits.
// Before is the configuration that they were sent to, in order and up to the
// first refusal. With seen as before, no places means nothing to do.
func Missing(before, seen *xmltree.Node, edits []Edit) []xmldiff.Path {
	return missing(before, seen, below(roots(edits)...), false)
}

// missing checks the children of now. If exact, it may have no others.
func missing(old, now *node, steps []step, exact bool) (paths []xmldiff.Path) {
	// A replace that has visibly landed has left the rest as the device wants it.
	landed := exact && !identical(old, now)
	for _, g := range groups(children(old), children(now), steps) {
		if len(g.steps) == 0 && !exact {
			continue
		}
		ids, byID := g.entries()
		olds, nows := g.index(g.old), g.index(g.now)
		for _, id := range ids {
			for _, p := range g.lacks(first(olds[id]), nows[id], byID[id]) {
				paths = append(paths, append(xmldiff.Path{g.step(byID[id][0].node)}, p...))
			}
		}
		for _, n := range g.now {
			if exact && byID[g.id(n)] == nil && (!landed || !husk(n)) {
				paths = append(paths, xmldiff.Path{g.step(n)})
			}
		}
		if !g.ordered(exact, landed) {
			paths = append(paths, xmldiff.Path{{Name: g.name}})
		}
	}
	return paths
}

// ordered reports whether the entries are in the order that the steps ask for.
func (g *group) ordered(exact, landed bool) bool {
	inserts, now := slices.ContainsFunc(g.steps, step.inserts), g.ids(g.now)
	start := g.old
	switch {
	case exact:
		start = nil
	case !inserts && !g.recreates():
		return true
	}
	if sameOrder(g.ids(g.apply(start)), now) {
		return true
	}
	// Unless the user orders the list, the device may sort it.
	numeric := func(a, b string) int { return cmp.Or(len(a)-len(b), cmp.Compare(a, b)) }
	moved := landed || !slices.Equal(g.ids(g.old), now)
	return !inserts && moved && (slices.IsSorted(now) || slices.IsSortedFunc(now, numeric))
}

// recreates reports whether a write follows a delete, which can move an entry.
func (g *group) recreates() bool {
	i := slices.IndexFunc(g.steps, step.deletes)
	return i >= 0 && slices.ContainsFunc(g.steps[i:], step.writes)
}

// here is the place of the entry itself.
var here = []xmldiff.Path{nil}

// lacks checks one entry's steps against the nodes that may be that entry.
func (g *group) lacks(old *node, nows []*node, steps []step) []xmldiff.Path {
	from := 0
	for i, s := range steps {
		if s.wipes() || len(s.Children) == 0 && s.Value() != "" && s.op != "none" {
			from = i
		}
	}
	over, live := steps[:from], steps[from:]
	// A step that seems overridden may be for another entry. Only a change in
	// the device shows that it was sent.
	rival := func(s step) bool { return !s.deletes() && differ(s.node, live[0].node) }
	if slices.ContainsFunc(over, rival) && identical(old, first(nows)) {
		return here
	}
	exact := live[0].wipes()
	if live[0].deletes() {
		if live = live[1:]; len(live) == 0 {
			if len(nows) == 0 || len(nows) == 1 && husk(nows[0]) && old != nil && !hollow(old) {
				return nil
			}
			return here
		}
	}
	writes := slices.ContainsFunc(live, step.writes)
	if len(nows) == 0 && writes {
		return here
	}
	var paths []xmldiff.Path
	for _, now := range nows {
		found := entryLacks(old, now, live, exact, writes)
		if writes && len(found) == 0 {
			return nil
		}
		paths = append(paths, found...)
	}
	return paths
}

func entryLacks(old, now *node, steps []step, exact, writes bool) []xmldiff.Path {
	kids := below(steps...)
	if len(kids) == 0 && len(now.Children) == 0 || steps[0].Value() != "" {
		for _, s := range steps {
			trimmed := trims(now, s.node) && !identical(old, now)
			if s.op != "none" && !says(now, s.node) && !trimmed {
				return here
			}
		}
		return nil
	}
	// Under "none", a leaf that leads to a write may be a key, so it must match.
	for i, k := range kids {
		if writes && k.op == "none" && len(k.Children) == 0 && k.Value() != "" {
			kids[i].op = "merge"
		}
	}
	return missing(old, now, kids, exact)
}

// differ reports whether a and b disagree in a value that could identify them.
func differ(a, b *node) bool {
	if len(a.Children) == 0 {
		return !blank(a) && !blank(b) && value(a) != value(b)
	}
	for _, k := range a.Children {
		other := b.Child(k.Local)
		if len(k.Children) > 0 || other == nil {
			break
		}
		if value(k) != value(other) {
			return true
		}
	}
	return false
}
