package xmldiff

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// The sides of a comparison. Only Holds has the third.
const (
	sideBefore = iota
	sideAfter
	sideSeen
	sides
)

// maxKeys bounds the search for a list's keys.
const maxKeys = 8

// wellKnownKeys mark a lone element as a list entry when one is its first child.
var wellKnownKeys = []string{"name", "id", "index", "key", "ip", "prefix", "ip-prefix", "sequence-id", "seq", "vlan-id"}

// WellKnownKey reports whether a lone element that starts with a leaf of this
// name is taken for a list entry.
func WellKnownKey(local string) bool { return slices.Contains(wellKnownKeys, local) }

// group is the siblings that share a name, on each side.
type group struct {
	name      xmltree.Name
	ambiguous bool // another group has the same local name
	items     [sides][]*item
}

// groups sorts the kids of the parents, which may be nil, by name, in order of
// first appearance.
func groups(parents ...*item) []*group {
	var all []*group
	byName := map[xmltree.Name]*group{}
	byLocal := map[string]*group{}
	for side, parent := range parents {
		if parent == nil {
			continue
		}
		var g *group
		for i := range parent.kids {
			kid := &parent.kids[i]
			name := kid.node.Name
			if g == nil || g.name != name {
				g = byName[name]
			}
			if g == nil {
				g = &group{name: name}
				if other := byLocal[name.Local]; other != nil {
					g.ambiguous, other.ambiguous = true, true
				}
				byName[name], byLocal[name.Local] = g, g
				all = append(all, g)
			}
			g.items[side] = append(g.items[side], kid)
		}
	}
	return all
}

// basis is what tells the members of a group apart.
type basis int

const (
	byName    basis = iota // a container or a leaf
	byKeys                 // a list
	byValue                // a leaf-list
	byContent              // a list whose keys could not be inferred
)

// pairing says which members of a group are the same entry. A wrong guess
// makes a diff longer but hides nothing, since partners are compared in full.
type pairing struct {
	*group
	basis basis
	keys  []xmltree.Name
	ids   [sides][]int // shared by partners; all are below count
	count int
	index [sides][]int // by id: one more than the position in items, or 0

	def       *shape.Def // nil if the basis is a guess
	unordered bool       // the order of the members has no meaning
}

func pair(g *group) *pairing {
	p := &pairing{group: g, count: 1}
	var first *item
	lone, leaves := true, true
	for side, items := range g.items {
		p.ids[side] = make([]int, len(items))
		lone = lone && len(items) <= 1
		for _, it := range items {
			if first == nil {
				first = it
			}
			leaves = leaves && it.leaf()
		}
	}
	switch {
	case lone:
		if len(first.kids) > 0 && WellKnownKey(first.kids[0].node.Local) {
			p.inferKeys(first)
		}
	case leaves:
		p.basis = byValue
		p.split(func(it *item) string { return it.text })
		p.splitRepeats()
	case !p.inferKeys(first):
		p.basis = byContent
		p.split(func(it *item) string { return string(it.digest()[:]) })
		p.splitRepeats()
	}
	p.buildIndex()
	return p
}

func (p *pairing) buildIndex() {
	for side, ids := range p.ids {
		p.index[side] = make([]int, p.count)
		for i, id := range ids {
			p.index[side][id] = i + 1
		}
	}
}

// inferKeys finds the shortest run of first's leading leaves that is unique on
// every side. Keys come first in an entry (RFC 7950, section 7.8.5).
func (p *pairing) inferKeys(first *item) bool {
	var keys []xmltree.Name
	for i := range min(len(first.kids), maxKeys) {
		key := first.kids[i].node.Name
		for _, items := range p.items {
			if slices.ContainsFunc(items, func(it *item) bool { return it.key(key) == nil }) {
				return false
			}
		}
		keys = append(keys, key)
		p.split(func(it *item) string { return it.key(key).text })
		if p.unique() {
			p.basis, p.keys = byKeys, keys
			return true
		}
	}
	return false
}

// key returns the first kid with the name, if that is a leaf.
func (it *item) key(name xmltree.Name) *item {
	for i := range it.kids {
		if k := &it.kids[i]; k.node.Name == name {
			if !k.leaf() {
				break
			}
			return k
		}
	}
	return nil
}

