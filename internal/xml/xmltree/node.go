// Package xmltree parses and writes XML without losing prefixes, in-scope
// namespace declarations or unknown attributes. YANG values such as
// identityrefs depend on them, and encoding/xml drops them.
package xmltree

import (
	"slices"
	"strings"
)

// The namespaces that Namespaces in XML 1.0, section 3, reserves.
const (
	XMLSpace   = "http://www.w3.org/XML/1998/namespace"
	xmlnsSpace = "http://www.w3.org/2000/xmlns/"
)

// Name is a namespace URI and a local name.
type Name struct{ Space, Local string }

// Attr is an attribute. Namespace declarations are in a Scope, never here.
type Attr struct {
	Name
	Prefix, Value string
}

// Scope is an immutable list of namespace declarations, innermost first.
// The empty prefix is the default namespace.
type Scope struct {
	Prefix, URI string
	Outer       *Scope
}

// Lookup returns the namespace that prefix is bound to. The scope may be nil.
func (s *Scope) Lookup(prefix string) (uri string, ok bool) {
	for ; s != nil; s = s.Outer {
		if s.Prefix == prefix {
			return s.URI, true
		}
	}
	if prefix == "xml" {
		return XMLSpace, true
	}
	return "", false
}

// Node is an element. Text precedes its first child and Tail follows its end
// tag. A leaf's Text is exact. Among elements, text is kept only when some of
// it is more than white space.
type Node struct {
	Name
	Prefix     string
	Attrs      []Attr
	Scope      *Scope
	Text, Tail string
	Children   []*Node
	Line       int // of the start tag, from 1; 0 when not parsed
}

// New returns an element with the children that are not nil.
func New(space, local string, children ...*Node) *Node {
	n := &Node{Name: Name{space, local}}
	for _, c := range children {
		if c != nil {
			n.Children = append(n.Children, c)
		}
	}
	return n
}

// Leaf returns an element that holds text.
func Leaf(space, local, text string) *Node {
	return &Node{Name: Name{space, local}, Text: text}
}

// Child returns the first child with the local name, or nil. n may be nil.
func (n *Node) Child(local string) *Node {
	if n == nil {
		return nil
	}
	for _, c := range n.Children {
		if c.Local == local {
			return c
		}
	}
	return nil
}

// All returns the children with the local name. n may be nil.
func (n *Node) All(local string) []*Node {
	if n == nil {
		return nil
	}
	var all []*Node
	for _, c := range n.Children {
		if c.Local == local {
			all = append(all, c)
		}
	}
	return all
}

// Find descends by Child through each local name. n may be nil.
func (n *Node) Find(locals ...string) *Node {
	for _, local := range locals {
		n = n.Child(local)
	}
	return n
}

// Value returns Text without the XML white space around it. n may be nil.
func (n *Node) Value() string {
	if n == nil {
		return ""
	}
	return Trim(n.Text)
}

// Values returns the Value of each child with the local name. n may be nil.
func (n *Node) Values(local string) (all []string) {
	for _, c := range n.All(local) {
		all = append(all, c.Value())
	}
	return all
}

// Walk visits n and all below it, parents first.
func (n *Node) Walk(visit func(*Node)) {
	visit(n)
	for _, c := range n.Children {
		c.Walk(visit)
	}
}

// Outermost returns the nodes below n with the local name, but for those inside another.
func (n *Node) Outermost(local string) (found []*Node) {
	for _, c := range n.Children {
		if c.Local == local {
			found = append(found, c)
		} else {
			found = append(found, c.Outermost(local)...)
		}
	}
	return found
}

// Says reports whether the text of n, or of anything below it, contains part.
func (n *Node) Says(part string) bool {
	return strings.Contains(n.Text, part) || slices.ContainsFunc(n.Children, func(c *Node) bool { return c.Says(part) })
}

// Plain returns the value of an attribute without a namespace, or "". n may be nil.
func (n *Node) Plain(local string) string {
	value, _ := n.Attr("", local)
	return value
}

// AnyAttr is Plain for an attribute in whichever namespace.
func (n *Node) AnyAttr(local string) string {
	for i := 0; n != nil && i < len(n.Attrs); i++ {
		if n.Attrs[i].Local == local {
			return n.Attrs[i].Value
		}
	}
	return ""
}

// Attr returns the value of an attribute. n may be nil.
func (n *Node) Attr(space, local string) (string, bool) {
	if n == nil {
		return "", false
	}
	if i := n.attrIndex(Name{space, local}); i >= 0 {
		return n.Attrs[i].Value, true
	}
	return "", false
}

// SetAttr adds or replaces an attribute. The prefix is a preference: the
// writer picks another when it is empty or taken.
func (n *Node) SetAttr(space, prefix, local, value string) {
	a := Attr{Name{space, local}, prefix, value}
	if i := n.attrIndex(a.Name); i >= 0 {
		n.Attrs[i] = a
		return
	}
	n.Attrs = append(n.Attrs, a)
}

// RemoveAttr removes an attribute if it is there.
func (n *Node) RemoveAttr(space, local string) {
	if i := n.attrIndex(Name{space, local}); i >= 0 {
		n.Attrs = slices.Delete(n.Attrs, i, i+1)
	}
}

func (n *Node) attrIndex(name Name) int {
	return slices.IndexFunc(n.Attrs, func(a Attr) bool { return a.Name == name })
}

// Clone returns a deep copy, or nil for nil.
func (n *Node) Clone() *Node {
	if n == nil {
		return nil
	}
	c := *n
	c.Attrs = slices.Clone(n.Attrs)
	c.Children = slices.Clone(n.Children)
	for i, child := range c.Children {
		c.Children[i] = child.Clone()
	}
	return &c
}

// Mixed reports whether n holds both text and elements.
func (n *Node) Mixed() bool {
	if len(n.Children) == 0 {
		return false
	}
	return !blank(n.Text) || slices.ContainsFunc(n.Children, func(c *Node) bool { return !blank(c.Tail) })
}
