package xmldiff

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Kind is what happened to an element.
type Kind int

// The kinds of change. An element with children is Modified only in its
// attributes: changes below it are listed by themselves.
const (
	Added Kind = iota + 1
	Removed
	Modified
	Reordered
)

// Change is one difference. Before and After point into the compared trees;
// Before is nil for Added, and After for Removed.
type Change struct {
	Kind          Kind
	Path          Path
	Before, After *xmltree.Node
	// From and To are positions among the siblings of that name, from 1. They
	// are set for Reordered; To is also set for an entry Added ahead of an old one.
	From, To int
}

// Diff returns the changes from before to after. There are none exactly when
// the digests are equal.
func Diff(before, after *xmltree.Node) []Change { return diffAt(shape.Place{}, before, after) }

// Holds returns the changes from before to intended that seen lacks. Seen may
// differ in other ways, even by extra nodes inside an added subtree, but an
// added or moved entry must be in its intended place. No ignored path is left out.
func (ig Ignore) Holds(before, intended, seen *xmltree.Node) (missing []Change) {
	w := walker{skipHeld: true, at: ig.top}
	w.children(canonical(before), canonical(intended), canonical(seen))
	return w.changes
}

// walker collects changes. In its methods seen is nil where it has no partner.
type walker struct {
	skipHeld bool
	at       shape.Place
	path     []member
	changes  []Change
}

// member is a Step that is not worked out until a change needs it.
type member struct {
	pairing     *pairing
	side, index int
}

func (w *walker) report(c Change) {
	c.Path = make(Path, len(w.path))
	for i, m := range w.path {
		c.Path[i] = m.pairing.step(m.side, m.index)
	}
	w.changes = append(w.changes, c)
}

func (w *walker) children(before, after, seen *item) {
	for _, g := range groups(before, after, seen) {
		if slices.EqualFunc(g.items[sideBefore], g.items[sideAfter], identical) {
			continue
		}
		outer := w.at
		w.at = outer.Child(g.name)
		p := pairAt(w.at, g)
		w.removals(p)
		w.survivors(p)
		w.at = outer
	}
}

func (w *walker) removals(p *pairing) {
	// Without keys, a surplus entry may be the removed one, altered.
	surplus := p.basis == byContent && len(p.items[sideSeen]) > len(p.items[sideAfter])
	for i, id := range p.ids[sideBefore] {
		after, _ := p.partner(sideAfter, id)
		seen, _ := p.partner(sideSeen, id)
		before := p.items[sideBefore][i]
		if after != nil || w.skipHeld && seen == nil && !surplus || w.at.Vacuous(before.node) {
			continue
		}
		w.path = append(w.path, member{p, sideBefore, i})
		if w.skipHeld && p.def != nil && p.def.Structural {
			w.children(before, nil, seen)
		} else {
			w.report(Change{Kind: Removed, Before: before.node})
		}
		w.path = w.path[:len(w.path)-1]
	}
}

// survivors reports on the members of the after side.
func (w *walker) survivors(p *pairing) {
	moved, placed := p.visiblyMoved(), p.placed()
	lastOld := -1
	for _, id := range p.ids[sideBefore] {
		_, i := p.partner(sideAfter, id)
		lastOld = max(lastOld, i)
	}
	for i, id := range p.ids[sideAfter] {
		after := p.items[sideAfter][i]
		before, from := p.partner(sideBefore, id)
		seen, _ := p.partner(sideSeen, id)
		w.path = append(w.path, member{p, sideAfter, i})
		switch {
		case before != nil:
			if moved[i] && !placed[i] {
				w.report(Change{Kind: Reordered, Before: before.node, After: after.node, From: from + 1, To: i + 1})
			}
			w.element(before, after, seen)
		case w.at.Vacuous(after.node):
		case seen == nil || !placed[i] && !p.unordered || !covers(w.at, seen, after):
			c := Change{Kind: Added, After: after.node}
			if i < lastOld && !p.unordered {
				c.To = i + 1
			}
			w.report(c)
		}
		w.path = w.path[:len(w.path)-1]
	}
}

func (w *walker) element(before, after, seen *item) {
	if identical(before, after) {
		return
	}
	modified := Change{Kind: Modified, Before: before.node, After: after.node}
	attrsLacking := before.attrs != after.attrs && (seen == nil || seen.attrs != after.attrs)
	switch {
	case before.container() && after.container() && len(before.kids)+len(after.kids) > 0:
		if attrsLacking {
			w.report(modified)
		}
		w.children(before, after, seen)
	case attrsLacking:
		w.report(modified)
	case before.text != after.text || len(before.kids) != len(after.kids):
		if !respelled(w.at, before, after) && (seen == nil || !sameValue(w.at, seen, after)) {
			w.report(modified)
		}
	}
}

// sameValue reports whether seen has the content of want, whatever its attributes.
func sameValue(at shape.Place, seen, want *item) bool {
	return equal(&item{text: seen.text, kids: seen.kids}, &item{text: want.text, kids: want.kids}) || respelled(at, seen, want)
}

// covers reports whether seen has all that want has.
func covers(at shape.Place, seen, want *item) bool {
	switch {
	case identical(want, seen):
		return true
	case want.attrs != "" && want.attrs != seen.attrs:
		return false
	case !want.container() || len(seen.kids) == 0 && (len(want.kids) == 0 || !at.Modelled() || !seen.container()):
		return sameValue(at, seen, want)
	}
	w := walker{skipHeld: true, at: at}
	w.children(nil, want, seen)
	return len(w.changes) == 0
}
