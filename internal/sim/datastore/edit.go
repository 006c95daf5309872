package datastore

import (
	"cmp"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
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
	Default    string // Merge, Replace or None
	Continue   bool   // skip a refused node and go on
	KeepAbsent bool   // a default of Replace spares top-level nodes that the edit does not name
	NoRemove   bool   // RFC 4741 has no Remove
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
	if key := keyOf(n, s); key != nil {
		return identity{n.Name, strings.TrimSpace(key.Text)}
	}
	if s != nil && s.many || s == nil && repeats {
		return identity{n.Name, content(n)}
	}
	return identity{name: n.Name}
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

// children edits one level. With replace, only the nodes that edit names remain, in its order.
func (e *editor) children(old []*xmltree.Node, edit *xmltree.Node, s *schema, op, path string, replace bool) []*xmltree.Node {
	repeats := repeated(old, edit.Children)
	nodes := slices.Clone(old)
	index := make(map[identity]int, len(old))
	for i, n := range old {
		index[identify(n, s.child(n), repeats[n.Name])] = i
	}
	var named []int
	for _, c := range edit.Children {
		if e.stopped() {
			break
		}
		cs := s.child(c)
		if cs == nil && s != nil && modelled(c.Space) {
			e.errs = append(e.errs, refuse("unknown-element", path+"/"+c.Local, "unknown element %s", c.Local))
			continue
		}
		id := identify(c, cs, repeats[c.Name])
		i, found := index[id]
		if !found && cs == nil && !repeats[c.Name] && len(c.Children) == 0 {
			// An empty element names the only node of its name, though that one looks keyed.
			i = slices.IndexFunc(old, func(n *xmltree.Node) bool { return n.Name == c.Name })
			found = i >= 0
		}
		if !found {
			i, index[id] = len(nodes), len(nodes)
			nodes = append(nodes, nil)
		}
		named = append(named, i)
		n, err := e.node(nodes[i], c, cs, op, step(path, c, cs))
		if err != nil {
			e.errs = append(e.errs, err)
			continue
		}
		if n != nil && cs != nil && slices.Contains(s.choice, c.Local) {
			for j, other := range nodes {
				if other != nil && slices.Contains(s.choice, other.Local) {
					nodes[j] = nil
				}
			}
		}
		nodes[i] = n
	}
	if replace && !e.stopped() {
		kept := make([]*xmltree.Node, len(named))
		for at, i := range named {
			kept[at], nodes[i] = nodes[i], nil
		}
		nodes = kept
	}
	return slices.DeleteFunc(nodes, func(n *xmltree.Node) bool { return n == nil })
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
	key := keyOf(edit, s)
	switch {
	case s != nil && s.key != "" && key == nil:
		return nil, refuse("missing-element", path, "list key %s is missing", s.key)
	case op == Create && old != nil:
		return nil, refuse("data-exists", path, "%s already exists", edit.Local)
	case old == nil && (op == Delete || op == None && !s.structural()):
		return nil, refuse("data-missing", path, "%s does not exist", edit.Local)
	case op == Delete || op == Remove:
		return nil, nil
	}

	n := bare(edit)
	n.RemoveAttr(NetconfNS, "operation")
	if s != nil && s.valid != nil {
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
	if s != nil && key != nil {
		// Keys come first (RFC 7950 section 7.8.5).
		i := slices.IndexFunc(n.Children, func(c *xmltree.Node) bool { return c.Name == key.Name })
		if i < 0 && len(e.errs) > 0 {
			return old, nil
		}
		if i < 0 {
			return nil, refuse("missing-element", path, "list key %s cannot be deleted", s.key)
		}
		first := n.Children[i]
		n.Children = slices.Insert(slices.Delete(n.Children, i, i+1), 0, first)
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
	if !s.verbatim {
		n.Text = strings.TrimSpace(n.Text)
	}
	if !s.valid(n) {
		return refuse("invalid-value", path, "%s %q is not %s", n.Local, n.Text, s.want)
	}
	return nil
}
