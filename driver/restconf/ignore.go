package restconf

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// volatile returns the nodes of a configuration that are no part of its meaning:
// those under the inventory's ignore paths that no edit can reach.
func (s *session) volatile(config *xmltree.Node) map[*xmltree.Node]bool {
	if len(s.bound.Ignore) == 0 {
		return nil
	}
	found := map[*xmltree.Node]bool{}
	var walk func(n *xmltree.Node, path xmldiff.Path, named []*xmltree.Node)
	walk = func(n *xmltree.Node, path xmldiff.Path, named []*xmltree.Node) {
		for _, c := range n.Children {
			var below []*xmltree.Node
			reached, wiped := false, false
			for _, edit := range named {
				if op := operation(edit, ""); edit.Name == c.Name {
					below, reached, wiped = append(below, edit.Children...), true, wiped || removes(op) || op == opReplace
				}
			}
			step := xmldiff.Step{Name: c.Name}
			for _, leaf := range c.Children {
				step.Keys = append(step.Keys, xmldiff.Key{Name: leaf.Local, Value: leaf.Text})
			}
			at := append(slices.Clip(path), step)
			if !reached && s.ignore.Covers(at, c) {
				found[c] = true
			} else if !wiped {
				walk(c, at, below)
			}
		}
	}
	edits, _ := s.edits() // Load reports a payload that does not parse
	var tops []*xmltree.Node
	for _, edit := range edits {
		tops = append(tops, edit.Config...)
	}
	walk(config, nil, tops)
	return found
}

// stable returns a configuration without its volatile nodes.
func (s *session) stable(config *xmltree.Node) *xmltree.Node {
	return without(config, s.volatile(config))
}

func without(n *xmltree.Node, dropped map[*xmltree.Node]bool) *xmltree.Node {
	if len(dropped) == 0 {
		return n
	}
	c := *n
	c.Children = nil
	for _, child := range n.Children {
		if kept := without(child, dropped); !dropped[child] && (len(kept.Children) > 0 || len(child.Children) == 0) {
			c.Children = append(c.Children, kept)
		}
	}
	return &c
}
