package iosxr

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// The router knows a list entry by its <Naming>, but diff, revert and drift know
// one by its first leaf. So in a State each <Naming> is folded into one leaf:
//
//	<name xmlns="urn:lockstep:naming">Active=act InterfaceName=Loopback0</name>
const keySpace = "urn:lockstep:naming"

// keyOf returns the folded key of an entry, or "" for any other element.
func keyOf(n *node) string {
	if len(n.Children) > 0 && n.Children[0].Space == keySpace {
		return n.Children[0].Text
	}
	return ""
}

func encodeKey(naming *node) string {
	var parts []string
	var add func(n *node, path string)
	add = func(n *node, path string) {
		for _, c := range n.Children {
			switch {
			case len(c.Children) > 0:
				add(c, path+c.Local+"/")
			case isNil(c):
				parts = append(parts, path+c.Local)
			default:
				parts = append(parts, path+c.Local+"="+escapeKey(c.Text))
			}
		}
	}
	if naming != nil {
		add(naming, "")
	}
	return strings.Join(parts, " ")
}

func escapeKey(value string) string {
	var b strings.Builder
	for _, c := range []byte(value) {
		if c <= ' ' || c == '%' {
			fmt.Fprintf(&b, "%%%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}

var errKey = errors.New("a list entry has a malformed key; give it a <Naming> with a value for each key")

// decodeKey turns a folded key back into a <Naming>.
func decodeKey(key string) (*node, error) {
	naming := element("Naming")
	for part := range strings.SplitSeq(key, " ") {
		path, escaped, valued := strings.Cut(part, "=")
		value, err := url.PathUnescape(escaped)
		if err != nil {
			return nil, errKey
		}
		at, names := naming, strings.Split(path, "/")
		for i, name := range names {
			if name == "" || xmltree.NameLen(name) != len(name) {
				return nil, errKey
			}
			last := len(at.Children) - 1
			if i == len(names)-1 || last < 0 || at.Children[last].Local != name || len(at.Children[last].Children) == 0 {
				at.Children = append(at.Children, element(name))
			}
			at = at.Children[len(at.Children)-1]
		}
		if at.Text = value; !valued {
			at.SetAttr(xsiSpace, "xsi", "nil", "true")
		}
	}
	return naming, nil
}

func isNil(n *node) bool {
	value, _ := n.Attr(xsiSpace, "nil")
	return value == "true"
}

// fold replaces each <Naming> in root with a leading leaf.
func fold(root *node) { foldMasked(root, xmldiff.Mask(root)) }

func foldMasked(n, masked *node) {
	at := slices.IndexFunc(n.Children, func(c *node) bool { return c.Local == "Naming" })
	for i, c := range n.Children {
		if i != at {
			foldMasked(c, masked.Children[i])
		}
	}
	if at < 0 {
		return
	}
	key := xmltree.Leaf(keySpace, "name", encodeKey(n.Children[at]))
	// A key that is a secret stays hidden. The name of a community is known to be one.
	if encodeKey(masked.Children[at]) != key.Text && !strings.HasSuffix(n.Local, "Community") {
		key.Local = "secret"
	}
	n.Children = slices.Insert(slices.Delete(n.Children, at, at+1), 0, key)
}

// normalize turns a <Configuration> into the form of a State, which is the same
// however the router orders its tables and whatever its schemas' versions.
func normalize(config *node) *node {
	root := element("data", config.Children...)
	dropAbsent(root)
	fold(root)
	root.Walk(func(n *node) {
		n.Attrs = slices.DeleteFunc(n.Attrs, func(a xmltree.Attr) bool { return a.Space != xsiSpace })
		slices.SortStableFunc(n.Children, func(a, b *node) int {
			if a.Space == keySpace || b.Space == keySpace {
				return -strings.Compare(a.Space, b.Space)
			}
			x, y := keyOf(a), keyOf(b)
			if x == "" || y == "" {
				return strings.Compare(x, y)
			}
			return cmp.Or(strings.Compare(a.Local, b.Local), compareKeys(x, y))
		})
	})
	return root
}

// compareKeys puts sequence number 20 ahead of 100, as a reader expects.
func compareKeys(a, b string) int {
	stem := func(s string) string { return strings.TrimRightFunc(s, unicode.IsDigit) }
	return cmp.Or(strings.Compare(stem(a), stem(b)), cmp.Compare(len(a), len(b)), strings.Compare(a, b))
}
