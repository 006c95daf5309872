package relaxng

import (
	"math"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xsd"
)

const (
	rngSpace   = "http://relaxng.org/ns/structure/1.0"
	xsdLibrary = "http://www.w3.org/2001/XMLSchema-datatypes"

	unbounded = math.MaxInt
)

// context is what an element of the XML syntax inherits. Its methods check the
// element against the grammar of section 3.
type context struct {
	file, base  string
	ns, library string
	depth       int
	parent      *Pattern
}

func (c context) refuse(n *xmltree.Node, format string, args ...any) {
	refuse(c.file, n.Line, format, args...)
}

// enter applies the attributes that any element may have.
func (r *reader) enter(n *xmltree.Node, c context) context {
	if c.depth++; c.depth > maxNesting {
		c.refuse(n, "patterns are nested more than %d deep", maxNesting)
	}
	if r.patterns++; r.patterns > maxPatterns {
		c.refuse(n, "the schema has more than %d patterns; split it", maxPatterns)
	}
	if ns, ok := n.Attr("", "ns"); ok {
		c.ns = ns
	}
	if base, ok := n.Attr(xmltree.XMLSpace, "base"); ok {
		c.base = c.rebase(base)
	}
	if library, ok := n.Attr("", "datatypeLibrary"); ok {
		if c.library = library; !isLibrary(library) {
			c.refuse(n, "a datatype library is an absolute URI without a fragment, not %.80q", library)
		}
	}
	return c
}

func isLibrary(uri string) bool {
	return uri == "" || xsd.IsURI(uri) && xsd.HasScheme(uri) && !strings.Contains(uri, "#")
}

// rebase applies xml:base, giving a reference that is relative to the file.
func (c context) rebase(ref string) string {
	if xsd.HasScheme(ref) || strings.HasPrefix(ref, "/") {
		return ref
	}
	return c.base[:strings.LastIndexByte(c.base, '/')+1] + ref
}

// allow refuses attributes other than the common ones, foreign ones and names.
func (c context) allow(n *xmltree.Node, names ...string) {
	for _, a := range n.Attrs {
		if a.Space == rngSpace || a.Space == "" && a.Local != "ns" && a.Local != "datatypeLibrary" && !slices.Contains(names, a.Local) {
			c.refuse(n, "%s takes no attribute %.80q", n.Local, a.Local)
		}
	}
}

// operands returns the children that are not annotations, having checked their
// number and that n has no text and no attributes but attrs.
func (c context) operands(n *xmltree.Node, least, most int, attrs ...string) []*xmltree.Node {
	c.allow(n, attrs...)
	if xmltree.Trim(n.Text) != "" || n.Mixed() {
		c.refuse(n, "%s cannot hold text", n.Local)
	}
	own := slices.DeleteFunc(slices.Clone(n.Children), func(child *xmltree.Node) bool { return child.Space != rngSpace })
	c.count(n, own, least, most)
	return own
}

func (c context) count(n *xmltree.Node, own []*xmltree.Node, least, most int) {
	if len(own) < least {
		c.refuse(n, "%s lacks its content", n.Local)
	}
	if len(own) > most {
		c.refuse(own[most], "%s has no place for this %s", n.Local, own[most].Local)
	}
}

func (c context) text(n *xmltree.Node) string {
	if len(n.Children) > 0 {
		c.refuse(n, "%s holds only text", n.Local)
	}
	return n.Text
}

func (c context) ncname(n *xmltree.Node, attr string) string {
	value := xmltree.Trim(n.Plain(attr))
	if !xsd.IsNCName(value) {
		c.refuse(n, "%s needs a %s that is a name without a colon, not %.80q", n.Local, attr, value)
	}
	return value
}

// annotate keeps what is foreign in n. read maps its children to their patterns.
func (c context) annotate(p *Pattern, n *xmltree.Node, read map[*xmltree.Node]*Pattern) {
	var last *Pattern
	add := func(node *xmltree.Node, attribute bool) {
		a := &Annotation{Node: node, IsAttribute: attribute, File: c.file, Namespace: c.ns, On: p, Follows: last}
		p.Annotations = append(p.Annotations, a)
		if last != nil {
			last.Following = append(last.Following, a)
		}
	}
	for _, a := range n.Attrs {
		if a.Space != "" {
			add(&xmltree.Node{Name: a.Name, Prefix: a.Prefix, Scope: n.Scope, Text: a.Value, Line: n.Line}, true)
		}
	}
	for _, child := range n.Children {
		if child.Space == rngSpace {
			last = read[child]
		} else {
			add(child, false)
		}
	}
}
