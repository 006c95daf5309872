package xmldiff

import (
	"cmp"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const yangSpace = "urn:ietf:params:xml:ns:yang:1"

// A guess is something that edits take for granted about a node of the schema.
type guess struct {
	route string
	about assumption
}

type assumption int

const (
	placing    assumption = iota // a new entry lands in its place
	inserting                    // yang:insert works
	partnering                   // two lone elements are one, not two entries
	emptying                     // a lone element goes with its last child
	merging                      // a merge sets attributes
)

// An editWriter writes the edits from one configuration to another. The first
// only deletes, and has what the second writes again, since RFC 6241, section 7.2,
// leaves two operations on one node undefined.
type editWriter struct {
	Dialect
	refuted, guesses map[guess]bool

	rewritten, rewrites []*xmltree.Node // as they are, and as they are wanted
}

// assume makes a guess, unless the device has refuted it.
func (e *editWriter) assume(path []xmltree.Name, about assumption) bool {
	g := guess{route(locals(path)), about}
	if !e.refuted[g] {
		e.guesses[g] = true
	}
	return !e.refuted[g]
}

func locals(path []xmltree.Name) []string {
	trail := make([]string, len(path))
	for i, name := range path {
		trail[i] = name.Local
	}
	return trail
}

// blame marks the guesses that explain a wrong result.
func (e *editWriter) blame(c Change, blamed map[guess]bool) {
	// What is left over is the innermost container: those around it only hold it.
	var leftOver func(at string, n *xmltree.Node) bool
	leftOver = func(at string, n *xmltree.Node) (found bool) {
		for _, kid := range n.Children {
			found = leftOver(at+"/"+kid.Local, kid) || found
		}
		if g := (guess{at, emptying}); !found && e.guesses[g] {
			blamed[g], found = true, true
		}
		return found
	}
	if c.Kind == Added && leftOver(c.route(), c.After) {
		return
	}
	for _, about := range []assumption{placing, inserting, partnering, merging} {
		if g := (guess{c.route(), about}); e.guesses[g] {
			blamed[g] = true
		}
	}
}

func (e *editWriter) children(path []xmltree.Name, at shape.Place, have, want *item) (first, second []*xmltree.Node) {
	var deletes []*xmltree.Node
	for _, g := range groups(have, want) {
		if slices.EqualFunc(g.items[sideBefore], g.items[sideAfter], equal) {
			continue
		}
		l := list{editWriter: e, path: append(slices.Clip(path), g.name), at: at.Child(g.name), parent: have}
		l.displaced = func() bool { return displaces(at, want, l.def) }
		l.pairing = pairAt(l.at, g)
		l.names = possibleKeys(locals(l.path), l.pairing)
		l.remove(l.write())
		first, deletes, second = append(first, l.cleared...), append(deletes, l.deleted...), append(second, l.written...)
	}
	if e.Apart {
		return append(first, deletes...), second
	}
	// Writing one case of a choice deletes the others, so deletes lead.
	return first, append(deletes, second...)
}

// displaces reports whether an element has a child of another case than def's.
func displaces(at shape.Place, parent *item, def *shape.Def) bool {
	return parent != nil && def != nil && len(def.Cases) > 0 && slices.ContainsFunc(parent.kids, func(kid item) bool {
		return def.Excludes(at.Child(kid.node.Name).Def()) && !at.Child(kid.node.Name).Vacuous(kid.node)
	})
}

// A list is the siblings of one name, and the edits for them.
type list struct {
	*editWriter
	*pairing
	path   []xmltree.Name
	at     shape.Place
	parent *item          // as it is, or nil
	names  []xmltree.Name // the leaves that name an entry
	// displaced reports whether another case of their choice is wanted. It takes a model.
	displaced func() bool

	cleared, deleted, written []*xmltree.Node
}

// placements returns the wanted entries that yang:insert puts in place. Failing
// that, all from the one at anew on are written again, since a new entry goes to the end.
func (l *list) placements() (inserted []bool, anew int) {
	ids := l.ids[sideAfter]
	inserted, anew = l.moved(), len(ids)
	moves, last := slices.Contains(inserted, true), -1
	for i, id := range ids {
		if l.index[sideBefore][id] != 0 {
			last = i
		}
	}
	for i, id := range ids[:max(last, 0)] {
		inserted[i] = inserted[i] || l.index[sideBefore][id] == 0 && !l.unordered
	}
	switch {
	case !slices.Contains(inserted, true):
	case !moves && l.def == nil && l.assume(l.path, placing):
		clear(inserted)
	case l.Insert && l.addressable() && l.assume(l.path, inserting):
	default:
		clear(inserted)
		next := 0
		anew = slices.IndexFunc(ids, func(id int) bool {
			at, passed := l.index[sideBefore][id], next
			next = at
			return at <= passed
		})
	}
	return inserted, anew
}

// addressable reports whether an insert can name each entry.
func (l *list) addressable() bool {
	unquotable := func(it *item) bool {
		return slices.ContainsFunc(l.keys, func(key xmltree.Name) bool {
			text := it.key(key).node.Text
			return strings.Contains(text, "'") && strings.Contains(text, `"`)
		})
	}
	return l.basis == byValue || l.basis == byKeys && !slices.ContainsFunc(l.items[sideAfter], unquotable)
}

// write sees to the wanted members, and returns which old ones stay, by id.
func (l *list) write() (kept []bool) {
	kept = make([]bool, l.count)
	inserted, anew := l.placements()
	for i, want := range l.items[sideAfter] {
		id := l.ids[sideAfter][i]
		have, _ := l.partner(sideBefore, id)
		if have != nil && i < anew && l.def == nil && mayBeAnother(have, want, l.names) && !l.assume(l.path, partnering) {
			anew = i
		}
		edit := want.node
		if kept[id] = have != nil && i < anew; kept[id] && inserted[i] && l.InsertReplaces {
			l.noteRewrite(have, want)
		} else if kept[id] {
			edit = l.alter(have, want)
		} else if have == nil && l.at.Vacuous(want.node) {
			continue
		} else if have == nil && l.Explicit {
			edit = explicit(l.at, edit)
		}
		if edit != nil && want.leaf() {
			edit = l.unclash(edit, cmp.Or(have, l.parent))
		}
		if inserted[i] {
			if edit == nil {
				edit = named(want, l.names)
			}
			edit = l.insert(edit, i)
		}
		if edit != nil {
			l.written = append(l.written, edit)
		}
	}
	return kept
}

// unclash gives an identity another prefix if its own means something else where it
// is written. clixon keeps an editor's prefixes, and refuses to bind one anew.
func (l *list) unclash(leaf *xmltree.Node, there *item) *xmltree.Node {
	if there == nil || !isQName(leaf.Text) {
		return leaf
	}
	prefix, local, _ := strings.Cut(leaf.Text, ":")
	uri, _ := leaf.Scope.Lookup(prefix)
	free := prefix
	for bound, taken := there.node.Scope.Lookup(free); taken && bound != uri; bound, taken = there.node.Scope.Lookup(free) {
		free += "_"
	}
	n := *leaf
	n.Text, n.Scope = free+":"+local, &xmltree.Scope{Prefix: free, URI: uri, Outer: leaf.Scope}
	if free == prefix || !l.at.Def().SameValue(leaf, &n) {
		return leaf
	}
	return &n
}

func (l *list) noteRewrite(have, want *item) {
	if !have.leaf() {
		l.rewritten, l.rewrites = append(l.rewritten, have.node), append(l.rewrites, want.node)
	}
}

// explicit returns a new element with a replace on each default that is in effect without it.
func explicit(at shape.Place, n *xmltree.Node) *xmltree.Node {
	def := at.Def()
	if def.IsDefault(n) {
		return withOperation(n, "replace")
	} else if def == nil || !def.Structural {
		return n
	}
	c := *n
	c.Children = nil
	for _, kid := range n.Children {
		c.Children = append(c.Children, explicit(at.Child(kid.Name), kid))
	}
	return &c
}

// alter returns the edit of a member that stays, or nil.
func (l *list) alter(have, want *item) *xmltree.Node {
	inner := have.container() && want.container() && len(have.kids)+len(want.kids) > 0
	switch {
	case equal(have, want) || have.attrs == want.attrs && respelled(l.at, have, want):
		return nil
	case have.attrs == want.attrs && have.leaf() && want.leaf():
		return want.node
	case !inner || have.attrs != want.attrs && !l.assume(l.path, merging):
		l.noteRewrite(have, want)
		return withOperation(want.node, "replace")
	}
	first, second := l.children(l.path, l.at, have, want)
	l.cleared = appendInside(l.cleared, have, l.names, first)
	edit := appendInside(nil, want, l.names, second)
	if have.attrs != want.attrs {
		edit = append(edit, named(want, l.names))
		edit[0].Attrs = want.node.Attrs
	}
	if len(edit) == 0 {
		return nil
	}
	return edit[0]
}

// insert places the edit of a wanted entry behind the one before it (RFC 7950, 7.7.9 and 7.8.6).
func (l *list) insert(edit *xmltree.Node, i int) *xmltree.Node {
	n := *edit
	n.Attrs = slices.Clone(n.Attrs)
	if i == 0 {
		n.SetAttr(yangSpace, "yang", "insert", "first")
		return &n
	}
	n.SetAttr(yangSpace, "yang", "insert", "after")
	// The point's values keep their meaning under prefixes of their own.
	spell := func(leaf *xmltree.Node, prefix string) string {
		own, local, _ := strings.Cut(leaf.Text, ":")
		uri, declared := leaf.Scope.Lookup(own)
		if here, _ := n.Scope.Lookup(own); !declared || !isQName(leaf.Text) || here == uri {
			return leaf.Text
		}
		n.Scope = &xmltree.Scope{Prefix: prefix, URI: uri, Outer: n.Scope}
		return prefix + ":" + local
	}
	point := l.items[sideAfter][i-1]
	if l.basis == byValue {
		n.SetAttr(yangSpace, "yang", "value", spell(point.node, "point"))
		return &n
	}
	var predicates strings.Builder
	for _, key := range l.keys {
		value, quote := spell(point.key(key).node, "point-"+key.Local), "'"
		if strings.Contains(value, quote) {
			quote = `"`
		}
		predicates.WriteString("[entry:" + key.Local + "=" + quote + value + quote + "]")
	}
	n.Scope = &xmltree.Scope{Prefix: "entry", URI: n.Space, Outer: n.Scope}
	n.SetAttr(yangSpace, "yang", "key", predicates.String())
	return &n
}

// remove sees to the old members that do not stay.
func (l *list) remove(kept []bool) {
	// Two lone entries may be one container, and entries without keys one entry.
	lone := len(l.items[sideBefore]) == 1 && len(l.items[sideAfter]) == 1
	overlap := len(l.written) > 0 && l.def == nil && (lone || l.basis == byContent)
	for i, have := range l.items[sideBefore] {
		id := l.ids[sideBefore][i]
		switch again := l.index[sideAfter][id] != 0; {
		case kept[id] || !again && l.at.Vacuous(have.node) && !l.displaced():
		case again || overlap:
			if l.cleared = append(l.cleared, withOperation(named(have, l.names), "delete")); again {
				want, _ := l.partner(sideAfter, id)
				l.noteRewrite(have, want)
			}
		case l.mayHoldMore(have):
			first, second := l.children(l.path, l.at, have, nil)
			for _, n := range appendInside(nil, have, l.names, append(first, second...)) {
				if l.deleted = append(l.deleted, n); l.Marks && l.def == nil {
					n.SetAttr(netconfSpace, "nc", "operation", "merge")
				}
			}
		default:
			l.deleted = append(l.deleted, withOperation(named(have, l.names), "delete"))
		}
	}
}

// mayHoldMore reports whether an element that the earlier read lacked may have
// been there all the same: a container is not shown if all that it holds is hidden.
func (l *list) mayHoldMore(have *item) bool {
	switch {
	case l.basis != byName || len(have.kids) == 0 || l.def != nil && l.def.Presence:
		return false
	case l.def != nil && l.def.Structural:
		// Beside another case it held nothing, and to reach into it would choose its case.
		return !l.displaced()
	}
	return l.assume(l.path, emptying)
}

func withOperation(n *xmltree.Node, operation string) *xmltree.Node {
	n = n.Clone()
	n.Tail = ""
	n.SetAttr(netconfSpace, "nc", "operation", operation)
	return n
}

// neverKeys are common leaves that no list is keyed by.
var neverKeys = set("description enabled hostname contact location mtu")

// possibleKeys returns the leaves with which every member starts. They include
// the keys, however many (RFC 7950, section 7.8.5). Naming more does no harm.
func possibleKeys(trail []string, p *pairing) []xmltree.Name {
	if p.def != nil {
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
