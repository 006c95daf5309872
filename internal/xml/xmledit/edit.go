// Package xmledit reasons about edit-config operations (RFC 6241, 7.2), with
// or without a model. A configuration is the children of a root element, which may be nil.
//
// Predict is a guess, fit for showing and validating. Missing and Explains are
// for deciding, and in doubt they answer "missing" and "no".
package xmledit

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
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
	// Model is the device's, and so the same for all of its edits. It may be nil.
	Model shape.Model
}

// Under returns the edits with a model.
func Under(model shape.Model, edits []Edit) []Edit {
	edits = slices.Clone(edits)
	for i := range edits {
		edits[i].Model = model
	}
	return edits
}

// Standard returns the edits without the elements that have a vendor's attributes,
// which may mean anything.
func Standard(edits []Edit) []Edit {
	var keep func(nodes []*node) []*node
	keep = func(nodes []*node) (kept []*node) {
		for _, n := range nodes {
			if slices.ContainsFunc(n.Attrs, func(a xmltree.Attr) bool { return a.Space != netconfSpace && a.Space != yangSpace }) {
				continue
			}
			c := *n
			if c.Children = keep(n.Children); len(c.Children) > 0 || len(n.Children) == 0 {
				kept = append(kept, &c)
			}
		}
		return kept
	}
	edits = slices.Clone(edits)
	for i := range edits {
		edits[i].Config = keep(edits[i].Config)
	}
	return edits
}

func top(edits []Edit) shape.Place {
	if len(edits) == 0 {
		return shape.Place{}
	}
	return edits[0].Model.Top()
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

// husk is hollow, and written as only a container is.
func husk(n *node) bool {
	return blank(n) && strings.Contains(n.Text, "\n")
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
		// A device would have declared the prefix of an identity, so this is a string.
		prefix, _, _ := strings.Cut(have.Text, ":")
		if _, declared := have.Scope.Lookup(prefix); have.Text == edit.Text && !declared {
			return true
		}
		return value(have) == value(edit) || value(have) == "{"+uri+"}"+edit.Text
	}
	return husk(have) && blank(edit) || blank(have) && husk(edit)
}
