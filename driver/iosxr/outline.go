package iosxr

import (
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// An outline is the router's schema, as far as a session has seen it in configurations
// and payloads. The router has no model to fetch, but <Naming> marks every entry.
type outline struct {
	def   shape.Def
	below map[string]*outline
}

// learn takes in an element with folded keys. Leaves and arrays stay unknown.
func (o *outline) learn(n *node) {
	for _, c := range n.Children {
		if len(c.Children) == 0 || c.Local == arrayMember {
			continue
		}
		known := o.below[c.Local]
		if known == nil {
			if known = new(outline); o.below == nil {
				o.below = map[string]*outline{}
			}
			o.below[c.Local] = known
		}
		if keyOf(c) != "" {
			known.def = shape.Def{Repeats: true, Keys: []xmltree.Name{c.Children[0].Name}}
		}
		// What holds only leaves may be one value, and mean something when it is empty.
		o.def.Structural = !o.def.Repeats
		known.learn(c)
	}
}

// model knows tables and containers from the outline, and the rest from a user's model.
func (o *outline) model(bound shape.Model) shape.Model {
	return shape.Model(func(path []xmltree.Name) *shape.Def {
		at := o
		for _, name := range path {
			if at = at.below[name.Local]; at == nil {
				return nil
			}
		}
		return &at.def
	}).Or(arrays()).Or(bound)
}

// holder returns the innermost known element on the path of an error.
func (o *outline) holder(path string) (route string, def shape.Def) {
	for name := range strings.SplitSeq(strings.TrimPrefix(path, "/"), "/") {
		if o = o.below[name]; o == nil {
			break
		}
		route, def = route+"/"+name, o.def
	}
	return route, def
}
