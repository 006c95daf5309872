package datastore

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// yangNS holds the attributes that place an entry (RFC 7950 sections 7.7.9 and 7.8.6).
const yangNS = "urn:ietf:params:xml:ns:yang:1"

var placing = []string{"insert", "key", "value"}

// position is where an edit puts an entry. The zero value leaves it, or adds it last.
type position struct {
	insert string
	anchor identity // for before and after
}

var predicate = lazyre.New(`^\s*\[\s*([^\s:=]+):([^\s:=]+)\s*=\s*(?:'([^']*)'|"([^"]*)")\s*\]\s*`)

func positionOf(edit *xmltree.Node, s *schema, path string) (position, *Error) {
	for _, name := range placing {
		if _, ok := edit.Attr(yangNS, name); ok && s != nil && !s.byUser {
			return position{}, refuse("unknown-attribute", path, "%s is not ordered by the user, so it takes no %s", edit.Local, name)
		}
	}
	insert, ok := edit.Attr(yangNS, "insert")
	if !ok || insert == "first" || insert == "last" {
		return position{insert: insert}, nil
	}
	if insert != "before" && insert != "after" {
		return position{}, refuse("bad-attribute", path, "insert must be first, last, before or after")
	}
	attr, keys := "value", keysOf(edit, s)
	if len(keys) > 0 {
		attr = "key"
	}
	value, ok := edit.Attr(yangNS, attr)
	if !ok {
		return position{}, refuse("missing-attribute", path, "insert %s needs a %s", insert, attr)
	}
	anchor := xmltree.New(edit.Space, edit.Local)
	if len(keys) == 0 {
		anchor.Text, value = value, ""
	}
	for value != "" {
		// Every name needs a prefix (section 9.13.2).
		m := predicate.FindStringSubmatch(value)
		if m == nil {
			return position{}, refuse("bad-attribute", path, "key must look like [prefix:name='value']")
		}
		space, _ := edit.Scope.Lookup(m[1])
		anchor.Children, value = append(anchor.Children, xmltree.Leaf(space, m[2], m[3]+m[4])), value[len(m[0]):]
	}
	if len(anchor.Children) != len(keys) || len(keysOf(anchor, s)) != len(keys) {
		return position{}, refuse("bad-attribute", path, "key must name each key of %s in its namespace", edit.Local)
	}
	return position{insert, identify(anchor, s, true)}, nil
}

// Arrive returns next with its system-ordered lists in order of arrival: the
// entries that old has, in its order, and then the others.
func Arrive(old, next *xmltree.Node) *xmltree.Node { return arrive(old, next, root) }

func arrive(old, next *xmltree.Node, s *schema) *xmltree.Node {
	if old == next || s == nil || s.isLeaf() {
		return next
	}
	rank := map[identity]int{}
	for i, c := range old.Children {
		rank[identify(c, s.child(c), false)] = i - len(old.Children) // below a newcomer's 0
	}
	rankOf := func(c *xmltree.Node) int { return rank[identify(c, s.child(c), false)] }
	out := rebuild(next, s, func(c *xmltree.Node, cs *schema) *xmltree.Node {
		if r := rankOf(c); r < 0 {
			return arrive(old.Children[r+len(old.Children)], c, cs)
		}
		return c
	})
	reorder(out, s, func(entries []*xmltree.Node) {
		slices.SortStableFunc(entries, func(a, b *xmltree.Node) int { return cmp.Compare(rankOf(a), rankOf(b)) })
	})
	return out
}

// Shuffle returns store with its system-ordered lists in an order that the seed
// picks. Each list comes otherwise in one turn than in the next.
func Shuffle(store *xmltree.Node, seed uint64, turn int) *xmltree.Node {
	var shuffle func(*xmltree.Node, *schema) *xmltree.Node
	shuffle = func(n *xmltree.Node, s *schema) *xmltree.Node {
		out := rebuild(n, s, shuffle)
		reorder(out, s, func(entries []*xmltree.Node) {
			was := slices.Clone(entries)
			for i, from := range rand.New(rand.NewPCG(seed, 0)).Perm(len(was)) {
				entries[(i+turn)%len(was)] = was[from]
			}
		})
		return out
	}
	return shuffle(store, root)
}

// reorder lets f permute each system-ordered list among the children of n, in place.
func reorder(n *xmltree.Node, s *schema, f func(entries []*xmltree.Node)) {
	lists := map[xmltree.Name][]*xmltree.Node{}
	for _, c := range n.Children {
		if s.child(c).bySystem() {
			lists[c.Name] = append(lists[c.Name], c)
		}
	}
	for _, entries := range lists {
		f(entries)
	}
	for i, c := range n.Children {
		if entries := lists[c.Name]; len(entries) > 0 {
			n.Children[i], lists[c.Name] = entries[0], entries[1:]
		}
	}
}
