package xmledit

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Explains reports whether every difference between before and after is one
// that the edits could have made, wholly or in part. What a device does of its
// own accord is not explained, unless the model foretells it.
func Explains(before, after *xmltree.Node, edits []Edit) bool {
	return explains(top(edits), children(before), children(after), roots(edits))
}

// explains compares the children of a node that the parents act on.
func explains(at shape.Place, old, now []*node, parents []step) bool {
	all := groups(at, old, now, below(parents...))
	for _, g := range all {
		if slices.EqualFunc(g.old, g.now, g.identical) || len(g.now) == 0 && g.displaced(all) {
			continue
		}
		if g.define(); !g.explained(parents) {
			return false
		}
	}
	return true
}

func (g *group) explained(parents []step) bool {
	if g.repeats(g.old) || g.repeats(g.now) {
		return false
	}
	_, byID := g.entries()
	olds, nows := g.index(g.old), g.index(g.now)
	// What looks like a list's sole entry is a container if a new entry could
	// not have come by its content.
	if g.def == nil && len(g.keys) > 0 && len(g.old) == 1 && len(g.now) == 1 {
		if id := g.id(g.now[0]); olds[id] == nil && !g.became(nil, g.now[0], byID[id], false) {
			return g.became(g.old[0], g.now[0], byID[id], slices.ContainsFunc(parents, step.wipes))
		}
	}
	var still []string // the entries that nothing moves
	for _, id := range g.ids(g.old) {
		old, now, steps := olds[id][0], first(nows[id]), byID[id]
		dropped := slices.ContainsFunc(parents, func(p step) bool {
			return p.wipes() && !slices.ContainsFunc(steps, func(s step) bool { return s.parent == p.node })
		})
		if now == nil && !dropped && !g.vanished(old, steps) || now != nil && !g.became(old, now, steps, dropped) {
			return false
		}
		rewritten := len(steps) > 0 && slices.ContainsFunc(parents, step.wipes)
		if !rewritten && !slices.ContainsFunc(steps, func(s step) bool { return s.inserts() || s.deletes() }) {
			still = append(still, id)
		}
	}
	for id, now := range nows {
		if olds[id] == nil && !g.became(nil, now[0], byID[id], false) {
			return false
		}
	}
	return g.unordered() || sameOrder(still, g.ids(g.now))
}

// vanished reports whether the steps delete old, or empty it.
func (g *group) vanished(old *node, steps []step) bool {
	// A device may trim a leaf that is set to its default (RFC 6243, 2.2).
	if g.identical(old, nil) || slices.ContainsFunc(steps, func(s step) bool { return s.deletes() || g.def.IsDefault(s.node) }) {
		return true
	}
	return len(steps) > 0 && len(g.keys) == 0 && (husk(old) || len(old.Children) > 0 && explains(g.at, old.Children, nil, steps))
}

// became reports whether the steps could turn old, which may be nil, into now.
// Dropped means that an operation on an ancestor deletes old.
func (g *group) became(old, now *node, steps []step, dropped bool) bool {
	if g.identical(old, now) {
		return true
	}
	writers := slices.DeleteFunc(slices.Clone(steps), step.deletes)
	if len(writers) == 0 {
		return old != nil && (dropped || len(steps) > 0) && husk(now)
	}
	if len(now.Attrs) > 0 && (old == nil || !slices.Equal(old.Attrs, now.Attrs)) {
		return false
	}
	if len(now.Children) == 0 && len(below(writers...)) == 0 && len(children(old)) == 0 || now.Value() != "" {
		return slices.ContainsFunc(writers, func(s step) bool {
			return (s.op != "none" || old == nil) && len(s.Children) == 0 && (g.says(now, s.node) || trims(now, s.node))
		})
	}
	if dropped {
		steps = append(slices.Clone(steps), step{node: &node{}, op: "delete"})
	}
	return explains(g.at, children(old), now.Children, steps)
}
