package xmldiff

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// RestoreEdit returns the children of an edit-config <config> that turns
// current into want under default-operation merge. It touches only top-level
// nodes that differ, and shares nothing with its arguments.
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
	p := pair(g)
	if p.basis == byName && len(want) == 1 {
		return nil, want
	}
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

// sameEntry reports whether a and b agree in every leaf that could be a key.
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
	return true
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
