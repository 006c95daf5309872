package relaxng

import "github.com/lockstep-netconf/lockstep/internal/xml/xmltree"

// nodes is a construct and the annotations that follow it.
type nodes = []*xmltree.Node

// parseCompact reads a file in the compact syntax (OASIS, 21 November 2002).
// inherited is the namespace that the including file passes on.
func parseCompact(file, text, inherited string) *xmltree.Node {
	p := &compact{
		lexer: newLexer(file, text), inherited: inherited, ns: inherited,
		prefixes: map[string]string{}, libraries: map[string]string{},
	}
	p.tok, p.ahead = p.scan(), p.scan()
	p.declarations()
	if _, ok := p.libraries["xsd"]; !ok {
		p.libraries["xsd"] = xsdLibrary
	}
	root := p.node("grammar", p.tok.line)
	if p.startsGrammar() {
		p.components(root)
	} else {
		all := p.pattern()
		if root = all[0]; len(all) > 1 {
			refuse(file, all[1].Line, "this annotation has nothing to hold it; write start = before the pattern")
		}
	}
	if p.tok.kind != tokEnd {
		p.unexpected("the end of the file")
	}
	if _, ok := root.Attr("", "ns"); !ok {
		root.SetAttr("", "", "ns", p.ns)
	}
	return root
}

var assignments = map[string]string{"=": "", "|=": "choice", "&=": "interleave"}

// startsGrammar looks past the first annotations to tell definitions from a pattern.
func (p *compact) startsGrammar() bool {
	lexer, probe := *p.lexer, *p
	probe.lexer = &lexer
	probe.leading()
	t, next := probe.tok, probe.ahead
	_, assigns := assignments[next.text]
	return t.kind == tokEnd || t.is("div") || t.is("include") || t.is("start") || next.kind == tokSymbol && assigns ||
		t.kind != tokKeyword && t.isName() && next.is("[")
}

func (p *compact) components(into *xmltree.Node) {
	defer p.nest()()
	for p.tok.kind != tokEnd && !p.tok.is("}") {
		if p.tok.isName() && p.ahead.is("[") {
			into.Children = append(into.Children, p.foreignElement(true))
		} else {
			into.Children = append(into.Children, p.attach(p.leading(), p.component())...)
		}
	}
}

func (p *compact) block(into *xmltree.Node) *xmltree.Node {
	p.expect("{")
	p.components(into)
	p.expect("}")
	return into
}

func (p *compact) component() *xmltree.Node {
	n := p.node("start", p.tok.line)
	switch {
	case p.eat("div"):
		n.Local = "div"
		return p.block(n)
	case p.eat("include"):
		if n = p.reference("include", n.Line); p.tok.is("{") {
			p.block(n)
		}
		return n
	case p.tok.kind == tokName:
		n = p.node("define", n.Line, "name", p.take().text)
	case !p.eat("start"):
		p.unexpected(`a definition (a keyword as its name takes a \ before it)`)
	}
	combine, ok := assignments[p.tok.text]
	if !ok || p.tok.kind != tokSymbol {
		p.unexpected("=, |= or &=")
	}
	if p.take(); combine != "" {
		n.SetAttr("", "", "combine", combine)
	}
	if n.Children = p.pattern(); n.Local == "define" {
		n.Children = ungroup(n.Children)
	}
	return n
}

func (p *compact) reference(kind string, line int) *xmltree.Node {
	n := p.node(kind, line, "href", p.text(), "ns", p.ns)
	if p.eat("inherit") {
		p.expect("=")
		n.SetAttr("", "", "ns", p.namespace(p.identifier(true)))
	}
	return n
}

// ungroup drops a bare group where the XML syntax implies one.
func ungroup(all nodes) nodes {
	if g := all[0]; len(all) == 1 && g.Local == "group" && g.Attrs == nil && g.Children[0].Space == rngSpace {
		return g.Children
	}
	return all
}

var (
	operators   = map[string]string{",": "group", "|": "choice", "&": "interleave"}
	repetitions = map[string]string{"?": "optional", "*": "zeroOrMore", "+": "oneOrMore"}
)

func (p *compact) symbolIn(table map[string]string) bool {
	return p.tok.kind == tokSymbol && table[p.tok.text] != ""
}

func (p *compact) pattern() nodes {
	first := p.particle(true)
	if !p.symbolIn(operators) {
		return first
	}
	operator := p.tok.text
	n := p.node(operators[operator], first[0].Line)
	for n.Children = first; p.eat(operator); {
		n.Children = append(n.Children, p.particle(false)...)
	}
	if p.symbolIn(operators) {
		p.fail("%q and %q have no precedence; add parentheses", operator, p.tok.text)
	}
	return nodes{n}
}

