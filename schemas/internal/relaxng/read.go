package relaxng

import (
	"bytes"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xsd"
)

// reader turns files into Patterns (sections 4.1 to 4.16).
type reader struct {
	resolve                Resolver
	open                   []string // the files being read, outermost first
	files, bytes, patterns int
	regexWork              int
}

type readFunc func(*reader, *xmltree.Node, context) *Pattern

// file reads a file's root, which inherits only the namespace.
func (r *reader) file(name string, data []byte, from context) *Pattern {
	if r.bytes += len(data); r.bytes > maxBytes {
		refuse(name, 0, "the schema and its inclusions are larger than %d MiB", maxBytes>>20)
	}
	data, err := textfile.Decode(name, data)
	if err != nil {
		panic(refusal{err})
	}
	var root *xmltree.Node
	if !bytes.HasPrefix(bytes.TrimSpace(data), []byte("<")) {
		root = parseCompact(name, string(data), from.ns)
	} else if root, err = xmltree.ParseFile(name, data); err != nil {
		panic(refusal{err})
	}
	if root.Space != rngSpace {
		refuse(name, root.Line, "not a RELAX NG schema: the root is not in the namespace %s", rngSpace)
	}
	r.open = append(r.open, name)
	p := r.pattern(root, context{file: name, ns: from.ns, depth: from.depth, parent: from.parent})
	r.open = r.open[:len(r.open)-1]
	return p
}

// external reads the file that an include or externalRef names.
func (r *reader) external(n *xmltree.Node, c context) *Pattern {
	href, ok := n.Attr("", "href")
	if !ok || !xsd.IsURI(href) || strings.Contains(href, "#") {
		c.refuse(n, "%s needs an href that is a URI reference without a fragment", n.Local)
	}
	if r.files++; r.files > maxFiles {
		c.refuse(n, "the schema includes files more than %d times", maxFiles)
	}
	name, data, err := r.resolve(c.file, c.rebase(href))
	if err != nil {
		c.refuse(n, "cannot read %.200q: %v", href, err)
	}
	if i := slices.Index(r.open, name); i >= 0 {
		c.refuse(n, "a file includes itself: %s -> %s", strings.Join(r.open[i:], " -> "), name)
	}
	return r.file(name, data, c)
}

// begin returns the Pattern for n and the context of its children.
func (r *reader) begin(n *xmltree.Node, c context) (*Pattern, context) {
	p := &Pattern{Kind: n.Local, File: c.file, Line: n.Line, Parent: c.parent}
	c.parent = p
	return p, r.enter(n, c)
}

// finish reads the children and annotations of n into c.parent.
func (r *reader) finish(n *xmltree.Node, c context, children []*xmltree.Node, read readFunc) *Pattern {
	p, patterns := c.parent, map[*xmltree.Node]*Pattern{}
	for _, child := range children {
		patterns[child] = read(r, child, c)
		p.Children = append(p.Children, patterns[child])
	}
	c.annotate(p, n, patterns)
	return p
}

func (r *reader) pattern(n *xmltree.Node, outer context) *Pattern {
	p, c := r.begin(n, outer)
	var children []*xmltree.Node
	switch n.Local {
	case "element":
		children = r.named(n, c)
		c.count(n, children, 1, unbounded)
	case "attribute":
		children = r.named(n, c)
		c.count(n, children, 0, 1)
	case "group", "interleave", "choice", "optional", "zeroOrMore", "oneOrMore", "list", "mixed":
		children = c.operands(n, 1, unbounded)
	case "ref", "parentRef":
		c.operands(n, 0, 0, "name")
		p.Name = c.ncname(n, "name")
	case "empty", "text", "notAllowed":
		c.operands(n, 0, 0)
	case "value":
		c.value(n)
	case "data":
		return r.finish(n, c, r.data(n, c), (*reader).except)
	case "externalRef":
		c.operands(n, 0, 0, "href")
		p.Children = []*Pattern{r.external(n, c)}
	case "grammar":
		return r.finish(n, c, c.operands(n, 0, unbounded), (*reader).component)
	default:
		c.refuse(n, "expected a pattern, not %.80s", n.Local)
	}
	return r.finish(n, c, children, (*reader).pattern)
}

// named reads the name class of an element or attribute and returns its content.
func (r *reader) named(n *xmltree.Node, c context) []*xmltree.Node {
	p, rules := c.parent, nameRules{attribute: n.Local == "attribute"}
	children := c.operands(n, 0, unbounded, "name")
	p.names = &nameClass{}
	if name, ok := n.Attr("", "name"); ok {
		space := c.ns
		if rules.attribute {
			space = n.Plain("ns")
		}
		p.names.exact = []xmltree.Name{c.qname(n, xmltree.Trim(name), space, rules)}
	} else {
		if len(children) == 0 {
			c.refuse(n, "%s needs a name", n.Local)
		}
		r.nameClass(children[0], c, rules, p.names)
		children = children[1:]
	}
	p.Name = p.names.single().Local
	return children
}

