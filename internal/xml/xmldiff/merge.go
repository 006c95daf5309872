package xmldiff

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// The sides of a merge, which carries the step from base to goal over to now.
const (
	sideBase = sideBefore
	sideGoal = sideAfter
	sideNow  = sideSeen
)

type merger struct {
	// excused are differences between base and now that are nobody's work.
	excused Ignore
	// spared stays as it is now.
	spared    Ignore
	top       shape.Place
	path      []hop
	conflicts []Path
	// emptied are the results that lost their last child. A device drops such a
	// container unless its presence means something.
	emptied map[*xmltree.Node]bool
}

func (m *merger) merge(base, goal, now *xmltree.Node) *xmltree.Node {
	m.emptied = map[*xmltree.Node]bool{}
	return xmltree.New("", "config", m.children(canonical(base), canonical(goal), canonical(now))...)
}

func (m *merger) conflict() {
	path := make(Path, len(m.path))
	for i, h := range m.path {
		path[i] = h.Step
	}
	m.conflicts = append(m.conflicts, path)
}

// conflictIn blames a list as a whole.
func (m *merger) conflictIn(g *group) {
	m.path = append(m.path, hop{Step: Step{Name: g.name, Ambiguous: g.ambiguous}})
	m.conflict()
	m.path = m.path[:len(m.path)-1]
}

func (m *merger) children(base, goal, now *item) (merged []*xmltree.Node) {
	for _, g := range groups(base, goal, now) {
		alike := func(a, b int) bool { return slices.EqualFunc(g.items[a], g.items[b], equal) }
		if alike(sideBase, sideGoal) || alike(sideNow, sideGoal) {
			for _, it := range g.items[sideNow] {
				merged = append(merged, it.node)
			}
			continue
		}
		p := pairAt(below(m.top, m.path).Child(g.name), g)
		if p.basis == byContent && !alike(sideBase, sideNow) {
			m.conflictIn(g) // without keys, an altered entry looks like a new one
			continue
		}
		merged = append(merged, m.members(p)...)
	}
	return merged
}

func (m *merger) members(p *pairing) []*xmltree.Node {
	results := make([]*xmltree.Node, p.count)
	met, spared := make([]bool, p.count), make([]bool, p.count)
	for _, side := range []int{sideNow, sideBase, sideGoal} {
		for i, id := range p.ids[side] {
			if met[id] {
				continue
			}
			met[id] = true
			base, _ := p.partner(sideBase, id)
			goal, _ := p.partner(sideGoal, id)
			now, _ := p.partner(sideNow, id)
			m.path = append(m.path, hop{p.step(side, i), p.items[side][i].node})
			if spared[id] = m.spared.selects(m.path) || (goal == nil || now == nil) && m.spared.selectsAll(m.path); spared[id] {
				results[id] = nodeOf(now)
			} else {
				results[id] = m.element(p, base, goal, now)
			}
			m.path = m.path[:len(m.path)-1]
		}
	}
	return m.order(p, results, spared)
}

func nodeOf(it *item) *xmltree.Node {
	if it == nil {
		return nil
	}
	return it.node
}

func same(a, b *item) bool { return a == b || a != nil && b != nil && equal(a, b) }

// element returns what takes the place of now. Nil stands for an absent element.
func (m *merger) element(p *pairing, base, goal, now *item) *xmltree.Node {
	if same(base, goal) || same(now, goal) {
		return nodeOf(now)
	}
	inner := !slices.ContainsFunc([]*item{base, goal, now}, func(it *item) bool { return it != nil && !it.container() })
	entry := p.basis != byName
	switch {
	case inner && goal != nil && now != nil && (base != nil || !entry):
		return m.descend(base, goal, now)
	case inner && !entry && len(m.spared.patterns) > 0:
		return m.descend(base, goal, now)
	case m.untouched(base, now):
		return nodeOf(goal)
	case !inner:
	case base == nil:
		// An entry that was removed has been made again.
		if covers(below(m.top, m.path), now, goal) {
			return now.node
		}
	case now == nil:
		// It is gone, which is well if nothing was to come back inside it.
		if covers(below(m.top, m.path), base, goal) {
			return nil
		}
		// A container with no settings of its own went only because it was empty.
		if !entry && (p.def != nil && p.def.Structural || !sharesSetting(base, goal)) {
			return m.descend(base, goal, now)
		}
	case !entry || !hasSettings(base, len(p.keys)):
		// What others have put in it since keeps it alive.
		return m.descend(base, keysOf(base, p), now)
	default:
		// An entry cannot lose its own settings and still mean what others built on.
		for _, c := range m.since(base, now) {
			if c.Kind != Removed {
				m.conflict()
				last := &m.conflicts[len(m.conflicts)-1]
				*last = append(*last, c.Path[1:]...)
			}
		}
		return nil
	}
	m.conflict()
	return nodeOf(now)
}

