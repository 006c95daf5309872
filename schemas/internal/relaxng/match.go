package relaxng

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// settle gives Matches[self] its declaration. An element that matches several
// waits in v.ambiguous until its parent is settled, as only the parent's
// declaration and the siblings tell which of them it is.
func (v *validator) settle(self int, decl *expr) {
	v.Matches[self].Element = decl.src.Element
	delete(v.ambiguous, self)
	if len(v.ambiguous) == 0 {
		return
	}
	var children []int
	waiting := false
	for i := self + 1; i < v.ends[self]; i = v.ends[i] {
		children = append(children, i)
		waiting = waiting || v.ambiguous[i] != nil
	}
	if !waiting {
		return
	}
	picks := v.assign(self, decl, children)
	for _, i := range slices.Backward(children) {
		set := v.ambiguous[i]
		switch {
		case picks != nil && set != nil:
			v.settle(i, picks.decl)
		case set != nil:
			// The parent is invalid, so any declaration that it has will do.
			own := v.leaves(decl.a, func(e *expr) bool { return e.op < opText || set.has(e) })
			v.settle(i, append(own, set.alts...)[0])
		}
		if picks != nil {
			picks = picks.before
		}
	}
}

// pick is a child's declaration, after those of the children before it.
type pick struct {
	decl, rest *expr
	before     *pick
}

// assign finds one declaration for each child such that together they match
// decl. It returns the last, or nil if there is no way.
func (v *validator) assign(self int, decl *expr, children []int) *pick {
	n, rest := v.Matches[self].Node, v.loosen(decl.a)
	for _, a := range n.Attrs {
		if v.opt.IgnoreAttr == nil || !v.opt.IgnoreAttr(a.Name) {
			set := v.candidates(rest, a.Name, nameBit(opAttribute, a.Name))
			rest = v.derive(rest, v.valued(set, a.Value, n.Scope), deriving)
		}
	}
	past := func(e *expr, text string) *expr {
		if xmltree.Trim(text) == "" {
			return e
		}
		return v.text(e, text, n.Scope)
	}
	ways := []*pick{{rest: past(v.close(rest, closing), n.Text)}}
	for _, i := range children {
		v.earn(workPerNode)
		child, seen := v.Matches[i], map[*expr]bool{notAllowed: true}
		set := v.ambiguous[i]
		if set == nil {
			set = child.Element.leaf
		}
		var next []*pick
		for _, way := range ways {
			for _, d := range set.members() {
				v.spend(1)
				if rest := past(v.derive(way.rest, d, deriving), child.Node.Tail); !seen[rest] {
					seen[rest] = true
					next = append(next, &pick{d, rest, way})
				}
			}
		}
		ways = next
	}
	for _, way := range ways {
		if way.rest.nullable {
			return way
		}
	}
	return nil
}
