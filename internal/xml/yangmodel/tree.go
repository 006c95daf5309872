package yangmodel

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// build makes the tree of the implemented modules, then augments it and deviates from it.
func (c *compiler) build() {
	for len(c.queue) > 0 {
		var augments, deviations []*stmt
		for i := 0; i < len(c.queue); i++ {
			for _, src := range c.queue[i].sources {
				c.expand(c.Root, src.top.subs, src.module, 0)
				augments = append(augments, every(src.top.subs, "augment")...)
				deviations = append(deviations, every(src.top.subs, "deviation")...)
				for _, s := range src.top.subs {
					if s.keyword == "augment" || s.keyword == "deviation" {
						c.implementNamed(s)
					}
				}
			}
		}
		c.queue = nil
		// An augment's target may come from another, whose path is then shorter.
		slices.SortStableFunc(augments, func(a, b *stmt) int { return strings.Count(a.arg, "/") - strings.Count(b.arg, "/") })
		for _, s := range augments {
			c.augment(s, c.Root.Children, s.src.module, strings.Count(s.arg, "/"))
		}
		for _, s := range deviations {
			c.deviate(s)
		}
		c.Root.walk(c.implementUsed)
	}
}

// implementUsed implements the modules that the rules of a node look into.
func (c *compiler) implementUsed(n *Node) {
	for _, s := range n.props {
		switch s.keyword {
		case "must", "when":
			c.implementNamed(s)
		case "type":
			for _, t := range c.typeOf(s).flat() {
				if t.path != nil {
					c.implementNamed(t.path)
				}
			}
		}
	}
}

// expand adds the nodes that statements define to parent, in the namespace of m.
func (c *compiler) expand(parent *Node, body []*stmt, m *Module, depth int) {
	for _, s := range body {
		if !dataDefs[s.keyword] && !actions[s.keyword] && s.keyword != "uses" {
			continue
		}
		if c.nodes++; c.nodes > maxNodes || depth > maxDepth {
			if c.nodes <= maxNodes+1 {
				c.fail(s, "the modules expand to more than %d nodes or %d levels: load fewer, or mend the groupings", maxNodes, maxDepth)
			}
			open(parent, m)
			return
		}
		if s.keyword == "uses" {
			c.use(parent, s, m, depth)
			continue
		}
		under := parent
		if parent.Kind == Choice && s.keyword != "case" {
			under = parent.add(Case, s, m)
		}
		n := under.add(Kind(s.keyword), s, m)
		if actions[s.keyword] {
			n.Off = "it is an operation or a notification"
			continue
		}
		n.props = slices.Clip(s.subs)
		c.expand(n, s.subs, m, depth+1)
	}
}

func (n *Node) add(kind Kind, s *stmt, m *Module) *Node {
	child := &Node{Name: xmltree.Name{Space: m.Namespace, Local: s.arg}, Kind: kind, Module: m, Parent: n, stmt: s}
	n.Children = append(n.Children, child)
	return child
}

// open notes that some children that m gives to parent are missing.
func open(parent *Node, m *Module) {
	if n := parent.holder(); n.Parent != nil {
		n.Open = true
	} else {
		m.Incomplete = true
	}
}

func (c *compiler) use(parent *Node, s *stmt, m *Module, depth int) {
	grouping := c.find(s, "grouping", s.arg)
	if grouping == nil || !c.enter(grouping) {
		open(parent, m)
		return
	}
	from := len(parent.Children)
	c.expand(parent, grouping.subs, m, depth)
	c.leave(grouping)
	added := parent.Children[from:]
	inherit(added, s)
	for _, a := range every(s.subs, "augment") {
		c.augment(a, added, m, depth+1+strings.Count(a.arg, "/"))
	}
	for _, refine := range every(s.subs, "refine") {
		if n := c.target(refine, refine.arg, added, m); n != nil {
			n.replace(refine.subs, "must", "if-feature")
		}
	}
}

// inherit passes the conditions of a uses or an augment to the nodes that it adds.
func inherit(nodes []*Node, from *stmt) {
	conditions := slices.Concat(every(from.subs, "when"), every(from.subs, "if-feature"))
	for _, n := range nodes {
		n.props = append(n.props, conditions...)
	}
}

// replace sets properties. Those with an additive keyword join what is there.
func (n *Node) replace(with []*stmt, additive ...string) {
	n.props = append(slices.DeleteFunc(slices.Clone(n.props), func(s *stmt) bool {
		return first(with, s.keyword) != nil && !slices.Contains(additive, s.keyword)
	}), with...)
}

func (c *compiler) augment(s *stmt, among []*Node, m *Module, depth int) {
	n := c.target(s, s.arg, among, m)
	switch {
	case n == nil:
		m.Incomplete = true
	case actions[string(n.Kind)]:
	case n.Kind != Container && n.Kind != List && !n.Transparent():
		c.fail(s, "the %s %s cannot be augmented", n.Kind, n.Local)
	default:
		from := len(n.Children)
		c.expand(n, s.subs, m, depth)
		inherit(n.Children[from:], s)
	}
}

// target follows a schema node identifier, in which the writer's own module stands for
// own. It stops at an operation or a notification, since their content is not kept.
func (c *compiler) target(at *stmt, path string, among []*Node, own *Module) (n *Node) {
	for step := range strings.SplitSeq(strings.TrimPrefix(strings.TrimSpace(path), "/"), "/") {
		m, local := at.src.split(strings.TrimSpace(step), own)
		i := slices.IndexFunc(among, func(n *Node) bool {
			return n.Local == local && (n.Module == m || m == at.src.module && n.Module == own)
		})
		if i < 0 {
			c.fail(at, "%s %.200q: there is no node %.80q", at.keyword, path, step)
			return nil
		}
		if n = among[i]; actions[string(n.Kind)] {
			break
		}
		among = n.Children
	}
	return n
}

// deviate applies a deviation (RFC 7950, 7.20.3).
func (c *compiler) deviate(s *stmt) {
	n := c.target(s, s.arg, c.Root.Children, s.src.module)
	if n == nil || actions[string(n.Kind)] {
		return
	}
	for _, d := range every(s.subs, "deviate") {
		switch {
		case d.arg == "not-supported":
			n.Off = s.src.module.Name + " says that it is not supported"
		case d.arg == "replace":
			n.replace(d.subs)
		case d.arg == "add" && n.Kind == LeafList:
			n.replace(d.subs, "must", "default")
		case d.arg == "add":
			n.replace(d.subs, "must", "unique")
		default:
			for _, gone := range d.subs {
				i := slices.IndexFunc(n.props, func(p *stmt) bool {
					return p.keyword == gone.keyword && slices.Equal(strings.Fields(p.arg), strings.Fields(gone.arg))
				})
				if i >= 0 {
					n.props = slices.Concat(n.props[:i], n.props[i+1:])
				} else if !strings.Contains(gone.keyword, ":") {
					c.fail(gone, "%s has no %s %.80q to delete", n.Local, gone.keyword, gone.arg)
					n.replace([]*stmt{gone})
					n.props = n.props[:len(n.props)-1]
				}
			}
		}
	}
}
