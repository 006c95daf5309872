// Package shape is what comparing and undoing configurations needs of a data
// model, whichever language it is in and wherever it came from.
package shape

import (
	"context"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A Model returns the definition at a path, or nil. It may be slow, since it may
// ask a device. A nil Model knows nothing.
type Model func(path []xmltree.Name) *Def

// A Def describes an element.
type Def struct {
	// Repeats marks a list or a leaf-list, and Ordered one whose order has a meaning.
	Repeats, Ordered bool
	Keys             []xmltree.Name
	// A Structural container only holds its children. A Presence one means something itself.
	Structural, Presence bool
	// Required marks a leaf that exists wherever its parent does, and Secret a node
	// that accounts may not read unless they are given leave.
	Required, Secret bool
	// Canonical is set for a leaf or a leaf-list. It fails on a value that is not of the type.
	Canonical func(*xmltree.Node) (string, bool)
	// Type, if set, names the built-in YANG type that a leaf's value is of, or returns "".
	Type func(*xmltree.Node) string
	// Default is a leaf's canonical value while it is absent, if it has one.
	Default *string
	// Cases has the case of each choice between the element and its parent.
	Cases map[any]any
	// Children are the elements that it can be configured with.
	Children []xmltree.Name
	// Refers, if set, reports whether a rule at or below it looks into a namespace.
	Refers func(space string) bool
}

// Or returns a model that asks other where m is silent.
func (m Model) Or(other Model) Model {
	if m == nil {
		return other
	} else if other == nil {
		return m
	}
	return func(path []xmltree.Name) *Def {
		if def := m(path); def != nil {
			return def
		}
		return other(path)
	}
}

// A Place is a path in a model. The zero value knows nothing.
type Place struct {
	model Model
	path  []xmltree.Name
}

// Top returns the place of a configuration's root.
func (m Model) Top() Place { return Place{model: m} }

// Modelled reports whether there is a model to ask.
func (p Place) Modelled() bool { return p.model != nil }

// Model returns the model that the place is in.
func (p Place) Model() Model { return p.model }

// Child returns the place of the children with a name.
func (p Place) Child(name xmltree.Name) Place {
	if p.model != nil {
		p.path = append(slices.Clip(p.path), name)
	}
	return p
}

// Def returns nil where the model is silent.
func (p Place) Def() *Def {
	if p.model == nil || len(p.path) == 0 {
		return nil
	}
	return p.model(p.path)
}

// Value returns a leaf's canonical value, if the definition gives one. d may be nil.
func (d *Def) Value(n *xmltree.Node) (string, bool) {
	if d == nil || d.Canonical == nil || len(n.Children) > 0 {
		return "", false
	}
	return d.Canonical(n)
}

// SameValue reports whether two leaves are known to spell one value. d may be nil.
func (d *Def) SameValue(a, b *xmltree.Node) bool {
	x, okA := d.Value(a)
	y, okB := d.Value(b)
	return okA && okB && x == y
}

// IsDefault reports whether a leaf has its default value. d may be nil.
func (d *Def) IsDefault(n *xmltree.Node) bool {
	value, ok := d.Value(n)
	return ok && d.Default != nil && value == *d.Default
}

// Excludes reports whether siblings are in different cases of one choice. Either may be nil.
func (d *Def) Excludes(other *Def) bool {
	if d == nil || other == nil {
		return false
	}
	for choice, own := range d.Cases {
		if theirs, ok := other.Cases[choice]; ok && theirs != own {
			return true
		}
	}
	return false
}

// Vacuous reports whether an element here is as good as absent (RFC 7950, 7.5.1).
func (p Place) Vacuous(n *xmltree.Node) bool {
	if !Hollow(n) || len(n.Attrs) > 0 {
		return false
	}
	def := p.Def()
	return def != nil && def.Structural && !slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool { return !p.Child(c.Name).Vacuous(c) })
}

// Implied reports whether an element here says no more than its absence would, given the defaults.
func (p Place) Implied(n *xmltree.Node) bool {
	def := p.Def()
	return def.IsDefault(n) || def != nil && def.Structural && !slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool { return !p.Child(c.Name).Implied(c) })
}

// Hollow reports whether there is no value anywhere in n.
func Hollow(n *xmltree.Node) bool {
	return n.Value() == "" && !slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool { return !Hollow(c) })
}

// Bound returns the model that a user has bound to a device, for a session's schema-sets.
type Bound func(schemaSet string) Model

type boundKey struct{}

// WithBound returns a context that offers bound models to the session that a driver opens.
func WithBound(ctx context.Context, bound Bound) context.Context {
	return context.WithValue(ctx, boundKey{}, bound)
}

// BoundOf returns what WithBound offers, or a function that returns no model.
func BoundOf(ctx context.Context) Bound {
	if bound, ok := ctx.Value(boundKey{}).(Bound); ok {
		return bound
	}
	return func(string) Model { return nil }
}
