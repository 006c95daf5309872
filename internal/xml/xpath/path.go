package xpath

import (
	"math"
	"slices"
)

type step struct {
	axis       *axis
	kind       nodeKind
	local      string // empty for any
	space      string
	inSpace    bool // space must match
	predicates []*term
}

func (s *step) matches(n Node) bool {
	if s.kind != n.kind() {
		return s.kind == anyNode
	}
	name, _ := n.name()
	return (s.local == "" || s.local == name.Local) && (!s.inSpace || s.space == name.Space)
}

// enough is how many matches a step needs: with [3] first, the walk stops at the third.
func (s *step) enough() float64 {
	if len(s.predicates) > 0 {
		if position, ok := s.predicates[0].value.(float64); ok {
			return position
		}
	}
	return math.Inf(1)
}

func (e *evaluator) path(t *term, f focus) NodeSet {
	var set NodeSet
	switch {
	case t.absolute:
		set = NodeSet{f.node.doc.Root()}
	case t.args == nil:
		set = NodeSet{f.node}
	default:
		if set = e.set(t.args[0], f); t.filters != nil {
			set = e.filter(slices.Clone(set), t.filters)
		}
	}
	for i := range t.steps {
		set = e.step(&t.steps[i], set)
	}
	return set
}

// step sorts only if the walks overlap or interleave.
func (e *evaluator) step(s *step, from NodeSet) NodeSet {
	var out NodeSet
	first, enough := 0, s.enough()
	visit := func(n Node) bool {
		if e.spend(1); s.matches(n) {
			out = append(out, n)
		}
		return float64(len(out)-first) < enough
	}
	ordered, tidyAt := true, 1024
	for _, n := range from {
		e.spend(1)
		first = len(out)
		s.axis.walk(n, visit)
		found := e.filter(out[first:], s.predicates)
		if out = out[:first+len(found)]; s.axis.reverse {
			slices.Reverse(found)
		}
		if first > 0 && len(found) > 0 && documentOrder(out[first-1], found[0]) >= 0 {
			ordered = false
		}
		// Repeats are dropped on the way, which keeps memory linear in the document.
		if !ordered && len(out) > tidyAt {
			out, ordered = e.tidy(out), true
			tidyAt = max(tidyAt, 2*len(out))
		}
	}
	if !ordered {
		return e.tidy(out)
	}
	return out
}

func (e *evaluator) tidy(set NodeSet) NodeSet {
	slices.SortFunc(set, func(a, b Node) int {
		e.spend(1)
		return documentOrder(a, b)
	})
	return slices.Compact(set)
}

// filter works in place.
func (e *evaluator) filter(nodes []Node, predicates []*term) []Node {
	for _, p := range predicates {
		kept := nodes[:0]
		for i, n := range nodes {
			v := e.eval(p, focus{n, i + 1, len(nodes)})
			if position, ok := v.(float64); ok && position == float64(i+1) || !ok && Boolean(v) {
				kept = append(kept, n)
			}
		}
		nodes = kept
	}
	return nodes
}