// particle reads an operand. Only a whole pattern may be a datatype with an exception.
func (p *compact) particle(first bool) nodes {
	lead, bare := p.leading(), !p.tok.is("(")
	all := p.primary()
	if data := all[0]; bare && data.Local == "data" && p.eat("-") {
		except := p.node("except", p.tok.line)
		except.Children = p.attach(p.leading(), p.primary()...)
		data.Children = append(data.Children, except)
		if all = p.following(p.attach(lead, data)); !first || p.symbolIn(operators) || p.symbolIn(repetitions) {
			p.fail("a datatype with an exception needs parentheses around it here")
		}
		return all
	}
	if all = p.following(p.attach(lead, all...)); !p.symbolIn(repetitions) {
		return all
	}
	n := p.node(repetitions[p.take().text], all[0].Line)
	n.Children = ungroup(all)
	return p.following(nodes{n})
}

func (p *compact) braced() nodes {
	p.expect("{")
	all := p.pattern()
	p.expect("}")
	return all
}

func (p *compact) primary() nodes {
	defer p.nest()()
	t := p.tok
	if p.eat("(") {
		all := p.pattern()
		p.expect(")")
		return all
	}
	n := p.node(t.text, t.line)
	switch {
	case p.eat("element"):
		n.Children = append(p.nameClass(p.ns), ungroup(p.braced())...)
	case p.eat("attribute"):
		n.Children = append(p.nameClass(""), p.braced()...)
	case p.eat("list"), p.eat("mixed"):
		n.Children = ungroup(p.braced())
	case p.eat("empty"), p.eat("text"), p.eat("notAllowed"):
	case p.eat("grammar"):
		p.block(n)
	case p.eat("external"):
		n = p.reference("externalRef", t.line)
	case p.eat("parent"):
		n = p.node("parentRef", t.line, "name", p.identifier(false))
	case t.kind == tokName:
		n = p.node("ref", t.line, "name", p.take().text)
	case t.kind == tokLiteral:
		n.Local, n.Text = "value", p.text()
	case t.kind == tokPrefixed, t.is("string"), t.is("token"):
		n = p.datatype()
	default:
		p.unexpected("a pattern")
	}
	return nodes{n}
}

func (p *compact) datatype() *xmltree.Node {
	library, ok := p.libraries[p.tok.prefix]
	if !ok && p.tok.prefix != "" {
		p.fail("the datatypes prefix %.80q is not declared; xsd is built in", p.tok.prefix)
	}
	t := p.take()
	n := p.node("data", t.line, "type", t.text, "datatypeLibrary", library)
	if p.tok.kind == tokLiteral {
		n.Local, n.Text = "value", p.text()
		n.SetAttr("", "", "ns", p.ns)
	} else if p.eat("{") {
		for !p.eat("}") {
			lead, line := p.leading(), p.tok.line
			param := p.node("param", line, "name", p.identifier(true))
			p.expect("=")
			param.Text = p.text()
			n.Children = append(n.Children, p.attach(lead, param)...)
		}
	}
	return n
}

// nameClass reads names, of which those without a prefix are in ns.
func (p *compact) nameClass(ns string) nodes {
	lead, bare := p.leading(), !p.tok.is("(")
	all := p.simpleName(ns)
	if wild := all[0]; bare && wild.Local != "name" && p.eat("-") {
		except := p.node("except", p.tok.line)
		except.Children = p.attach(p.leading(), p.simpleName(ns)...)
		wild.Children = nodes{except}
		return p.following(p.attach(lead, wild))
	}
	if all = p.following(p.attach(lead, all...)); !p.tok.is("|") {
		return all
	}
	n := p.node("choice", all[0].Line)
	for n.Children = all; p.eat("|"); {
		n.Children = append(n.Children, p.following(p.attach(p.leading(), p.simpleName(ns)...))...)
	}
	return nodes{n}
}

func (p *compact) simpleName(ns string) nodes {
	defer p.nest()()
	t := p.tok
	if t.prefix != "" {
		ns = p.namespace(t.prefix)
	}
	switch {
	case p.eat("("):
		all := p.nameClass(ns)
		p.expect(")")
		return all
	case p.eat("*"):
		return nodes{p.node("anyName", t.line)}
	case t.kind == tokWildcard:
		return nodes{p.node("nsName", p.take().line, "ns", ns)}
	case !t.isName():
		p.unexpected("a name or a wildcard")
	}
	n := p.node("name", t.line, "ns", ns)
	n.Text = p.take().text
	return nodes{n}
}
