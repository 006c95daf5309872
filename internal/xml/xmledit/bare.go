package xmledit

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// DeletesValues reports whether a delete in the edits has content.
func DeletesValues(edits []Edit) bool {
	var valued func(step) bool
	valued = func(s step) bool { return s.op == "delete" && !blank(s.node) || slices.ContainsFunc(below(s), valued) }
	return slices.ContainsFunc(roots(edits), valued)
}

// StripDeletes takes the values out of the edits' deletes, wherever config shows
// that they then delete just the same. A value stays where it may pick one entry
// of several, or names what is not there. With inner, the leaves inside a deleted
// node go too, but for an entry's name.
func StripDeletes(config *xmltree.Node, edits []Edit, inner bool) {
	steps := roots(edits)
	for i, root := range steps {
		strip(config, root, below(steps[:i+1]...), inner)
	}
}

// strip works on the children of parent. Its peers are the steps, in this edit or
// an earlier one, that may act on the children of have.
func strip(have *node, parent step, peers []step, inner bool) {
	// A label without a leaf stands for all the siblings of a name.
	type label struct{ local, leaf, value string }
	labelOf := func(n, leaf *node) label {
		if leaf == nil {
			return label{local: n.Local}
		}
		return label{n.Local, leaf.Local, value(leaf)}
	}
	present, named, acting := map[label][]*node{}, map[label][]step{}, map[string][]step{}
	for _, n := range have.Children {
		for _, l := range slices.Compact([]label{labelOf(n, nil), labelOf(n, first(n.Children))}) {
			present[l] = append(present[l], n)
		}
	}
	for _, p := range peers {
		l := labelOf(p.node, entryName(p.node))
		named[l], acting[p.Local] = append(named[l], p), append(acting[p.Local], p)
	}
	for _, s := range below(parent) {
		name, found, rivals := entryName(s.node), present[labelOf(s.node, nil)], acting[s.Local]
		if name != nil {
			rivals = slices.Concat(named[labelOf(s.node, name)], named[labelOf(s.node, nil)])
		}
		if name != nil || len(found) > 1 && !s.deletes() {
			found = present[labelOf(s.node, first(s.Children))]
		}
		switch {
		case len(found) != 1 || found[0].Name != s.Name:
		case s.op != "delete":
			if DeletesValues([]Edit{{Config: s.Children}}) {
				strip(found[0], s, below(rivals...), inner)
			}
		case len(rivals) > 1 || !agrees(found[0], s.node) || len(s.Children) > 0 && !inner:
		case name != nil:
			s.Children = s.Children[:1]
		default:
			s.Text, s.Children = "", nil
		}
	}
}

func entryName(n *node) *node {
	if len(n.Children) > 0 && n.Children[0].Local == "name" {
		return n.Children[0]
	}
	return nil
}

// agrees reports whether have holds each value of an edit's node.
func agrees(have, edit *node) bool {
	if have == nil || len(edit.Children) == 0 {
		return have != nil && says(have, edit)
	}
	return !slices.ContainsFunc(edit.Children, func(c *node) bool { return !agrees(have.Child(c.Local), c) })
}
