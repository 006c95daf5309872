// Package xmldiff compares configurations without their schema. A
// configuration is the children of a root element; the root's own name and
// attributes are ignored, and a nil root is empty.
//
// Layout, prefix spelling, attribute order and the order of siblings with
// different names do not count. Whatever a schema could make significant does:
// the order of siblings with one name, attributes, an empty element (a presence
// container or an empty leaf), and all white space in an element without
// children.
package xmldiff

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const netconfSpace = "urn:ietf:params:xml:ns:netconf:base:1.0"

// Digest returns the SHA-256, in hex, of a configuration's canonical form.
func Digest(root *xmltree.Node) string {
	return hex.EncodeToString(canonical(root).digest()[:])
}

// item is an element in canonical form, apart from the order of its kids.
type item struct {
	node        *xmltree.Node
	attrs, text string
	kids        []item // none for mixed content, which is all in text
	sum         *[sha256.Size]byte
	unlike      *item // what identical last failed against
}

func (it *item) leaf() bool { return len(it.node.Children) == 0 }

// container reports whether the element has no value of its own. Devices that
// indent write an empty container with white space inside.
func (it *item) container() bool { return len(it.kids) > 0 || it.leaf() && it.node.Value() == "" }

func canonical(root *xmltree.Node) *item {
	if root == nil {
		root = &xmltree.Node{}
	}
	b := builder{spaces: []string{"", netconfSpace}}
	return &item{node: root, kids: b.children(root)}
}

type builder struct {
	spaces []string // those of the ancestors, and those that hold no identity
	free   []item
	slab   int
	last   resolved // the entries of a list tend to name the same identity
}

type resolved struct {
	text  string
	scope *xmltree.Scope
	value string
}

func (b *builder) children(n *xmltree.Node) []item {
	count := len(n.Children)
	if count > len(b.free) {
		b.slab = min(2*b.slab+6, 4096)
		b.free = make([]item, max(count, b.slab))
	}
	kids := b.free[:count]
	b.free = b.free[count:]
	b.spaces = append(b.spaces, n.Space)
	for i, c := range n.Children {
		it := &kids[i]
		it.node, it.attrs = c, canonicalAttrs(c)
		switch {
		case it.leaf():
			it.text = b.leafText(c)
		case c.Mixed():
			it.text = b.mixedText(c)
		default:
			it.kids = b.children(c)
		}
	}
	b.spaces = b.spaces[:len(b.spaces)-1]
	return kids
}

// leafText resolves a bare name only when the default namespace is that of no
// enclosing element. Its one purpose is then to qualify an identity (RFC 7950,
// section 9.10.3); otherwise the name may be any string.
func (b *builder) leafText(n *xmltree.Node) string {
	if n.Prefix != "" && xmltree.IsName(n.Value()) {
		if uri, _ := n.Scope.Lookup(""); uri != n.Space && !slices.Contains(b.spaces, uri) {
			return string(appendFields([]byte(markIdentity), shorten(uri), n.Text))
		}
	}
	if n.Text == b.last.text && n.Scope == b.last.scope {
		return b.last.value
	}
	value := canonicalValue(n.Text, n.Scope)
	if value != n.Text {
		b.last = resolved{n.Text, n.Scope, value}
	}
	return value
}

func (b *builder) mixedText(n *xmltree.Node) string {
	out := appendFields([]byte(markMixed), canonicalValue(n.Text, n.Scope))
	kids := b.children(n)
	for i, c := range n.Children {
		out = appendFields(out, c.Space, c.Local, string(kids[i].digest()[:]), canonicalValue(c.Tail, n.Scope))
	}
	return string(out)
}

func canonicalAttrs(n *xmltree.Node) string {
	if len(n.Attrs) == 0 {
		return ""
	}
	var out []byte
	for _, a := range sortedAttrs(n) {
		out = appendFields(out, a.Space, a.Local, canonicalValue(a.Value, n.Scope))
	}
	return string(out)
}

func sortedAttrs(n *xmltree.Node) []xmltree.Attr {
	attrs := slices.Clone(n.Attrs)
	slices.SortFunc(attrs, func(a, b xmltree.Attr) int { return compareNames(a.Name, b.Name) })
	return attrs
}

func compareNames(a, b xmltree.Name) int {
	return cmp.Or(strings.Compare(a.Local, b.Local), strings.Compare(a.Space, b.Space))
}

// appendFields puts its length before each field, so no two lists encode alike.
func appendFields(dst []byte, fields ...string) []byte {
	for _, f := range fields {
		dst = append(binary.AppendUvarint(dst, uint64(len(f))), f...)
	}
	return dst
}

// digest covers all of the element but its name.
func (it *item) digest() *[sha256.Size]byte {
	if it.sum != nil {
		return it.sum
	}
	kids := make([]*item, len(it.kids))
	for i := range kids {
		kids[i] = &it.kids[i]
	}
	slices.SortStableFunc(kids, func(a, b *item) int { return compareNames(a.node.Name, b.node.Name) })
	out := appendFields(make([]byte, 0, 1024), it.attrs, it.text)
	for _, k := range kids {
		out = appendFields(out, k.node.Space, k.node.Local)
		if len(k.kids) == 0 {
			out = appendFields(append(out, 'L'), k.attrs, k.text)
		} else {
			out = append(append(out, 'C'), k.digest()[:]...)
		}
	}
	sum := sha256.Sum256(out)
	it.sum = &sum
	return it.sum
}

// identical is a quick proof of equality that needs kids in the same order. It
// remembers a failure, so that asking at every level stays linear.
func identical(a, b *item) bool {
	if a.unlike == b || a.text != b.text || a.attrs != b.attrs || len(a.kids) != len(b.kids) {
		return false
	}
	for i := range a.kids {
		if x, y := &a.kids[i], &b.kids[i]; x.node.Name != y.node.Name || !identical(x, y) {
			a.unlike = b
			return false
		}
	}
	return true
}

func equal(a, b *item) bool { return identical(a, b) || *a.digest() == *b.digest() }
