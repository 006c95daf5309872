// Package xmledit reasons about edit-config operations (RFC 6241, 7.2) without
// a schema. A configuration is the children of a root element, which may be nil.
//
// Predict is a guess, fit for showing and validating. Missing and Explains are
// for deciding, and in doubt they answer "missing" and "no".
package xmledit

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

const (
	netconfSpace = "urn:ietf:params:xml:ns:netconf:base:1.0"
	yangSpace    = "urn:ietf:params:xml:ns:yang:1"
)

type node = xmltree.Node

// An Edit is one edit-config.
type Edit struct {
	Config []*xmltree.Node
	// DefaultOperation is "merge" when empty, or "none".
	DefaultOperation string
}

// Plain reports whether the edit only merges, and so is itself a configuration.
func (e Edit) Plain() bool {
	var marked func(*node) bool
	marked = func(n *node) bool {
		_, op := n.Attr(netconfSpace, "operation")
		_, insert := n.Attr(yangSpace, "insert")
		return op || insert || slices.ContainsFunc(n.Children, marked)
	}
	return cmp.Or(e.DefaultOperation, "merge") == "merge" && !slices.ContainsFunc(e.Config, marked)
}

// A step is an element of an edit, with the operation that applies to it.
type step struct {
	*node
	op     string
	parent *node
}

func roots(edits []Edit) []step {
	steps := make([]step, len(edits))
	for i, e := range edits {
		steps[i] = step{node: &node{Children: e.Config}, op: cmp.Or(e.DefaultOperation, "merge")}
	}
	return steps
}

// below returns the steps' children, in order.
func below(steps ...step) (kids []step) {
	for _, s := range steps {
		if s.deletes() {
			continue
		}
		for _, c := range s.Children {
			op, _ := c.Attr(netconfSpace, "operation")
			kids = append(kids, step{c, cmp.Or(op, s.op), s.node})
		}
	}
	return kids
}

func (s step) deletes() bool { return s.op == "delete" || s.op == "remove" }

// wipes reports whether nothing outlives the step that it does not itself name.
func (s step) wipes() bool { return s.deletes() || s.op == "replace" }

func (s step) inserts() bool {
	_, ok := s.Attr(yangSpace, "insert")
	return ok && !s.deletes()
}

// writes reports whether the step leaves something that must then exist.
func (s step) writes() bool {
	if len(s.Children) == 0 {
		return !s.deletes() && s.op != "none"
	}
	return slices.ContainsFunc(below(s), step.writes)
}

func children(n *node) []*node {
	if n == nil {
		return nil
	}
	return n.Children
}

func blank(n *node) bool { return len(n.Children) == 0 && n.Value() == "" }

// hollow reports whether there is no value anywhere in n.
func hollow(n *node) bool {
	return n.Value() == "" && !slices.ContainsFunc(n.Children, func(c *node) bool { return !hollow(c) })
}

// husk is hollow, and written as only a container is.
func husk(n *node) bool {
	return blank(n) && strings.Contains(n.Text, "\n")
}

func identical(a, b *node) bool {
	return a == b || a != nil && b != nil && len(xmldiff.Diff(xmltree.New("", "", a), xmltree.New("", "", b))) == 0
}

// value is a leaf's text, apart from how a prefix or an address is spelled.
func value(n *node) string {
	v := n.Value()
	if prefix, local, ok := strings.Cut(v, ":"); ok {
		if uri, declared := n.Scope.Lookup(prefix); declared && prefix != "" {
			return "{" + uri + "}" + local
		}
		if addr, err := netip.ParseAddr(v); err == nil {
			return addr.String()
		}
		if network, err := netip.ParsePrefix(v); err == nil {
			return network.String()
		}
	}
	return v
}

// trims is says for a device that drops the white space around a value, as it
// does for most types.
func trims(have, edit *node) bool { return says(have, &node{Text: edit.Value(), Scope: edit.Scope}) }

// says reports whether a device's leaf has the value that an edit's leaf gives.
func says(have, edit *node) bool {
	if len(have.Children) > 0 {
		return false
	}
	if have.Text == edit.Text || have.Text == have.Value() && edit.Text == edit.Value() {
		// An identity without a prefix is in the default namespace.
		uri, _ := edit.Scope.Lookup("")
		return value(have) == value(edit) || value(have) == "{"+uri+"}"+edit.Text
	}
	return husk(have) && blank(edit) || blank(have) && husk(edit)
}
