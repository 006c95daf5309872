package datastore

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Hide returns store without the nodes at the paths, and without the containers
// that only held them. A step is a local name, with or without all its keys:
// /system/radius/server/udp/shared-secret, /interfaces/interface[name='mgmt0'].
func Hide(store *xmltree.Node, paths []string) *xmltree.Node { return hide(store, root, paths) }

func hide(n *xmltree.Node, s *schema, paths []string) *xmltree.Node {
	if len(paths) == 0 {
		return n
	}
	return rebuild(n, s, func(c *xmltree.Node, cs *schema) *xmltree.Node {
		var below []string
		for _, path := range paths {
			for _, own := range []string{"/" + c.Local, step("", c, cs)} {
				if path == own {
					return nil
				}
				if strings.HasPrefix(path, own+"/") {
					below = append(below, path[len(own):])
					break
				}
			}
		}
		return hide(c, cs, below)
	})
}

// rebuild returns n with what f gives for each child. Nil, or an empty structural container, is left out.
func rebuild(n *xmltree.Node, s *schema, f func(*xmltree.Node, *schema) *xmltree.Node) *xmltree.Node {
	if len(n.Children) == 0 {
		return n
	}
	out := bare(n)
	for _, c := range n.Children {
		cs := s.child(c)
		if c = f(c, cs); c != nil && (len(c.Children) > 0 || !cs.structural()) {
			out.Children = append(out.Children, c)
		}
	}
	return out
}

// Trim returns store without the leaves that hold their defaults (RFC 6243 section 3.2).
func Trim(store *xmltree.Node) *xmltree.Node { return trim(store, root) }

func trim(n *xmltree.Node, s *schema) *xmltree.Node {
	if s != nil && s.def != "" && n.Text == s.def {
		return nil
	}
	return rebuild(n, s, trim)
}

// ReportAll returns store with every default that is in use (RFC 6243 section 3.1).
func ReportAll(store *xmltree.Node) *xmltree.Node { return reportAll(store, root, nil) }

// ReportAllTagged is ReportAll with a mark on each leaf that it adds (section 3.4).
func ReportAllTagged(store *xmltree.Node) *xmltree.Node {
	name := xmltree.Name{Space: "urn:ietf:params:xml:ns:netconf:default:1.0", Local: "default"}
	return reportAll(store, root, []xmltree.Attr{{Name: name, Prefix: "wd", Value: "true"}})
}

func reportAll(n *xmltree.Node, s *schema, mark []xmltree.Attr) *xmltree.Node {
	if s == nil || s.isLeaf() {
		return n
	}
	out := bare(n)
	out.Children = slices.Clone(n.Children)
	for _, name := range s.children.names() {
		// No case of a choice has a default in it.
		if cs := s.children[name]; (cs.def != "" || cs.structural()) && child(n, cs.space, name) == nil {
			added := xmltree.Leaf(cs.space, name, cs.def)
			if cs.isLeaf() {
				added.Attrs = mark
			}
			out.Children = append(out.Children, added)
		}
	}
	return rebuild(out, s, func(c *xmltree.Node, cs *schema) *xmltree.Node { return reportAll(c, cs, mark) })
}

// Pad returns store with a line end and an indent inside each empty container.
func Pad(store *xmltree.Node) *xmltree.Node { return pad(store, root) }

func pad(n *xmltree.Node, s *schema) *xmltree.Node {
	if s != nil && s.presence && len(n.Children) == 0 {
		n = bare(n)
		n.Text = "\n      "
	}
	return rebuild(n, s, pad)
}
