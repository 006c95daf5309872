package datastore

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// RevertByModule takes now back to old one module at a time. A module stays as
// it is where its old content is invalid beside the others' present content.
// Netopeer2 takes modules in the order of a directory, and this is its worst.
func RevertByModule(now, old *xmltree.Node) *xmltree.Node {
	var skipped []string
	for _, n := range slices.Concat(old.Children, now.Children) {
		if Validate(withModules(now, old, n.Space)) != nil {
			skipped = append(skipped, n.Space)
		}
	}
	if mixed := withModules(old, now, skipped...); Validate(mixed) == nil {
		return mixed
	}
	return now
}

// withModules returns store with the top-level nodes that other has in the namespaces, in place of its own.
func withModules(store, other *xmltree.Node, spaces ...string) *xmltree.Node {
	in := func(n *xmltree.Node) bool { return slices.Contains(spaces, n.Space) }
	out := New(slices.DeleteFunc(slices.Clone(store.Children), in)...)
	for _, n := range other.Children {
		if in(n) {
			out.Children = append(out.Children, n)
		}
	}
	return out
}

// SwapsCase reports whether an edit removes a node that store has in one case
// of a choice, and after it writes one of another case.
func SwapsCase(store, config *xmltree.Node) bool { return swapsCase(store, config, root) }

func swapsCase(old, edit *xmltree.Node, s *schema) bool {
	had := map[identity]*xmltree.Node{}
	for _, c := range old.Children {
		had[identify(c, s.child(c), false)] = c
	}
	removed := -1
	for _, c := range edit.Children {
		cs := s.child(c)
		if cs == nil {
			continue
		}
		was, own := had[identify(c, cs, false)], s.caseOf(c.Local)
		switch op, _ := c.Attr(NetconfNS, "operation"); {
		case op == Delete || op == Remove:
			if was != nil && own >= 0 {
				removed = own
			}
		case own >= 0 && removed >= 0 && own != removed, was != nil && swapsCase(was, c, cs):
			return true
		}
	}
	return false
}
