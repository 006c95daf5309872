package datastore

import (
	"cmp"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// The operations of RFC 6241 section 7.2.
const (
	Merge   = "merge"
	Replace = "replace"
	Create  = "create"
	Delete  = "delete"
	Remove  = "remove"
	None    = "none"
)

// Options steer an edit. The zero value merges and stops at the first error.
type Options struct {
	Default        string // Merge, Replace or None
	Continue       bool   // skip a refused node and go on
	KeepAbsent     bool   // a default of Replace spares top-level nodes that the edit does not name
	InsertReplaces bool   // an entry that moves keeps only what the edit gives it
	IgnoreInsert   bool   // in a system-ordered list, where RFC 7950 section 8.3.1 refuses it
	NoRemove       bool   // RFC 4741 has no Remove
}

// Edit applies the children of config to store. On an error the result holds
// what was done until then.
func Edit(store, config *xmltree.Node, o Options) (*xmltree.Node, []*Error) {
	e := editor{Options: o}
	result := New()
	result.Children = e.children(store.Children, config, root, cmp.Or(o.Default, Merge), "", o.Default == Replace && !o.KeepAbsent)
	return result, e.errs
}

type editor struct {
	Options
	errs []*Error
}

func (e *editor) stopped() bool { return len(e.errs) > 0 && !e.Continue }

// identity tells a node from its siblings.
type identity struct {
	name  xmltree.Name
	value string
}

// identify names a node by its key, or by its value in a leaf-list. Without a
// schema, a name that repeats among siblings is taken for a leaf-list.
func identify(n *xmltree.Node, s *schema, repeats bool) identity {
	id, keys := identity{name: n.Name}, keysOf(n, s)
	for _, key := range keys {
		id.value += canonical(key, s.child(key)) + "\x00"
	}
	if len(keys) == 0 && (s != nil && s.many || s == nil && repeats) {
		id.value = canonical(n, s)
	}
	return id
}

func canonical(n *xmltree.Node, s *schema) string {
	if s.isLeaf() {
		if value, ok := s.read(n); ok {
			return strings.TrimSpace(value)
		}
	}
	return content(n)
}

func content(n *xmltree.Node) string {
	value := strings.TrimSpace(n.Text)
	for _, c := range n.Children {
		value += "\x00" + c.Local + "\x01" + content(c) + "\x02"
	}
	return value
}

func repeated(groups ...[]*xmltree.Node) map[xmltree.Name]bool {
	repeats := map[xmltree.Name]bool{}
	for _, nodes := range groups {
		seen := map[xmltree.Name]bool{}
		for _, n := range nodes {
			repeats[n.Name] = repeats[n.Name] || seen[n.Name]
			seen[n.Name] = true
		}
	}
	return repeats
}

// level is the children of one node during an edit.
type level struct {
	nodes []*xmltree.Node  // nil where one has gone
	index map[identity]int // into nodes
	order []int            // of nodes; under a replace, only those that the edit has named
}

// place puts a node where the edit says.
func (l *level) place(i int, at position) {
	if at.insert == "" || l.has(at.anchor) && l.index[at.anchor] == i {
		return
	}
	l.order = slices.DeleteFunc(l.order, func(j int) bool { return j == i })
	to := -1
	switch at.insert {
	case "first":
		to = slices.IndexFunc(l.order, func(j int) bool { return l.nodes[j] != nil && l.nodes[j].Name == l.nodes[i].Name })
	case "before":
		to = slices.Index(l.order, l.index[at.anchor])
	case "after":
		to = slices.Index(l.order, l.index[at.anchor]) + 1
	}
	if to < 0 {
		to = len(l.order)
	}
	l.order = slices.Insert(l.order, to, i)
}

func (l *level) has(id identity) bool {
	i, found := l.index[id]
	return found && l.nodes[i] != nil && slices.Contains(l.order, i)
}

// children edits one level. With replace, only the nodes that edit names remain, in its order.
func (e *editor) children(old []*xmltree.Node, edit *xmltree.Node, s *schema, op, path string, replace bool) []*xmltree.Node {
	repeats := repeated(old, edit.Children)
	l := level{nodes: slices.Clone(old), index: make(map[identity]int, len(old))}
	for i, n := range old {
		l.index[identify(n, s.child(n), repeats[n.Name])] = i
		if !replace {
			l.order = append(l.order, i)
		}
	}
	chosen := -1 // the case that the edit creates a node in
	for _, c := range edit.Children {
		if e.stopped() {
			break
		}
		cs := s.child(c)
		if cs == nil && s != nil && modelled(c.Space) {
			e.errs = append(e.errs, refuse("unknown-element", path+"/"+c.Local, "unknown element %s", c.Local))
			continue
		}
		id, here := identify(c, cs, repeats[c.Name]), step(path, c, cs)
		i, found := l.index[id]
		if !found && cs == nil && !repeats[c.Name] && len(c.Children) == 0 {
			// An empty element names the only node of its name, though that one looks keyed.
			i = slices.IndexFunc(old, func(n *xmltree.Node) bool { return n.Name == c.Name })
			found = i >= 0
		}
		if found = found && l.nodes[i] != nil; !found {
			i, l.index[id] = len(l.nodes), len(l.nodes)
			l.nodes = append(l.nodes, nil)
		}
		if !found || replace {
			l.order = append(l.order, i)
		}
		at, err := positionOf(c, cs, here)
		if e.IgnoreInsert && cs.bySystem() {
			at, err = position{}, nil
		}
		if at.anchor != (identity{}) && !l.has(at.anchor) {
			err = refuse("bad-attribute", here, "there is no %s to insert %s", c.Local, at.insert).app("missing-instance")
		}
		var n *xmltree.Node
		if err == nil && e.InsertReplaces && at.insert != "" {
			n, err = e.node(l.nodes[i], c, cs, "replace", here)
		} else if err == nil {
			n, err = e.node(l.nodes[i], c, cs, op, here)
		}
		if err == nil && n != nil && !found && cs != nil && s.caseOf(c.Local) >= 0 {
			if chosen < 0 {
				chosen = s.caseOf(c.Local)
			} else if chosen != s.caseOf(c.Local) {
				err = refuse("bad-element", here, "%s and %s exclude each other", c.Local, s.choice[chosen][0])
			}
		}
		if err != nil {
			e.errs = append(e.errs, err)
		} else if l.nodes[i] = n; n != nil {
			l.place(i, at)
		}
	}
	nodes := l.nodes
	if !replace || !e.stopped() {
		nodes = make([]*xmltree.Node, len(l.order))
		for to, i := range l.order {
			nodes[to], l.nodes[i] = l.nodes[i], nil
		}
	}
	return slices.DeleteFunc(nodes, func(n *xmltree.Node) bool {
		return n == nil || chosen >= 0 && s.child(n) != nil && s.caseOf(n.Local) >= 0 && s.caseOf(n.Local) != chosen
	})
}

// node returns what takes the place of old, which is nil for an absent node.
func (e *editor) node(old, edit *xmltree.Node, s *schema, op, path string) (*xmltree.Node, *Error) {
	if own, ok := edit.Attr(NetconfNS, "operation"); ok {
		if !slices.Contains([]string{Merge, Replace, Create, Delete, Remove}, own) || own == Remove && e.NoRemove {
			return nil, refuse("bad-attribute", path, "operation %q is not known in this protocol version", own)
		}
		op = own
	}
	if _, ok := edit.Attr("", "operation"); ok && s != nil {
		return nil, refuse("unknown-attribute", path, "the operation attribute needs the NETCONF namespace")
	}
	keys := keysOf(edit, s)
	switch {
	case s != nil && len(keys) < len(s.keys):
		return nil, refuse("missing-element", path, "list key %s is missing", strings.Join(s.keys, " or "))
	case op == Create && old != nil:
		return nil, refuse("data-exists", path, "%s already exists", edit.Local)
	case old == nil && (op == Delete || op == None && !s.structural()):
		return nil, refuse("data-missing", path, "%s does not exist", edit.Local)
	case op == Delete || op == Remove:
		return nil, nil
	}

	n := bare(edit)
	n.RemoveAttr(NetconfNS, "operation")
	for _, name := range placing {
		n.RemoveAttr(yangNS, name)
	}
	if s.isLeaf() {
		if op == None {
			return old, nil
		}
		return n, checkLeaf(n, edit, s, path)
	}
	if s != nil && strings.TrimSpace(edit.Text) != "" {
		return nil, refuse("invalid-value", path, "%s holds elements, not text", edit.Local)
	}
	var before []*xmltree.Node
	if old != nil {
		before = old.Children
		if op == None || op == Merge && len(before) > 0 && len(n.Attrs) == 0 {
			n = bare(old)
		}
	}
	n.Children = e.children(before, edit, s, op, path, op == Replace)
	if s != nil || len(n.Children) > 0 {
		n.Text = ""
	}
	if s != nil && len(keys) > 0 {
		if keys = keysOf(n, s); len(keys) < len(s.keys) && len(e.errs) > 0 {
			return old, nil
		}
		if len(keys) < len(s.keys) {
			return nil, refuse("missing-element", path, "list key %s cannot be deleted", strings.Join(s.keys, " or "))
		}
		// Keys come first (RFC 7950 section 7.8.5).
		n.Children = slices.Concat(keys, slices.DeleteFunc(n.Children, func(c *xmltree.Node) bool { return slices.Contains(keys, c) }))
	}
	if s.structural() && len(n.Children) == 0 {
		return nil, nil
	}
	return n, nil
}

func checkLeaf(n, edit *xmltree.Node, s *schema, path string) *Error {
	if len(edit.Children) > 0 {
		return refuse("unknown-element", path+"/"+edit.Children[0].Local, "%s is a leaf and holds no elements", n.Local)
	}
	value, ok := s.read(n)
	if !ok {
		return refuse("invalid-value", path, "%s %q is not %s", n.Local, n.Value(), s.want)
	}
	n.Text = value
	return nil
}
