package datastore

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Filter returns the top-level nodes of store that the children of filter
// select (RFC 6241 section 6). An empty filter selects nothing.
func Filter(store, filter *xmltree.Node) []*xmltree.Node {
	if len(filter.Children) == 0 {
		return nil
	}
	chosen := selection{}
	chosen.mark(store, filter)
	if chosen[store] {
		return store.Children
	}
	return chosen.copy(store, root).Children
}

// selection holds the chosen nodes: true for a whole subtree, false for an ancestor of one.
type selection map[*xmltree.Node]bool

func isContentMatch(f *xmltree.Node) bool {
	return len(f.Children) == 0 && strings.TrimSpace(f.Text) != ""
}

func matches(n, f *xmltree.Node) bool {
	if n.Local != f.Local || f.Space != "" && n.Space != f.Space {
		return false
	}
	for _, a := range f.Attrs {
		if value, ok := n.Attr(a.Space, a.Local); !ok || value != a.Value {
			return false
		}
	}
	return !isContentMatch(f) || strings.TrimSpace(n.Text) == strings.TrimSpace(f.Text)
}

// mark applies the children of f to those of n and reports whether it chose anything.
func (s selection) mark(n, f *xmltree.Node) bool {
	whole := true
	for _, fc := range f.Children {
		if !isContentMatch(fc) {
			whole = false
		} else if !slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool { return matches(c, fc) }) {
			return false
		}
	}
	found := whole
	for _, fc := range f.Children {
		for _, c := range n.Children {
			if matches(c, fc) && s.mark(c, fc) {
				found = true
			}
		}
	}
	if found {
		s[n] = s[n] || whole
	}
	return found
}

func (s selection) copy(n *xmltree.Node, sch *schema) *xmltree.Node {
	if s[n] {
		return n
	}
	out := bare(n)
	keys := keysOf(n, sch)
	for _, c := range n.Children {
		if _, chosen := s[c]; chosen || slices.Contains(keys, c) {
			out.Children = append(out.Children, s.copy(c, sch.child(c)))
		}
	}
	return out
}
