package xpath

import (
	"cmp"
	"strings"
	"sync/atomic"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

type nodeKind uint8

const (
	rootNode nodeKind = iota
	elementNode
	textNode
	attributeNode
	namespaceNode
	absentNode // comments and processing instructions
	anyNode
)

// Document is an index over trees, which must not change while it is in use.
// It is safe for use by many goroutines.
type Document struct {
	entries []entry // the root, elements and text, in document order
	serial  uint64  // orders nodes of different documents
}

type entry struct {
	elem              *xmltree.Node
	parent, prev, end int32 // prev is 0 for a first child; end is just past the last descendant
	kind              nodeKind
	tail              bool // the text is elem.Tail, not elem.Text
}

var documents atomic.Uint64

// NewDocument indexes a document whose root has these elements as its children.
func NewDocument(roots ...*xmltree.Node) *Document {
	top := &xmltree.Node{Children: roots}
	d := &Document{entries: make([]entry, 1, size(top)), serial: documents.Add(1)}
	d.entries[0].elem = top
	d.fill(0)
	return d
}

func size(n *xmltree.Node) int {
	total := 1 + min(len(n.Text), 1) + min(len(n.Tail), 1)
	for _, c := range n.Children {
		total += size(c)
	}
	return total
}

// fill appends the descendants of the last entry.
func (d *Document) fill(parent int32) {
	var prev int32
	add := func(n *xmltree.Node, kind nodeKind, tail bool) {
		i := int32(len(d.entries))
		d.entries = append(d.entries, entry{n, parent, prev, i + 1, kind, tail})
		prev = i
	}
	n := d.entries[parent].elem
	if n.Text != "" {
		add(n, textNode, false)
	}
	for _, c := range n.Children {
		add(c, elementNode, false)
		d.fill(prev)
		if c.Tail != "" && parent != 0 {
			add(c, textNode, true)
		}
	}
	d.entries[parent].end = int32(len(d.entries))
}

// Root returns the node that / selects.
func (d *Document) Root() Node { return Node{doc: d} }

// Node is a node of a Document. Nodes can be compared with ==.
type Node struct {
	doc   *Document
	index int32
	part  int32 // 0 for the entry itself, then its namespaces from 1, then its attributes
}

const firstAttribute = 1 << 24

func (n Node) entry() *entry { return &n.doc.entries[n.index] }

func (n Node) at(index int32) Node { return Node{doc: n.doc, index: index} }

func (n Node) kind() nodeKind {
	switch {
	case n.part == 0:
		return n.entry().kind
	case n.part < firstAttribute:
		return namespaceNode
	}
	return attributeNode
}

// Parent returns the parent of n. The root has none.
func (n Node) Parent() (Node, bool) {
	if n.part != 0 {
		return n.at(n.index), true
	}
	return n.at(n.entry().parent), n.index != 0
}

// Element returns the element that n is, or nil for another kind of node.
func (n Node) Element() *xmltree.Node {
	if n.kind() != elementNode {
		return nil
	}
	return n.entry().elem
}

func (n Node) attribute() *xmltree.Attr { return &n.entry().elem.Attrs[n.part-firstAttribute] }

// declaration is the binding of a namespace node: part 1 is xml, and the scope follows.
func (n Node) declaration() *xmltree.Scope {
	s := &xmltree.Scope{Prefix: "xml", URI: xmltree.XMLSpace, Outer: n.entry().elem.Scope}
	for range n.part - 1 {
		s = s.Outer
	}
	return s
}

func (n Node) name() (name xmltree.Name, prefix string) {
	switch n.kind() {
	case elementNode:
		return n.entry().elem.Name, n.entry().elem.Prefix
	case attributeNode:
		return n.attribute().Name, n.attribute().Prefix
	case namespaceNode:
		name.Local = n.declaration().Prefix
	}
	return name, ""
}

// String returns the string-value (XPath 1.0, section 5).
func (n Node) String() string {
	en := n.entry()
	switch kind := n.kind(); {
	case kind == attributeNode:
		return n.attribute().Value
	case kind == namespaceNode:
		return n.declaration().URI
	case en.tail:
		return en.elem.Tail
	case !n.branches():
		return en.elem.Text
	}
	var b strings.Builder
	for i := n.index + 1; i < en.end; i++ {
		if n.doc.entries[i].kind == textNode {
			b.WriteString(n.at(i).String())
		}
	}
	return b.String()
}

// branches reports whether n has elements among its children.
func (n Node) branches() bool { return n.kind() <= elementNode && len(n.entry().elem.Children) > 0 }

func documentOrder(a, b Node) int {
	switch {
	case a.doc != b.doc:
		return cmp.Compare(a.doc.serial, b.doc.serial)
	case a.index != b.index:
		return cmp.Compare(a.index, b.index)
	}
	return cmp.Compare(a.part, b.part)
}
