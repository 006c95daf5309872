package xmldiff

import (
	"maps"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// An Undo takes a configuration back towards an earlier one. It names only the
// leaves and entries that differ, so it spares what a read did not show.
//
// Without a model its edits rest on guesses: that a leaf is neither a key nor a
// leaf-list, that a lone element is a container, and that the device will put a
// new entry in its place. Try them, and Revise them where the device shows otherwise.
type Undo struct {
	earlier, now, want *xmltree.Node
	ignore             Ignore
	emptied            map[*xmltree.Node]bool
	refuted            map[guess]bool
}

// A Dialect says how a device takes an undo.
type Dialect struct {
	// Insert means that it places an entry by yang:insert. Elsewhere an entry
	// moves by being deleted and written again, with all that follow it.
	Insert bool
	// InsertReplaces means that an entry which moves keeps only what the edit gives it.
	InsertReplaces bool
	// Explicit writes a default value by replace, since a merge of it stores nothing.
	Explicit bool
	// Marks puts an explicit merge on each container that is only guessed to go with its
	// last child, for a driver that cannot try the edits first. See xmledit.LeftOver.
	Marks bool
	// Apart keeps deletes in an edit of their own.
	Apart bool
}

// In returns an Ignore whose undos are in a dialect.
func (ig Ignore) In(dialect Dialect) Ignore {
	ig.dialect = dialect
	return ig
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
	return &Undo{before, now, want, ignore, m.emptied, map[guess]bool{}}, nil
}

// Reinstate turns now into baseline, except at the ignored paths.
func Reinstate(baseline, now *xmltree.Node, ignore Ignore) *Undo {
	m := merger{spared: ignore, top: ignore.top}
	want := m.merge(now, baseline, now)
	return &Undo{baseline, now, want, ignore, m.emptied, map[guess]bool{}}
}

// Edits returns the contents of up to two <config> elements, to be merged in
// order, and whether they rest on a guess. They share nodes with the configurations.
func (u *Undo) Edits() (edits [][]*xmltree.Node, guessed bool) {
	e, edits := u.write()
	return edits, len(e.guesses) > 0
}

func (u *Undo) write() (*editWriter, [][]*xmltree.Node) {
	e := &editWriter{Dialect: u.ignore.dialect, refuted: u.refuted, guesses: map[guess]bool{}}
	first, second := e.children(nil, u.ignore.top, canonical(u.now), canonical(u.want))
	return e, slices.DeleteFunc([][]*xmltree.Node{first, second}, func(edit []*xmltree.Node) bool { return len(edit) == 0 })
}

// Moved returns how a state differs from the one that the undo was made for.
func (u *Undo) Moved(state *xmltree.Node) []Change { return u.ignore.Diff(u.now, state) }

// Wrong returns how the result of the edits differs from what they are meant to give.
func (u *Undo) Wrong(result *xmltree.Node) []Change {
	wrong := slices.DeleteFunc(diffAt(u.ignore.top, u.want, result), func(c Change) bool {
		// A device that indents writes an emptied container with white space inside.
		return c.Kind == Removed && u.emptied[c.Before] || c.Kind == Modified && u.emptied[c.Before] && shape.Hollow(c.After)
	})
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
	for _, c := range diffAt(u.ignore.top, before, after) {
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

// Revise takes back the guesses that explain what was wrong with a result, or else
// the innermost ones. It reports whether Edits has something new to try.
func (u *Undo) Revise(wrong []Change) bool {
	e, _ := u.write()
	known := len(u.refuted)
	for _, c := range wrong {
		e.blame(c, u.refuted)
	}
	if len(u.refuted) > known {
		return true
	}
	// A whole top-level node is never written again on suspicion alone.
	maps.DeleteFunc(e.guesses, func(g guess, _ bool) bool { return g.about == inserting })
	depth := 1
	for g := range e.guesses {
		depth = max(depth, strings.Count(g.route, "/"))
	}
	maps.DeleteFunc(e.guesses, func(g guess, _ bool) bool { return strings.Count(g.route, "/") != depth })
	maps.Copy(u.refuted, e.guesses)
	return len(u.refuted) > known
}

// Refused is Revise for edits that the device refused with an error tag.
func (u *Undo) Refused(tag string) bool {
	e, _ := u.write()
	maps.DeleteFunc(e.guesses, func(g guess, _ bool) bool { return g.about != inserting })
	if len(e.guesses) == 0 || !strings.HasSuffix(tag, "-attribute") && tag != "operation-not-supported" {
		return u.Revise(nil)
	}
	maps.Copy(u.refuted, e.guesses)
	return true
}

// Rewritten returns the entries that the edits take away and write again. That
// loses whatever the read did not show of them.
func (u *Undo) Rewritten() []*xmltree.Node {
	e, _ := u.write()
	return e.rewritten
}

// Rewrites is Rewritten, with each entry as it is in the wanted configuration.
func (u *Undo) Rewrites() (want *xmltree.Node, entries []*xmltree.Node) {
	e, _ := u.write()
	return u.want, e.rewrites
}

// From makes the undo start at another state, such as the result of a first try.
func (u *Undo) From(now *xmltree.Node) { u.now = now }
