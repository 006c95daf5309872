package netconf

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file has values that the device rewrites. One that the edits do not name
// is no part of a state's meaning. One that they name must be seen to move.

// A reach is the tree of local names in the edits, without list keys. Nil is empty.
type reach struct {
	below map[string]*reach
	wipes bool // an operation here can remove nodes that are not named
}

// reach is worked out when it is first needed, which in most sessions is never.
func (s *session) reach() *reach {
	if s.reached == nil {
		s.reached = &reach{}
		edits, _ := s.edits() // Load reports a payload that does not parse
		for _, edit := range edits {
			s.reached.add(edit.Config)
		}
	}
	return s.reached
}

func (r *reach) child(n *xmltree.Node) *reach {
	if r == nil {
		return nil
	}
	return r.below[n.Local]
}

func (r *reach) add(nodes []*xmltree.Node) {
	for _, n := range nodes {
		if r.below == nil {
			r.below = map[string]*reach{}
		}
		if r.below[n.Local] == nil {
			r.below[n.Local] = &reach{}
		}
		c := r.below[n.Local]
		op, _ := n.Attr(ncrpc.Namespace, "operation")
		c.wipes = c.wipes || op == "replace" || op == "delete" || op == "remove"
		c.add(n.Children)
	}
}

// stable returns a configuration without the ignored values that the edits cannot set.
func (s *session) stable(config *xmltree.Node) *xmltree.Node { return s.withoutIgnored(config, true) }

// writable is stable, with the values of those that the edits can remove.
func (s *session) writable(config *xmltree.Node) *xmltree.Node {
	return s.withoutIgnored(config, false)
}

func (s *session) withoutIgnored(config *xmltree.Node, blank bool) *xmltree.Node {
	if len(s.bound.Ignore) == 0 || s.bound.opaque() {
		return config
	}
	config = config.Clone()
	dropped := map[*xmltree.Node]bool{}
	xmledit.EachIgnored(config, s.ignore, func(path xmldiff.Path, leaf *xmltree.Node) {
		r, wiped := s.reach(), false
		for _, step := range path {
			r = r.child(&xmltree.Node{Name: step.Name})
			wiped = wiped || r != nil && r.wipes
		}
		if r == nil {
			// Where the edits can remove it, it still counts whether it is there.
			if dropped[leaf] = !wiped; blank {
				leaf.Text = ""
			}
		}
	})
	drop(config, dropped)
	return config
}

// drop removes nodes, and the containers that held nothing else. It reports whether n is one.
func drop(n *xmltree.Node, dropped map[*xmltree.Node]bool) bool {
	if len(n.Children) == 0 {
		return dropped[n]
	}
	n.Children = slices.DeleteFunc(n.Children, func(c *xmltree.Node) bool { return drop(c, dropped) })
	return len(n.Children) == 0
}
