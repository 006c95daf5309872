package xmldiff

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// RestoreEdit returns the children of an edit-config <config> that turns
// current into want under default-operation merge. It touches only top-level
// nodes that differ, and shares nothing with its arguments.
//
// Two cases at the top level can be beyond one edit, so read the result back
// and restore again if it differs. The sole entry of a list looks like a
// container or a leaf: it is replaced, never deleted, and an entry under
// another key stays beside it. And entries that move, or change in a leaf that
// could be a key, are deleted and written again, which RFC 6241, section 7.2,
// leaves undefined within one edit.
func RestoreEdit(current, want *xmltree.Node) []*xmltree.Node {
	var deletes, replaces []*xmltree.Node
	for _, g := range groups(canonical(current), canonical(want)) {
		gone, written := restoreGroup(g)
		for _, it := range gone {
			deletes = append(deletes, withOperation(identity(it), "delete"))
		}
		for _, it := range written {
			replaces = append(replaces, withOperation(it.node, "replace"))
		}
	}
	return append(deletes, replaces...)
}

func restoreGroup(g *group) (gone, written []*item) {
	have, want := g.items[sideBefore], g.items[sideAfter]
	if slices.EqualFunc(have, want, equal) {
		return nil, nil
	}
	if len(have) == 1 && len(want) == 1 {
		return nil, want
	}
	p := pair(g)
	// A new entry goes to the end of its list, so only a leading part of want
	// can stay in place.
	next := 0
	for i, it := range want {
		old, at := p.partner(sideBefore, p.ids[sideAfter][i])
		if at < next || !sameEntry(old, it) {
			written = append(written, want[i:]...)
			break
		}
		gone, next = append(gone, have[next:at]...), at+1
		if !equal(old, it) {
			written = append(written, it)
		}
	}
	return append(gone, have[next:]...), written
}

// sameEntry reports whether a and b agree in every value that could be a key.
func sameEntry(a, b *item) bool {
	for i := range min(len(a.kids), len(b.kids)) {
		x, y := &a.kids[i], &b.kids[i]
		if !x.leaf() || !y.leaf() || x.node.Name != y.node.Name {
			break
		}
		if x.text != y.text {
			return false
		}
	}
	return !a.leaf() || !b.leaf() || a.text == b.text
}

// identity returns the element with only its leading leaves. They include its
// keys, whichever those are.
func identity(it *item) *xmltree.Node {
	n := *it.node
	n.Attrs = nil
	if end := slices.IndexFunc(n.Children, func(c *xmltree.Node) bool { return len(c.Children) > 0 }); end >= 0 {
		n.Children = n.Children[:end]
	}
	return &n
}

func withOperation(n *xmltree.Node, operation string) *xmltree.Node {
	n = n.Clone()
	n.Tail = ""
	n.SetAttr(netconfSpace, "nc", "operation", operation)
	return n
}