// since returns the changes from base to now, with paths that start at their own step.
func (m *merger) since(base, now *item) []Change {
	above := slices.Clone(m.path[:len(m.path)-1])
	return m.excused.diffBelow(above, xmltree.New("", "", nodeOf(base)), xmltree.New("", "", nodeOf(now)))
}

func (m *merger) untouched(base, now *item) bool {
	return same(base, now) || (len(m.excused.patterns) > 0 || m.top.Modelled()) && len(m.since(base, now)) == 0
}

func hasSettings(entry *item, keys int) bool {
	leaves := 0
	for i := range entry.kids {
		if entry.kids[i].leaf() {
			leaves++
		}
	}
	return leaves > keys
}

func sharesSetting(a, b *item) bool {
	return slices.ContainsFunc(a.kids, func(kid item) bool { return kid.leaf() && b.key(kid.node.Name) != nil })
}

// keysOf returns an entry with only its keys, or nil for a container.
func keysOf(it *item, p *pairing) *item {
	if p.basis == byName {
		return nil
	}
	bare := &item{node: it.node, attrs: it.attrs}
	for _, key := range p.keys {
		bare.kids = append(bare.kids, *it.key(key))
	}
	return bare
}

// descend merges inside a container or an entry.
func (m *merger) descend(base, goal, now *item) *xmltree.Node {
	if now == nil {
		n := *goal.node
		if n.Children = m.children(base, goal, nil); len(n.Children) == 0 && len(goal.kids) > 0 {
			return nil
		}
		return &n
	}
	n := *now.node
	if base != nil && goal != nil && base.attrs != goal.attrs && now.attrs != goal.attrs {
		if now.attrs != base.attrs {
			m.conflict()
		}
		n = *goal.node
	}
	n.Children = m.children(base, goal, now)
	if len(now.kids)+len(n.Children) > 0 {
		n.Text = ""
	} else if base != nil && goal != nil && base.text != goal.text && now.text == base.text {
		n.Text = goal.node.Text // a value of white space
	}
	if len(n.Children) == 0 && goal == nil {
		return nil
	}
	m.emptied[&n] = len(now.kids) > 0 && !slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool { return !m.emptied[c] })
	return &n
}

// order keeps the order of now, and puts each entry that returns or moves back
// just ahead of the one that follows it in the goal.
func (m *merger) order(p *pairing, results []*xmltree.Node, spared []bool) []*xmltree.Node {
	on := func(side, id int) bool { return p.index[side][id] != 0 }
	common := func(side int) []int {
		return slices.DeleteFunc(slices.Clone(p.ids[side]), func(id int) bool {
			return spared[id] || !on(sideBase, id) || !on(sideGoal, id) || !on(sideNow, id)
		})
	}
	moves := make([]bool, p.count)
	switch base, goal, now := common(sideBase), common(sideGoal), common(sideNow); {
	case p.unordered || slices.Equal(base, goal) || slices.Equal(now, goal):
	case !slices.Equal(base, now):
		m.conflictIn(p.group)
	default:
		for i, moved := range p.moved() {
			id := p.ids[sideGoal][i]
			moves[id] = moved && !spared[id]
		}
	}
	ahead := map[int][]*xmltree.Node{}
	var waiting, ordered []*xmltree.Node
	for _, id := range p.ids[sideGoal] {
		switch {
		case results[id] == nil || spared[id]:
		case moves[id] || !on(sideNow, id):
			waiting = append(waiting, results[id])
		default:
			ahead[id], waiting = waiting, nil
		}
	}
	for _, id := range p.ids[sideNow] {
		if results[id] != nil && !moves[id] {
			ordered = append(append(ordered, ahead[id]...), results[id])
		}
	}
	return append(ordered, waiting...)
}
