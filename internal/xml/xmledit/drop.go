package xmledit

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
)

// This file mends removals, for servers that get them wrong or cannot try them first.

// DropImplied takes out each delete of a case that a write beside it removes in any
// case (RFC 7950, 7.9).
func DropImplied(edits []Edit) {
	var drop func(at shape.Place, parent step)
	drop = func(at shape.Place, parent step) {
		kids := below(parent)
		for _, s := range kids {
			excludes := func(w step) bool {
				return w.Name != s.Name && w.writes() && at.Child(w.Name).Def().Excludes(at.Child(s.Name).Def())
			}
			if !s.deletes() {
				drop(at.Child(s.Name), s)
			} else if slices.ContainsFunc(kids, excludes) {
				parent.Children = slices.DeleteFunc(parent.Children, func(c *node) bool { return c == s.node })
			}
		}
	}
	for i, root := range roots(edits) {
		drop(top(edits), root)
		edits[i].Config = root.Children
	}
}

// RemovesEntries reports whether the edits remove something that has children, as an entry has its keys.
func RemovesEntries(edits []Edit) bool {
	var removes func(step) bool
	removes = func(s step) bool {
		return s.op == "remove" && len(s.Children) > 0 || slices.ContainsFunc(below(s), removes)
	}
	return slices.ContainsFunc(roots(edits), removes)
}

// Drop takes the gaps' elements out of the edits, which it alters, with the
// containers that only led to them.
func Drop(edits []Edit, gaps []Gap) []Edit {
	gone := map[*node]bool{}
	for _, g := range gaps {
		gone[g.Edit] = true
	}
	var keep func(shape.Place, []*node) []*node
	keep = func(at shape.Place, nodes []*node) []*node {
		return slices.DeleteFunc(nodes, func(n *node) bool {
			led := len(n.Children) > 0
			n.Children = keep(at.Child(n.Name), n.Children)
			return gone[n] || led && len(n.Children) == 0 && at.Child(n.Name).Vacuous(n)
		})
	}
	for i := range edits {
		edits[i].Config = keep(top(edits), edits[i].Config)
	}
	return edits
}

// LeftOver returns the containers that an undo has marked as meant to go with their
// last child, and that config still shows, empty: their presence has a meaning.
func LeftOver(config *node, edits []Edit) []Gap {
	return leftOver(top(edits), config, below(roots(edits)...))
}

func leftOver(at shape.Place, now *node, steps []step) (gaps []Gap) {
	for _, g := range groups(at, nil, now.Children, steps) {
		_, byID := g.entries()
		for _, n := range g.now {
			own := byID[g.id(n)]
			marked := slices.ContainsFunc(own, func(s step) bool { op, _ := s.Attr(netconfSpace, "operation"); return op == "merge" })
			if marked && blank(n) {
				gaps = append(gaps, g.inside(&node{Name: n.Name}, []Gap{{Have: n}})...)
			} else if len(own) > 0 {
				gaps = append(gaps, g.inside(n, leftOver(g.at, n, below(own...)))...)
			}
		}
	}
	return gaps
}
