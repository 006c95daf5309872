package yangmodel

import (
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A Handle keeps a model out of an exported type's API, and within reach of ours.
type Handle struct{ model *Model }

// Handle returns a handle on m.
func (m *Model) Handle() *Handle { return &Handle{m} }

// Model returns what h is a handle on.
func (h *Handle) Model() *Model { return h.model }

// Def is a shape.Model.
func (m *Model) Def(path []xmltree.Name) *shape.Def {
	n := m.Root
	for _, name := range path {
		if n = n.Data[name]; n == nil || n.Off != "" || n.Opaque {
			return nil
		}
	}
	if n == m.Root {
		return nil
	}
	def, ok := m.defs.Load(n)
	if !ok {
		def, _ = m.defs.LoadOrStore(n, m.define(n))
	}
	return def.(*shape.Def)
}

func (m *Model) define(n *Node) *shape.Def {
	d := &shape.Def{
		Repeats: n.Repeats(), Ordered: n.Ordered, Secret: n.Secret, Refers: n.refers,
		Structural: n.Kind == Container && !n.Presence, Presence: n.Presence,
		Required: n.Kind == Leaf && n.Mandatory && !n.Parent.Transparent() && first(n.props, "when") == nil && first(n.props, "if-feature") == nil,
	}
	for _, key := range n.Keys {
		d.Keys = append(d.Keys, key.Name)
	}
	for name, c := range n.Data {
		if !c.State && c.Off == "" {
			d.Children = append(d.Children, name)
		}
	}
	slices.SortFunc(d.Children, func(a, b xmltree.Name) int { return n.Data[a].Order - n.Data[b].Order })
	defaults := n.Kind == Leaf && len(n.Defaults) == 1
	for c := n.Parent; c.Kind == Case; c = c.Parent.Parent {
		if d.Cases == nil {
			d.Cases = map[any]any{}
		}
		// By name, since two definitions may come from two compilations.
		d.Cases[c.Parent.Name] = c.Name
		defaults = defaults && c.Parent.DefaultCase == c
	}
	if n.HasValue() {
		d.Canonical = func(e *xmltree.Node) (string, bool) {
			v, fault := m.Parse(n.Members, e.Text, Context{Scope: e.Scope, Partial: true})
			return m.spelling(v), fault == nil && v.Member != nil && v.Member.builtin != ""
		}
		d.Type = func(e *xmltree.Node) string {
			if v, _ := m.Parse(n.Members, e.Text, Context{Scope: e.Scope, Partial: true}); v.Member != nil {
				return v.Member.builtin
			}
			return ""
		}
	}
	if defaults {
		d.Default = new(m.spelling(n.Defaults[0]))
	}
	return d
}

// spelling is one for all the ways to write a value, whichever modules are loaded.
func (m *Model) spelling(v Value) string {
	switch {
	case v.Member == nil:
	case v.Is("identityref") && m.Identities[v.Text] != nil:
		s := m.Identities[v.Text].stmt
		return "{" + s.src.module.Namespace + "}" + s.arg
	case v.Member.caseless:
		return strings.ToLower(v.Text)
	case v.Member.instant:
		if t, err := time.Parse(time.RFC3339Nano, v.Text); err == nil {
			return t.UTC().Format(time.RFC3339Nano)
		}
	}
	return v.Text
}

// refers reports whether a leafref, must or when in n can look at a top-level node of another module.
func (n *Node) refers(space string) (found bool) {
	names := func(s *stmt) bool {
		return s != nil && slices.ContainsFunc(tokens.FindAllString(s.arg, -1), func(token string) bool {
			module, _ := s.src.split(token, s.src.module)
			return !isLiteral(token) && strings.Contains(s.arg, "/") && module != nil && module.Namespace == space
		})
	}
	look := func(n *Node) {
		for _, member := range n.Members {
			found = found || member.builtin == "instance-identifier" && member.Required() ||
				member.Ref != nil && member.Required() && slices.ContainsFunc(member.Ref.Down, func(n *Node) bool { return n.Space == space })
		}
		found = found || !n.State && slices.ContainsFunc(n.props, func(s *stmt) bool { return (s.keyword == "must" || s.keyword == "when") && names(s) })
	}
	look(n)
	n.walk(look)
	return found
}
