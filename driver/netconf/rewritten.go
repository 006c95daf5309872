package netconf

import (
	"regexp"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// This file has values that the device rewrites. One that the edits do not name
// is no part of a state's meaning. One that they name must be seen to move.

// A reach is the tree of local names in the edits, without list keys. Nil is empty.
type reach struct {
	below map[string]*reach
	wipes bool // an operation here can remove nodes that are not named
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

// eachIgnored calls visit for the leaves below n that the inventory's paths cover.
func (s *session) eachIgnored(n *xmltree.Node, path xmldiff.Path, visit func(xmldiff.Path, *xmltree.Node)) {
	positions := map[xmltree.Name]int{}
	for _, c := range n.Children {
		positions[c.Name]++
		step := xmldiff.Step{Name: c.Name, Position: positions[c.Name]}
		for _, key := range c.Children {
			if len(key.Children) == 0 {
				step.Keys = append(step.Keys, xmldiff.Key{Name: key.Local, Value: key.Text})
			}
		}
		below := append(slices.Clip(path), step)
		if len(c.Children) > 0 {
			s.eachIgnored(c, below, visit)
		} else if len(s.ignore.Filter([]xmldiff.Change{{Kind: xmldiff.Modified, Path: below, After: c}})) == 0 {
			visit(below, c)
		}
	}
}

// stable returns a configuration without the ignored values that the edits cannot set.
func (s *session) stable(config *xmltree.Node) *xmltree.Node {
	if len(s.bound.Ignore) == 0 || s.bound.opaque() {
		return config
	}
	config = config.Clone()
	dropped := map[*xmltree.Node]bool{}
	s.eachIgnored(config, nil, func(path xmldiff.Path, leaf *xmltree.Node) {
		r, wiped := s.reach, false
		for _, step := range path {
			r = r.child(&xmltree.Node{Name: step.Name})
			wiped = wiped || r != nil && r.wipes
		}
		if r == nil {
			// Where the edits can remove it, it still counts whether it is there.
			leaf.Text, dropped[leaf] = "", !wiped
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

// hashed matches crypt(3) and its imitations. RFC 7317 has $0$ for clear text.
var hashed = regexp.MustCompile(`^(\$([1-9]\w{0,7}|[a-z]\w{0,7})\$|%[\^+@$]%)`)

// unrewrite puts the intended values back into seen where the device has rewritten
// them, and returns where. A value that is still the checkpoint's has not been
// rewritten: it is no evidence that the change arrived.
func (s *session) unrewrite(checkpoint, intended, seen *xmltree.Node) (at []xmldiff.Change) {
	was := map[*xmltree.Node]*xmltree.Node{}
	for _, c := range xmldiff.Diff(checkpoint, intended) {
		was[c.After] = c.Before
	}
	ignored := map[*xmltree.Node]bool{}
	if len(s.bound.Ignore) > 0 {
		s.eachIgnored(seen, nil, func(_ xmldiff.Path, leaf *xmltree.Node) { ignored[leaf] = true })
	}
	for _, c := range xmldiff.Diff(intended, seen) {
		if c.Kind != xmldiff.Modified || len(c.Before.Children)+len(c.After.Children) > 0 {
			continue
		}
		sent, old := c.Before.Value(), was[c.Before]
		secret := strings.HasPrefix(sent, "$0$") || len(xmldiff.Secrets(c.Before)) > 0 && !hashed.MatchString(sent)
		if (ignored[c.After] || secret && hashed.MatchString(c.After.Value())) && (old == nil || old.Text != c.After.Text) {
			c.After.Text, at = c.Before.Text, append(at, c)
		}
	}
	return at
}
