package xmldiff

import (
	"maps"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// An Undo takes a configuration back towards an earlier one.
//
// Without the schema its edits rest on guesses: that a leaf is neither a key nor
// a leaf-list, and that the device will put a new entry in its place. Try them
// on a candidate, and Revise them where the device shows otherwise.
type Undo struct {
	earlier, now, want *xmltree.Node
	ignore             Ignore
	emptied            map[*xmltree.Node]bool
	// rewritten names, by route, the lists about which nothing is guessed.
	rewritten map[string]bool
}

// Revert undoes, in now, the change from before to after. Other changes since
// stay. If there are conflicts, the paths at which both changed, there is no Undo.
// A later change at an ignored path is the device's own, and no conflict.
func Revert(before, after, now *xmltree.Node, ignore Ignore) (u *Undo, conflicts []Path) {
	m := merger{excused: ignore, top: ignore.top}
	want := m.merge(after, before, now)
	if len(m.conflicts) > 0 {
		return nil, m.conflicts
	}
	return &Undo{before, now, want, ignore, m.emptied, map[string]bool{}}, nil
}

// Reinstate turns now into baseline, except at the ignored paths.
func Reinstate(baseline, now *xmltree.Node, ignore Ignore) *Undo {
	m := merger{spared: ignore, top: ignore.top}
	want := m.merge(now, baseline, now)
	return &Undo{baseline, now, want, ignore, m.emptied, map[string]bool{}}
}

// Edits returns the contents of up to two <config> elements, to be merged in
// order, and whether they rest on a guess. They share nodes with the configurations.
func (u *Undo) Edits() (edits [][]*xmltree.Node, guessed bool) {
	e, first, second := u.write()
	return slices.DeleteFunc([][]*xmltree.Node{first, second}, func(edit []*xmltree.Node) bool { return len(edit) == 0 }), len(e.guesses) > 0
}

func (u *Undo) write() (e *editWriter, first, second []*xmltree.Node) {
	e = &editWriter{at: u.ignore.top, rewritten: u.rewritten, guesses: map[string]bool{}}
	first, second = e.children(nil, canonical(u.now), canonical(u.want))
	return e, first, second
}

// Moved returns how a state differs from the one that the undo was made for.
func (u *Undo) Moved(state *xmltree.Node) []Change { return u.ignore.Diff(u.now, state) }

// Wrong returns how the result of the edits differs from what they are meant to give.
func (u *Undo) Wrong(result *xmltree.Node) []Change {
	wrong := slices.DeleteFunc(u.ignore.top.diff(u.want, result), func(c Change) bool { return c.Kind == Removed && u.emptied[c.Before] })
	if len(wrong) > 0 && len(u.ignore.patterns) > 0 {
		// The device may rewrite an ignored value, but the edits may not lose one.
		parents := map[*xmltree.Node]*xmltree.Node{}
		link(parents, u.want)
		link(parents, result)
		wrong = slices.DeleteFunc(wrong, func(c Change) bool {
			return c.Kind == Modified && len(u.ignore.filter(nil, []Change{c}, parents)) == 0
		})
	}
	if !slices.ContainsFunc(wrong, isMove) {
		return wrong
	}
	// An entry that returns and one that came since were never in any order, so
	// the device may choose theirs.
	disordered := map[string]bool{}
	for _, known := range []*xmltree.Node{u.earlier, u.now} {
		meant := u.moves(known, u.want)
		for list, n := range u.moves(known, result) {
			disordered[list] = disordered[list] || n > meant[list]
		}
	}
	return slices.DeleteFunc(wrong, func(c Change) bool { return isMove(c) && !disordered[c.route()] })
}

func (u *Undo) moves(before, after *xmltree.Node) map[string]int {
	counts := map[string]int{}
	for _, c := range u.ignore.top.diff(before, after) {
		if isMove(c) {
			counts[c.route()]++
		}
	}
	return counts
}

// route names a node of the schema.
func route(trail []string) string { return strings.Join(trail, "/") }

func (c Change) route() string {
	trail := make([]string, len(c.Path))
	for i, s := range c.Path {
		trail[i] = s.Local
	}
	return route(trail)
}

// Revise drops the guesses that explain what was wrong with a result, or the
// innermost ones if none does or the device refused the edits. It reports
// whether Edits has something new to try.
func (u *Undo) Revise(wrong []Change) bool {
	e, _, _ := u.write()
	known := len(u.rewritten)
	for _, c := range wrong {
		if e.guesses[c.route()] {
			u.rewritten[c.route()] = true
		}
	}
	if len(u.rewritten) > known {
		return true
	}
	// A whole top-level node is never written again on suspicion alone.
	depth := 1
	for guess := range e.guesses {
		depth = max(depth, strings.Count(guess, "/"))
	}
	maps.DeleteFunc(e.guesses, func(guess string, _ bool) bool { return strings.Count(guess, "/") != depth })
	maps.Copy(u.rewritten, e.guesses)
	return len(u.rewritten) > known
}

// An editWriter writes the edits from one configuration to another. The first
// only deletes what the second writes again, since RFC 6241, section 7.2, leaves
// two operations on one node undefined.
type editWriter struct {
	at                 place
	rewritten, guesses map[string]bool
}

func (e *editWriter) children(trail []string, have, want *item) (first, second []*xmltree.Node) {
	var deletes []*xmltree.Node
	for _, g := range groups(have, want) {
		if slices.EqualFunc(g.items[sideBefore], g.items[sideAfter], equal) {
			continue
		}
		outer := e.at
		e.at = outer.child(g.name)
		cleared, deleted, written := e.members(append(trail, g.name.Local), e.at.pair(g))
		e.at = outer
		first, deletes, second = append(first, cleared...), append(deletes, deleted...), append(second, written...)
	}
	// Writing one case of a choice deletes the others, so deletes lead.
	return first, append(deletes, second...)
}

func (e *editWriter) members(trail []string, p *pairing) (cleared, deleted, written []*xmltree.Node) {
	keys := possibleKeys(trail, p)
	kept := make([]bool, p.count)
	next, appending, anew := 0, false, false
	for i, want := range p.items[sideAfter] {
		id := p.ids[sideAfter][i]
		have, at := p.partner(sideBefore, id)
		if have != nil && !anew && !p.unordered {
			doubtful := appending || !p.modelled && mayBeAnother(have, want, keys)
			anew = at < next || doubtful && e.rewritten[route(trail)]
			if doubtful && !anew {
				e.guesses[route(trail)] = true
			}
		}
		// A new entry goes to the end of its list, so all that follows one that
		// is written anew has to be as well.
		switch {
		case have == nil || anew:
			appending = true
			written = append(written, want.node)
			continue
		case equal(have, want):
		case have.attrs == want.attrs && have.container() && want.container() && len(have.kids)+len(want.kids) > 0:
			first, second := e.children(trail, have, want)
			cleared, written = appendInside(cleared, have, keys, first), appendInside(written, want, keys, second)
		case have.attrs == want.attrs && have.leaf() && want.leaf():
			written = append(written, want.node)
		default:
			written = append(written, withOperation(want.node, "replace"))
		}
		kept[id], next = true, at+1
	}
	// Two lone entries may be one container, and entries without keys one entry.
	overlap := appending && !p.modelled && (len(p.items[sideBefore]) == 1 && len(p.items[sideAfter]) == 1 || p.basis == byContent)
	for i, have := range p.items[sideBefore] {
		id := p.ids[sideBefore][i]
		if kept[id] {
			continue
		}
		gone := withOperation(named(have, keys), "delete")
		if overlap || p.index[sideAfter][id] != 0 {
			cleared = append(cleared, gone)
		} else {
			deleted = append(deleted, gone)
		}
	}
	return cleared, deleted, written
}

// neverKeys are common leaves that no list is keyed by.
var neverKeys = set("description enabled hostname contact location mtu")

// possibleKeys returns the leaves with which every member starts. They include
// the keys, however many (RFC 7950, section 7.8.5). Naming more does no harm.
func possibleKeys(trail []string, p *pairing) []xmltree.Name {
	if p.modelled {
		return p.keys
	}
	members := slices.Concat(p.items[:]...)
	keys := slices.Clone(p.keys)
	for i := len(keys); i < min(len(members[0].kids), maxKeys); i++ {
		name := members[0].kids[i].node.Name
		if slices.Contains(keys, name) || neverKeys[name.Local] || i > 0 && secretName(append(trail, name.Local)) {
			break
		}
		if slices.ContainsFunc(members, func(it *item) bool { return !it.hasSole(name) }) {
			break
		}
		keys = append(keys, name)
	}
	return keys
}

// hasSole reports whether it has just one kid with the name, and that a leaf.
func (it *item) hasSole(name xmltree.Name) bool {
	count := 0
	for i := range it.kids {
		if it.kids[i].node.Name == name {
			count++
		}
	}
	return count == 1 && it.key(name) != nil
}

// mayBeAnother reports whether partners could be two entries of a list or leaf-list.
func mayBeAnother(a, b *item, keys []xmltree.Name) bool {
	if a.leaf() && b.leaf() {
		return a.text != b.text && !neverKeys[a.node.Local]
	}
	return slices.ContainsFunc(keys, func(key xmltree.Name) bool { return a.key(key).text != b.key(key).text })
}

// named returns the element with no more than it takes to find it.
func named(it *item, keys []xmltree.Name) *xmltree.Node {
	n := *it.node
	n.Attrs, n.Children, n.Tail = nil, nil, ""
	if !it.leaf() {
		n.Text = ""
	}
	for _, key := range keys {
		n.Children = append(n.Children, it.key(key).node)
	}
	return &n
}

// appendInside appends the element with edits of its children, if there are any.
func appendInside(dst []*xmltree.Node, it *item, keys []xmltree.Name, edits []*xmltree.Node) []*xmltree.Node {
	if len(edits) == 0 {
		return dst
	}
	n := named(it, keys)
	n.Text = ""
	for _, edit := range edits {
		if i := slices.Index(keys, edit.Name); i < 0 {
			n.Children = append(n.Children, edit)
		} else if _, own := edit.Attr(netconfSpace, "operation"); own {
			n.Children[i] = edit
		}
	}
	return append(dst, n)
}
