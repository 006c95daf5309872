package xmledit

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A group is the siblings of one name: in two configurations, and in the edits.
type group struct {
	name     xmltree.Name
	old, now []*node
	steps    []step
	last     int // the position of its last step among all the siblings'

	parent, at shape.Place
	def        *shape.Def // nil if the rest is a guess
	byValue    bool       // a leaf-list
	keys       []string   // of a list; with neither, a leaf or a container
}

func groups(at shape.Place, old, now []*node, steps []step) []*group {
	var all []*group
	byLocal := map[string][]*group{}
	find := func(name xmltree.Name, anySpace bool) *group {
		for _, g := range byLocal[name.Local] {
			if g.name == name || anySpace {
				return g
			}
		}
		g := &group{name: name, parent: at, at: at.Child(name)}
		all, byLocal[name.Local] = append(all, g), append(byLocal[name.Local], g)
		return g
	}
	for _, n := range old {
		g := find(n.Name, false)
		g.old = append(g.old, n)
	}
	for _, n := range now {
		g := find(n.Name, false)
		g.now = append(g.now, n)
	}
	for i, s := range steps {
		g := find(s.Name, unqualified(s.node))
		g.steps, g.last = append(g.steps, s), i
	}
	for _, g := range all {
		if g.guess(); len(g.steps) > 0 {
			g.define()
		}
	}
	return all
}

func unqualified(n *node) bool { return n.Space == "" || n.Space == netconfSpace }

// define replaces the guess with what the model says. That may be slow, so it is
// not asked about siblings that nothing touches.
func (g *group) define() {
	if g.def = g.at.Def(); g.def == nil {
		return
	}
	g.byValue, g.keys = g.def.Repeats && len(g.def.Keys) == 0, nil
	for _, key := range g.def.Keys {
		g.keys = append(g.keys, key.Local)
	}
}

func (g *group) unordered() bool { return g.def != nil && !g.def.Ordered }

func (g *group) identical(a, b *node) bool { return xmldiff.Same(g.parent, a, b) }

func (g *group) says(have, edit *node) bool { return says(have, edit) || g.def.SameValue(have, edit) }

// spelled is value, in the model's canonical form if there is one.
func spelled(def *shape.Def, n *node) string {
	if v, ok := def.Value(n); ok {
		return strings.TrimSpace(v)
	}
	return value(n)
}

// guess finds the fewest keys that tell the siblings apart.
func (g *group) guess() {
	sides := [][]*node{g.old, g.now}
	for i, s := range g.steps {
		if i == 0 || s.parent != g.steps[i-1].parent {
			sides = append(sides, nil)
		}
		// A delete beside a write may name the very same node.
		if !s.deletes() {
			sides[len(sides)-1] = append(sides[len(sides)-1], s.node)
		}
	}
	many := slices.ContainsFunc(sides, func(side []*node) bool { return len(side) > 1 }) || slices.ContainsFunc(g.steps, step.inserts)
	all := slices.Concat(g.old, g.now)
	for _, s := range g.steps {
		all = append(all, s.node)
	}
	i := slices.IndexFunc(all, func(n *node) bool { return len(n.Children) > 0 })
	if i < 0 {
		g.byValue = many
		return
	}
	// Devices write keys first (RFC 7950, 7.8.5), and every entry has them all.
	for _, key := range all[i].Children {
		lacks := func(n *node) bool { return len(n.Children) > 0 && n.Child(key.Local) == nil }
		if len(key.Children) > 0 || slices.ContainsFunc(all, lacks) || !many && !xmldiff.WellKnownKey(key.Local) {
			break
		}
		if g.keys = append(g.keys, key.Local); !slices.ContainsFunc(sides, g.repeats) {
			break
		}
	}
}

func (g *group) repeats(side []*node) bool { return len(g.index(side)) < len(side) }

func (g *group) id(n *node) string {
	if g.byValue {
		return spelled(g.def, n)
	}
	var id strings.Builder
	for _, key := range g.keys {
		if k := n.Child(key); k != nil {
			var def *shape.Def
			if g.def != nil {
				def = g.at.Child(k.Name).Def()
			}
			id.WriteString(spelled(def, k) + "\x00")
		}
	}
	return id.String()
}

func (g *group) index(nodes []*node) map[string][]*node {
	index := make(map[string][]*node, len(nodes))
	for _, n := range nodes {
		index[g.id(n)] = append(index[g.id(n)], n)
	}
	return index
}

// sweeps reports whether a step names no entry, and so means them all.
func (g *group) sweeps(s step) bool {
	return blank(s.node) && s.wipes() && (len(g.keys) > 0 || g.byValue && s.deletes())
}

// entries sorts the steps by the entry that they act on.
func (g *group) entries() (ids []string, steps map[string][]step) {
	steps = map[string][]step{}
	add := func(id string, s step) {
		if steps[id] == nil {
			ids = append(ids, id)
		}
		steps[id] = append(steps[id], s)
	}
	for _, s := range g.steps {
		if !g.sweeps(s) {
			add(g.id(s.node), s)
			continue
		}
		for _, id := range slices.Concat(ids, g.ids(g.old), g.ids(g.now)) {
			add(id, s)
		}
	}
	return ids, steps
}

func (g *group) ids(nodes []*node) []string {
	ids := make([]string, len(nodes))
	for i, n := range nodes {
		ids[i] = g.id(n)
	}
	return ids
}

// sameOrder reports whether the ids that a and b share come in one order.
func sameOrder(a, b []string) bool {
	shared := func(ids, other []string) []string {
		in := make(map[string]bool, len(other))
		for _, id := range other {
			in[id] = true
		}
		return slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return !in[id] })
	}
	return slices.Equal(shared(a, b), shared(b, a))
}

// step names n in a path. A leaf-list's values are left out: they can be secret.
func (g *group) step(n *node) xmldiff.Step {
	s := xmldiff.Step{Name: g.name}
	for _, key := range g.keys {
		if k := n.Child(key); k != nil {
			s.Keys = append(s.Keys, xmldiff.Key{Name: key, Value: k.Value()})
		}
	}
	return s
}

func first(nodes []*node) *node {
	if len(nodes) == 0 {
		return nil
	}
	return nodes[0]
}
