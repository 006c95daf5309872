package xmldiff

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// With returns an Ignore that takes keys, ordering, the spelling of values and
// the meaning of empty containers from a model, and guesses only where that is
// silent. Digests never do.
func (ig Ignore) With(model shape.Model) Ignore {
	ig.top = model.Top()
	return ig
}

// Nothing returns an Ignore with the same model and dialect that selects nothing.
func (ig Ignore) Nothing() Ignore {
	ig.patterns = nil
	return ig
}

// Same reports whether two elements at a place mean the same. Either may be nil.
func Same(parent shape.Place, a, b *xmltree.Node) bool {
	return a == b || len(diffAt(parent, xmltree.New("", "", a), xmltree.New("", "", b))) == 0
}

func below(at shape.Place, path []hop) shape.Place {
	for _, h := range path {
		at = at.Child(h.Name)
	}
	return at
}

func diffAt(at shape.Place, before, after *xmltree.Node) []Change {
	w := walker{at: at}
	w.children(canonical(before), canonical(after), nil)
	return w.changes
}

// respelled reports whether elements without children differ only in how they are written.
func respelled(at shape.Place, a, b *item) bool {
	if !a.leaf() || !b.leaf() {
		return false
	}
	def := at.Def()
	return def.SameValue(a.node, b.node) || def != nil && (def.Structural || def.Presence) && a.container() && b.container()
}

// pairAt pairs a group at its place. Members that do not fit the model are
// paired as if there were none, so that a wrong model hides nothing of them.
func pairAt(at shape.Place, g *group) *pairing {
	def := at.Def()
	if def == nil {
		return pair(g)
	}
	p := &pairing{group: g, count: 1, def: def, unordered: def.Repeats && !def.Ordered}
	for side, items := range g.items {
		p.ids[side] = make([]int, len(items))
	}
	if !p.splitAs(at) || !p.unique() {
		return pair(g)
	}
	p.buildIndex()
	return p
}

// splitAs reports whether the members have what the model tells them apart by.
func (p *pairing) splitAs(at shape.Place) bool {
	members := slices.Concat(p.items[:]...)
	switch {
	case !p.def.Repeats:
	case len(p.def.Keys) == 0:
		if slices.ContainsFunc(members, func(it *item) bool { return !it.leaf() }) {
			return false
		}
		p.basis = byValue
		p.splitByValue(p.def, func(it *item) *item { return it })
	default:
		p.basis, p.keys = byKeys, p.def.Keys
		for _, key := range p.keys {
			if slices.ContainsFunc(members, func(it *item) bool { return it.key(key) == nil }) {
				return false
			}
			p.splitByValue(at.Child(key).Def(), func(it *item) *item { return it.key(key) })
		}
	}
	return true
}

func (p *pairing) splitByValue(def *shape.Def, leafOf func(*item) *item) {
	p.split(func(it *item) string {
		if value, ok := def.Value(leafOf(it).node); ok {
			return value
		}
		return leafOf(it).text
	})
}
