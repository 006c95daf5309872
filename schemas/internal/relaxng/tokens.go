package relaxng

import (
	"fmt"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// compact translates the compact syntax to the tree of the XML syntax.
type compact struct {
	*lexer
	tok, ahead   token
	depth, nodes int

	inherited, ns string
	scope         *xmltree.Scope
	prefixes      map[string]string
	libraries     map[string]string
}

func (p *compact) take() token {
	t := p.tok
	p.tok, p.ahead = p.ahead, p.scan()
	return t
}

// is reports whether t is a given symbol or keyword.
func (t token) is(text string) bool {
	return (t.kind == tokSymbol || t.kind == tokKeyword) && t.text == text
}

func (t token) isName() bool {
	return t.kind == tokName || t.kind == tokKeyword || t.kind == tokPrefixed
}

func (p *compact) eat(text string) bool {
	return p.tok.is(text) && p.take().is(text)
}

func (p *compact) expect(text string) {
	if !p.eat(text) {
		p.unexpected(fmt.Sprintf("%q", text))
	}
}

func (p *compact) fail(format string, args ...any) { refuse(p.file, p.tok.line, format, args...) }

func (p *compact) unexpected(want string) {
	switch t := p.tok; t.kind {
	case tokEnd:
		p.fail("expected %s, but the file ends", want)
	case tokLiteral:
		p.fail("expected %s, not a string", want)
	case tokDoc:
		p.fail("expected %s; a ## comment goes before what it documents", want)
	default:
		p.fail("expected %s, not %.80q", want, strings.TrimPrefix(t.prefix+":"+t.text, ":"))
	}
}

// nest counts a level of recursion, until the function that it returns is called.
func (p *compact) nest() func() {
	if p.depth++; p.depth > maxNesting {
		p.fail("patterns are nested more than %d deep", maxNesting)
	}
	return func() { p.depth-- }
}

func (p *compact) identifier(keywordToo bool) string {
	if p.tok.kind != tokName && (!keywordToo || p.tok.kind != tokKeyword) {
		p.unexpected("a name")
	}
	return p.take().text
}

func (p *compact) text() string {
	var b strings.Builder
	for more := true; more; more = p.eat("~") {
		if p.tok.kind != tokLiteral {
			p.unexpected("a string")
		}
		b.WriteString(p.take().text)
	}
	return b.String()
}

// node returns an element of the XML syntax; attrs alternates names and values.
func (p *compact) node(kind string, line int, attrs ...string) *xmltree.Node {
	if p.nodes++; p.nodes > maxPatterns {
		p.fail("the schema has more than %d patterns; split it", maxPatterns)
	}
	n := &xmltree.Node{Name: xmltree.Name{Space: rngSpace, Local: kind}, Scope: p.scope, Line: line}
	for i := 0; i < len(attrs); i += 2 {
		n.SetAttr("", "", attrs[i], attrs[i+1])
	}
	return n
}

func (p *compact) namespace(prefix string) string {
	uri, ok := p.prefixes[prefix]
	if !ok && prefix != "xml" {
		p.fail("the prefix %.80q is not declared; add: namespace %.80[1]s = \"...\"", prefix)
	}
	if !ok {
		return xmltree.XMLSpace
	}
	return uri
}

// declarations reads the namespace and datatypes lines that begin a file.
func (p *compact) declarations() {
	for hasDefault := false; ; {
		switch {
		case p.ahead.is("["):
			return // an annotation that is named like a keyword
		case p.eat("namespace"):
			p.declare(p.identifier(true))
		case p.eat("default"):
			if p.expect("namespace"); hasDefault {
				p.fail("the default namespace is declared twice")
			}
			prefix := ""
			if hasDefault = true; !p.tok.is("=") {
				prefix = p.identifier(true)
			}
			p.ns = p.declare(prefix)
		case p.eat("datatypes"):
			prefix := p.identifier(true)
			if _, again := p.libraries[prefix]; again {
				p.fail("the datatypes prefix %.80q is declared twice", prefix)
			}
			p.expect("=")
			uri := p.text()
			if p.libraries[prefix] = uri; !isLibrary(uri) || prefix == "xsd" && uri != xsdLibrary {
				p.fail("%.80q cannot stand for the datatype library %.200q", prefix, uri)
			}
		default:
			return
		}
	}
}

func (p *compact) declare(prefix string) string {
	p.expect("=")
	line, uri := p.tok.line, p.inherited
	if !p.eat("inherit") {
		uri = p.text()
	}
	if _, again := p.prefixes[prefix]; again {
		refuse(p.file, line, "the prefix %.80q is declared twice", prefix)
	}
	if prefix == "xmlns" || (prefix == "xml") != (uri == xmltree.XMLSpace) {
		refuse(p.file, line, "the prefixes xml and xmlns and their namespaces are reserved")
	}
	if prefix != "" {
		p.prefixes[prefix] = uri
		p.scope = &xmltree.Scope{Prefix: prefix, URI: uri, Outer: p.scope}
	}
	return uri
}
