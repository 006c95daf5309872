package yangmodel

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// settle numbers the descendants of parent, and reads the properties that need no other node.
func (c *compiler) settle(parent *Node, order *int) {
	holder := parent.holder()
	if holder.Data == nil && len(parent.Children) > 0 {
		holder.Data = map[xmltree.Name]*Node{}
	}
	for _, n := range parent.Children {
		*order++
		n.Order = *order
		c.readProperties(n)
		if !n.Transparent() {
			switch other := holder.Data[n.Name]; {
			case other == nil || other.Off != "":
				holder.Data[n.Name] = n
			case n.Off == "":
				c.fail(n.stmt, "%s is defined twice in one place", n.Local)
				other.Opaque, n.Opaque, holder.Open = true, true, true
			}
		}
		c.settle(n, order)
		n.End = *order + 1
	}
}

func (c *compiler) readProperties(n *Node) {
	on, condition := c.supported(n.props)
	if n.Off = cmp.Or(n.Off, n.Parent.Off); on == no {
		n.Off = cmp.Or(n.Off, "it needs the feature "+strconv.Quote(condition.arg))
	}
	n.Unsure = on == maybe
	n.Opaque = slices.Contains(c.suspects, n.Module.Name)
	n.State = n.Parent.State || argOf(n.props, "config") == "false"
	n.Presence = first(n.props, "presence") != nil
	n.Mandatory = argOf(n.props, "mandatory") == "true"
	n.Ordered = argOf(n.props, "ordered-by") == "user"
	n.Secret = n.Parent.Secret || slices.ContainsFunc(n.props, func(s *stmt) bool { return strings.HasSuffix(s.keyword, ":default-deny-all") })
	// Absent and unbounded are both 0.
	n.Min, _ = strconv.Atoi(argOf(n.props, "min-elements"))
	n.Max, _ = strconv.Atoi(argOf(n.props, "max-elements"))
	if n.Kind != List {
		return
	}
	key := first(n.props, "key")
	if key == nil {
		if !n.State && n.Off == "" {
			c.fail(n.stmt, "the list %s is configuration, so it needs a key", n.Local)
			n.Opaque = true
		}
		return
	}
	for name := range strings.FieldsSeq(key.arg) {
		if leaf := c.target(key, name, n.Children, n.Module); leaf != nil && leaf.Kind == Leaf {
			n.Keys = append(n.Keys, leaf)
		} else {
			c.fail(key, "the key %.80q is not a leaf of the list %s", name, n.Local)
			n.Opaque = true
		}
	}
}

// constrain reads the properties that refer to other nodes.
func (c *compiler) constrain(n *Node) {
	if n.State || n.Off != "" {
		return
	}
	switch n.Kind {
	case Leaf, LeafList:
		c.link(n, 0)
	case Choice:
		if s := first(n.props, "default"); s != nil {
			n.DefaultCase = c.target(s, s.arg, n.Children, n.Module)
		}
	case List:
		for _, s := range every(n.props, "unique") {
			c.unique(n, s)
		}
	}
}

func (c *compiler) unique(list *Node, s *stmt) {
	u := Unique{Text: strings.Join(strings.Fields(s.arg), " ")}
	for name := range strings.FieldsSeq(s.arg) {
		leaf := c.target(s, name, list.Children, list.Module)
		if leaf == nil || leaf.Kind != Leaf {
			c.fail(s, "unique %.80q does not name a leaf", name)
			return
		}
		var path []*Node
		for n := leaf; n != list; n = n.up() {
			path = append(path, n)
		}
		slices.Reverse(path)
		u.Paths = append(u.Paths, path)
	}
	if u.Paths != nil {
		list.Uniques = append(list.Uniques, u)
	}
}

// defaults reads the default values of a leaf or a leaf-list (RFC 7950, 7.6.1 and 7.7.2).
func (c *compiler) defaults(n *Node) {
	if n.State || n.Off != "" || n.Mandatory || n.Min > 0 || slices.Contains(n.Parent.Keys, n) {
		return
	}
	stated := every(n.props, "default")
	if t := first(n.props, "type"); stated == nil && t != nil {
		// Only YANG 1.1 gives a leaf-list the default of its type.
		if d := c.typeOf(t).fallback; d != nil && (n.Kind == Leaf || argOf(n.stmt.src.top.subs, "yang-version") == "1.1") {
			stated = []*stmt{d}
		}
	}
	for _, s := range stated {
		scope := &xmltree.Scope{URI: s.src.module.Namespace}
		for prefix, m := range s.src.prefixes {
			if m != nil && prefix != "" {
				scope = &xmltree.Scope{Prefix: prefix, URI: m.Namespace, Outer: scope}
			}
		}
		v, fault := c.Parse(n.Members, s.arg, Context{Scope: scope, inModule: true})
		if fault != nil {
			c.fail(s, "the default %.80q of %s %s", s.arg, n.Local, fault.Reason)
			n.Defaults, n.Unsure = nil, true
			return
		}
		n.Defaults = append(n.Defaults, v)
	}
}
