package xmledit

import (
	"cmp"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Missing returns the places where seen cannot be shown to hold the edits.
// Before is the configuration that they were sent to, in order and up to the
// first refusal. With seen as before, no places means nothing to do.
func Missing(before, seen *xmltree.Node, edits []Edit) []xmldiff.Path {
	return Places(slices.DeleteFunc(Gaps(before, seen, edits), func(g Gap) bool { return g.Kind == Unremoved }))
}

// Gaps is Missing in detail, and with the removals that no read bears out.
func Gaps(before, seen *xmltree.Node, edits []Edit) []Gap {
	return missing(top(edits), before, seen, below(roots(edits)...), false)
}

// missing checks the children of now. If exact, it may have no others.
func missing(at shape.Place, old, now *node, steps []step, exact bool) (gaps []Gap) {
	// A replace that has visibly landed has left the rest as the device wants it.
	landed := exact && !xmldiff.Same(shape.Place{}, old, now)
	all := groups(at, children(old), children(now), steps)
	for _, g := range all {
		if len(g.steps) == 0 && !exact {
			continue
		}
		ids, byID := g.entries()
		olds, nows := g.index(g.old), g.index(g.now)
		for _, id := range ids {
			if len(nows[id]) > 0 || !g.overruled(all) {
				gaps = append(gaps, g.inside(byID[id][0].node, g.lacks(first(olds[id]), nows[id], byID[id]))...)
			}
		}
		for _, n := range g.now {
			if exact && byID[g.id(n)] == nil && (!landed || !husk(n)) && !g.at.Vacuous(n) {
				gaps = append(gaps, g.inside(n, []Gap{{Have: n, Stale: !landed, Implied: g.at.Implied(n), At: g.at}})...)
			}
		}
		if !g.unordered() && !g.ordered(exact, landed) {
			gap := Gap{Path: xmldiff.Path{{Name: g.name}}, Stale: slices.Equal(g.ids(g.old), g.ids(g.now)), At: g.at}
			if i := slices.IndexFunc(g.steps, step.inserts); i >= 0 {
				gap.Edit = g.steps[i].node
			}
			gaps = append(gaps, gap)
		}
	}
	return gaps
}

// overruled reports whether a later step writes another case of the group's choice.
func (g *group) overruled(siblings []*group) bool {
	return g.def != nil && len(g.def.Cases) > 0 && slices.ContainsFunc(siblings, func(o *group) bool {
		return g.def.Excludes(o.def) && o.last > g.last && len(o.now) > 0 && o.steps[len(o.steps)-1].writes()
	})
}

// ordered reports whether the entries are in the order that the steps ask for.
func (g *group) ordered(exact, landed bool) bool {
	inserts, now := slices.ContainsFunc(g.steps, step.inserts), g.ids(g.now)
	start := g.old
	switch {
	case exact:
		start = nil
	case !inserts && !g.recreates() && g.def == nil:
		return true
	}
	if sameOrder(g.ids(g.apply(start)), now) {
		return true
	}
	// Unless the user orders the list, the device may sort it.
	numeric := func(a, b string) int { return cmp.Or(len(a)-len(b), cmp.Compare(a, b)) }
	moved := landed || !slices.Equal(g.ids(g.old), now)
	return !inserts && moved && g.def == nil && (slices.IsSorted(now) || slices.IsSortedFunc(now, numeric))
}

// recreates reports whether a write follows a delete, which can move an entry.
func (g *group) recreates() bool {
	i := slices.IndexFunc(g.steps, step.deletes)
	return i >= 0 && slices.ContainsFunc(g.steps[i:], step.writes)
}

// lacks checks one entry's steps against the nodes that may be that entry.
func (g *group) lacks(old *node, nows []*node, steps []step) []Gap {
	from := 0
	for i, s := range steps {
		if s.wipes() || len(s.Children) == 0 && s.Value() != "" && s.op != "none" {
			from = i
		}
	}
	over, live := steps[:from], steps[from:]
	here := func(kind GapKind) []Gap {
		return []Gap{{Kind: kind, Edit: live[len(live)-1].node, Have: first(nows), Stale: g.identical(old, first(nows)), At: g.at}}
	}
	// A step that seems overridden may be for another entry. Only a change in
	// the device shows that it was sent.
	rival := func(s step) bool { return !s.deletes() && differ(s.node, live[0].node) }
	if g.def == nil && slices.ContainsFunc(over, rival) && g.identical(old, first(nows)) {
		return here(Wrong)
	}
	exact := live[0].wipes()
	if live[0].deletes() && len(live) == 1 {
		switch {
		case len(nows) == 0 && old == nil && !slices.ContainsFunc(over, step.writes):
			return here(Unremoved)
		case len(nows) == 0 || len(nows) == 1 && (g.at.Vacuous(nows[0]) || husk(nows[0]) && old != nil && !shape.Hollow(old)):
			return nil
		}
		return []Gap{{Have: nows[0], Stale: g.identical(old, nows[0]), Implied: g.at.Implied(nows[0]), At: g.at}}
	} else if live[0].deletes() {
		live = live[1:]
	}
	writes := slices.ContainsFunc(live, step.writes)
	if len(nows) == 0 {
		// What only holds others is absent because they are.
		holder := len(g.keys) == 0 && len(below(live...)) > 0 && (g.def == nil || !g.def.Presence)
		switch {
		case holder || !writes:
			return missing(g.at, old, nil, below(live...), false)
		case g.def != nil && g.def.Structural:
			return nil
		}
		return here(Absent)
	}
	var gaps []Gap
	for _, now := range nows {
		found := g.entryLacks(old, now, live, exact, writes)
		if writes && !slices.ContainsFunc(found, func(g Gap) bool { return g.Kind != Unremoved }) {
			return found
		}
		gaps = append(gaps, found...)
	}
	return gaps
}

func (g *group) entryLacks(old, now *node, steps []step, exact, writes bool) []Gap {
	kids := below(steps...)
	if len(kids) == 0 && len(now.Children) == 0 || steps[0].Value() != "" {
		for _, s := range steps {
			stale := g.identical(old, now)
			if s.op != "none" && !g.says(now, s.node) && (stale || !trims(now, s.node)) {
				return []Gap{{Edit: s.node, Have: now, Stale: stale, At: g.at}}
			}
		}
		return nil
	}
	// Under "none", a leaf that leads to a write may be a key, so it must match.
	for i, k := range kids {
		if writes && g.def == nil && k.op == "none" && len(k.Children) == 0 && k.Value() != "" {
			kids[i].op = "merge"
		}
	}
	gaps := missing(g.at, old, now, kids, exact)
	if old != nil || len(g.keys) == 0 && (g.def == nil || !g.def.Presence) {
		return gaps
	}
	// A new entry had nothing to remove, and takes all that it holds along when it goes.
	gaps = slices.DeleteFunc(gaps, func(g Gap) bool { return g.Kind == Unremoved })
	for i := range gaps {
		gaps[i].Fresh = true
	}
	return gaps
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
