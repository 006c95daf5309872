package xmldiff

import (
	"encoding/xml"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// Shapes describes the element at a path, as schemas.Model's Shape does.
type Shapes func(path []xml.Name) (shape schemas.Shape, known bool)

// With returns an Ignore under which Diff, Revert and Reinstate take keys and
// ordering from a model, and guess only where it is silent. Digests never do.
func (ig Ignore) With(shapes Shapes) Ignore {
	ig.top = place{shapes: shapes}
	return ig
}

// A place is an element of a model. The zero value knows nothing.
type place struct {
	shapes Shapes
	path   []xml.Name
}

func (at place) child(name xmltree.Name) place {
	if at.shapes != nil {
		at.path = append(slices.Clip(at.path), xml.Name(name))
	}
	return at
}

func (at place) below(path []hop) place {
	for _, h := range path {
		at = at.child(h.Name)
	}
	return at
}

func (at place) diff(before, after *xmltree.Node) []Change {
	if at.shapes == nil {
		return Diff(before, after)
	}
	w := walker{at: at}
	w.children(canonical(before), canonical(after), nil)
	return w.changes
}

// pair pairs a group at this place. Members that do not fit the model are
// paired as if there were none, so that a wrong model hides nothing of them.
func (at place) pair(g *group) *pairing {
	if at.shapes == nil {
		return pair(g)
	}
	shape, known := at.shapes(at.path)
	p := &pairing{group: g, count: 1, modelled: true, unordered: shape.Repeats && !shape.Ordered}
	for side, items := range g.items {
		p.ids[side] = make([]int, len(items))
	}
	if !known || !p.splitAs(shape) || !p.unique() {
		return pair(g)
	}
	for side, ids := range p.ids {
		p.index[side] = make([]int, p.count)
		for i, id := range ids {
			p.index[side][id] = i + 1
		}
	}
	return p
}

// splitAs reports whether the members have what the shape tells them apart by.
func (p *pairing) splitAs(shape schemas.Shape) bool {
	members := slices.Concat(p.items[:]...)
	switch {
	case !shape.Repeats:
	case len(shape.Keys) == 0:
		if slices.ContainsFunc(members, func(it *item) bool { return !it.leaf() }) {
			return false
		}
		p.basis = byValue
		p.split(func(it *item) string { return it.text })
	default:
		p.basis = byKeys
		for _, name := range shape.Keys {
			key := xmltree.Name(name)
			if slices.ContainsFunc(members, func(it *item) bool { return it.key(key) == nil }) {
				return false
			}
			p.keys = append(p.keys, key)
			p.split(func(it *item) string { return it.key(key).text })
		}
	}
	return true
}
