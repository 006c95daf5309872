package relaxng

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const documentationSpace = "http://relaxng.org/ns/compatibility/annotations/1.0"

// leading reads the ## comments and the [ ] before a construct, as the
// attributes and children of a node.
func (p *compact) leading() *xmltree.Node {
	lead := &xmltree.Node{}
	for p.tok.kind == tokDoc {
		doc := p.node("documentation", p.tok.line)
		var lines []string
		for p.tok.kind == tokDoc && p.tok.line == doc.Line+len(lines) {
			lines = append(lines, p.take().text)
		}
		doc.Space, doc.Prefix, doc.Text = documentationSpace, "a", strings.Join(lines, "\n")
		lead.Children = append(lead.Children, doc)
	}
	if p.eat("[") {
		p.foreignAttributes(lead, true)
		for !p.eat("]") {
			lead.Children = append(lead.Children, p.foreignElement(true))
		}
	}
	return lead
}

// attach puts leading annotations on the first of nodes. One that holds only
// text has the elements after it.
func (p *compact) attach(lead *xmltree.Node, nodes ...*xmltree.Node) []*xmltree.Node {
	n := nodes[0]
	for _, a := range lead.Attrs {
		p.addAttr(n, a)
	}
	if n.Local == "value" || n.Local == "param" || n.Local == "name" {
		return slices.Insert(nodes, 1, lead.Children...)
	}
	n.Children = slices.Insert(n.Children, 0, lead.Children...)
	return nodes
}

// following reads the >> annotations after nodes.
func (p *compact) following(nodes []*xmltree.Node) []*xmltree.Node {
	for p.eat(">>") {
		nodes = append(nodes, p.foreignElement(true))
	}
	return nodes
}

func (p *compact) foreignName(outermost bool) (name xmltree.Name, prefix string) {
	if !p.tok.isName() {
		p.unexpected("the name of an annotation")
	}
	if p.tok.prefix != "" {
		name.Space = p.namespace(p.tok.prefix)
	}
	if outermost && name.Space == rngSpace {
		p.fail("an annotation cannot be in the namespace of RELAX NG")
	}
	t := p.take()
	if name.Local = t.text; name.Space == "" {
		return name, ""
	}
	return name, t.prefix
}

// maxAttrs keeps the search for a repeated attribute short.
const maxAttrs = 1000

func (p *compact) addAttr(n *xmltree.Node, a xmltree.Attr) {
	if _, again := n.Attr(a.Space, a.Local); again {
		p.fail("the attribute %.80q is repeated", a.Local)
	}
	if n.Attrs = append(n.Attrs, a); len(n.Attrs) > maxAttrs {
		p.fail("an annotation has more than %d attributes", maxAttrs)
	}
}

func (p *compact) foreignAttributes(n *xmltree.Node, outermost bool) {
	for p.ahead.is("=") {
		name, prefix := p.foreignName(outermost)
		if declaresNamespace(name) {
			p.fail("an annotation cannot declare a namespace; use a namespace line")
		}
		if outermost && name.Space == "" {
			p.fail("the attribute %.80q needs a prefix with a namespace", name.Local)
		}
		p.expect("=")
		p.addAttr(n, xmltree.Attr{Name: name, Prefix: prefix, Value: p.text()})
	}
}

func (p *compact) foreignElement(outermost bool) *xmltree.Node {
	defer p.nest()()
	n := p.node("", p.tok.line)
	n.Name, n.Prefix = p.foreignName(outermost)
	p.expect("[")
	p.foreignAttributes(n, false)
	for text := &n.Text; ; {
		var b strings.Builder
		for p.tok.kind == tokLiteral {
			b.WriteString(p.text())
		}
		if *text = b.String(); p.eat("]") {
			return n
		}
		child := p.foreignElement(false)
		n.Children, text = append(n.Children, child), &child.Tail
	}
}