// split gives different ids to members that differ in a trait.
func (p *pairing) split(trait func(*item) string) {
	type class struct {
		id    int
		trait string
	}
	classes := make(map[class]int, len(p.items[sideAfter]))
	first := make([]class, len(p.items[sideBefore]))
	for side, items := range p.items {
		for i, it := range items {
			c := class{p.ids[side][i], trait(it)}
			if side == sideBefore {
				first[i] = c
			} else if i < len(first) && first[i] == c { // most members keep their place
				p.ids[side][i] = p.ids[sideBefore][i]
				continue
			}
			id, ok := classes[c]
			if !ok {
				id = len(classes)
				classes[c] = id
			}
			p.ids[side][i] = id
		}
	}
	p.count = len(classes)
}

// splitRepeats pairs the members that share an id in order of appearance.
func (p *pairing) splitRepeats() {
	repeats := map[[2]int]int{}
	for _, ids := range p.ids {
		met := make([]int, p.count)
		for i, id := range ids {
			if met[id]++; met[id] == 1 {
				continue
			}
			nth := [2]int{id, met[id]}
			if _, ok := repeats[nth]; !ok {
				repeats[nth] = p.count
				p.count++
			}
			ids[i] = repeats[nth]
		}
	}
}

func (p *pairing) unique() bool {
	for _, ids := range p.ids {
		met := make([]bool, p.count)
		for _, id := range ids {
			if met[id] {
				return false
			}
			met[id] = true
		}
	}
	return true
}

// partner returns the member of a side with the id and its position, or nil and -1.
func (p *pairing) partner(side, id int) (*item, int) {
	i := p.index[side][id] - 1
	if i < 0 {
		return nil, -1
	}
	return p.items[side][i], i
}

// moved marks the fewest members of the after side whose moves explain its
// order: those outside a longest run that keeps the order of the before side.
func (p *pairing) moved() []bool { return p.movedBeside(func(int) bool { return false }) }

// visiblyMoved is moved for people, to whom an entry that is at its old position has not moved.
func (p *pairing) visiblyMoved() []bool {
	ids, moved := p.ids[sideAfter], p.moved()
	stays := func(i int) bool { return p.index[sideBefore][ids[i]] == i+1 }
	odd := false
	for i := range ids {
		odd = odd || moved[i] && stays(i)
	}
	if !odd {
		return moved
	}
	passed := make([]int, max(len(ids), len(p.ids[sideBefore]))+1) // by position, how many stay ahead of it
	for i := range len(passed) - 1 {
		if passed[i+1] = passed[i]; i < len(ids) && stays(i) {
			passed[i+1]++
		}
	}
	return p.movedBeside(func(i int) bool { return passed[i] != passed[p.index[sideBefore][ids[i]]-1] })
}

// movedBeside is moved, given old members that count as moved in any case.
func (p *pairing) movedBeside(anyway func(i int) bool) []bool {
	ids := p.ids[sideAfter]
	moved, previous := make([]bool, len(ids)), make([]int, len(ids))
	if p.unordered {
		return moved
	}
	from := func(i int) int { return p.index[sideBefore][ids[i]] }
	ends := []int{-1} // ends[n] ends the best run of length n
	for i := range ids {
		if from(i) == 0 {
			continue
		} else if moved[i] = anyway(i); moved[i] {
			continue
		}
		n := len(ends) - 1
		if n > 0 && from(ends[n]) > from(i) {
			n, _ = slices.BinarySearchFunc(ends[1:], i, func(a, b int) int { return from(a) - from(b) })
		}
		moved[i], previous[i] = true, ends[n]
		if n+1 == len(ends) {
			ends = append(ends, i)
		}
		ends[n+1] = i
	}
	for i := ends[len(ends)-1]; i >= 0; i = previous[i] {
		moved[i] = false
	}
	return moved
}

// placed marks the members of the after side that follow the same members on
// the seen side, counting only those that both sides have.
func (p *pairing) placed() []bool {
	ranks, shared := make([]int, p.count), 0
	for _, id := range p.ids[sideSeen] {
		if p.index[sideAfter][id] != 0 {
			shared++
			ranks[id] = shared
		}
	}
	placed := make([]bool, len(p.ids[sideAfter]))
	rank, highest := 0, 0
	for i, id := range p.ids[sideAfter] {
		if ranks[id] != 0 {
			rank++
			highest = max(highest, ranks[id])
			placed[i] = ranks[id] == rank && highest == rank
		}
	}
	return placed
}

// step names the member at a position on a side.
func (p *pairing) step(side, i int) Step {
	it := p.items[side][i]
	s := Step{Name: p.name, Ambiguous: p.ambiguous}
	switch p.basis {
	case byName:
	case byKeys:
		for _, key := range p.keys {
			s.Keys = append(s.Keys, Key{key.Local, it.key(key).node.Text})
		}
	case byValue:
		s.Keys = []Key{{".", it.node.Text}}
	case byContent:
		s.Position = i + 1
	}
	return s
}