// datum is the datatype of a data pattern, or that of a value with the value.
type datum struct {
	*xsd.Type
	value   xsd.Value
	literal string
}

func (c context) datatype(n *xmltree.Node) {
	p := c.parent
	if c.library != xsdLibrary && c.library != "" {
		c.refuse(n, "the datatype library %.200q is not known; use %s", c.library, xsdLibrary)
	}
	if c.library == "" && p.Name != "string" && p.Name != "token" {
		c.refuse(n, "only string and token are built in; take %.80q from the library %s", p.Name, xsdLibrary)
	}
	t, err := xsd.Lookup(p.Name)
	if err != nil {
		c.refuse(n, "%v", err)
	}
	p.datum = &datum{Type: t}
}

func (c context) value(n *xmltree.Node) {
	p := c.parent
	c.allow(n, "type")
	if _, typed := n.Attr("", "type"); typed {
		p.Name = c.ncname(n, "type")
	} else {
		p.Name, c.library = "token", ""
	}
	c.datatype(n)
	var err error
	p.datum.literal = c.text(n)
	if p.datum.value, err = p.datum.Parse(n.Text, &xmltree.Scope{URI: c.ns, Outer: n.Scope}); err != nil {
		c.refuse(n, "%.80q is not %v", n.Text, err)
	}
}

// data reads a datatype and its parameters, and returns the except if there is one.
func (r *reader) data(n *xmltree.Node, c context) []*xmltree.Node {
	children := c.operands(n, 0, unbounded, "type")
	c.parent.Name = c.ncname(n, "type")
	c.datatype(n)
	t := c.parent.datum.Type
	for ; len(children) > 0 && children[0].Local == "param"; children = children[1:] {
		param := children[0]
		r.enter(param, c).allow(param, "name")
		if c.library == "" {
			c.refuse(param, "the built-in %s takes no parameters; use xsd:%[1]s", c.parent.Name)
		}
		if err := t.Restrict(c.ncname(param, "name"), c.text(param)); err != nil {
			c.refuse(param, "%v", err)
		}
		if r.regexWork+t.Cost() > maxWork {
			c.refuse(param, "the schema's regular expressions are too large together; use length limits in place of large counts")
		}
	}
	r.regexWork += t.Cost()
	c.count(n, children, 0, 1)
	return children
}

func (r *reader) except(n *xmltree.Node, c context) *Pattern {
	if _, c = r.begin(n, c); n.Local != "except" {
		c.refuse(n, "expected param or except, not %s", n.Local)
	}
	return r.finish(n, c, c.operands(n, 1, unbounded), (*reader).pattern)
}

func (r *reader) component(n *xmltree.Node, c context) *Pattern {
	if n.Local != "include" {
		return r.definition(n, c, (*reader).component)
	}
	p, c := r.begin(n, c)
	overrides := c.operands(n, 0, unbounded, "href")
	grammar := r.external(n, c)
	if grammar.Kind != "grammar" {
		c.refuse(n, "%s is not a grammar; refer to it with external", grammar.File)
	}
	r.finish(n, c, overrides, (*reader).override)
	replaced := map[string]bool{}
	for _, d := range definitions(p) {
		replaced[d.Name] = false
	}
	if len(replaced) > 0 {
		remove(grammar, replaced)
	}
	for _, d := range definitions(p) {
		if !replaced[d.Name] {
			d.refuse("%s has no %s to override", grammar.File, title(d.Name))
		}
	}
	p.Children = slices.Insert(p.Children, 0, grammar)
	return p
}

func (r *reader) override(n *xmltree.Node, c context) *Pattern {
	return r.definition(n, c, (*reader).override)
}

func (r *reader) definition(n *xmltree.Node, outer context, inDiv readFunc) *Pattern {
	p, c := r.begin(n, outer)
	var children []*xmltree.Node
	switch n.Local {
	case "div":
		return r.finish(n, c, c.operands(n, 0, unbounded), inDiv)
	case "start":
		children = c.operands(n, 1, 1, "combine")
	case "define":
		children = c.operands(n, 1, unbounded, "combine", "name")
		p.Name = c.ncname(n, "name")
	default:
		c.refuse(n, "expected start, define or div, not %.80s", n.Local)
	}
	combine, ok := n.Attr("", "combine")
	if p.combine = xmltree.Trim(combine); ok && p.combine != "choice" && p.combine != "interleave" {
		c.refuse(n, "combine is choice or interleave, not %.80q", combine)
	}
	return r.finish(n, c, children, (*reader).pattern)
}
