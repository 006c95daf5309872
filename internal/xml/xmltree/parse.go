package xmltree

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// These limits keep the work on a tree linear in the size of its document.
const (
	maxDepth        = 512
	maxDeclarations = 1024 // in scope at one element
	maxURI          = 2048 // bytes in a namespace name
)

// fewAttrs are quicker to compare with each other than to index.
const fewAttrs = 8

// SyntaxError says where a document is malformed. Line and Column count from
// 1, and Column counts characters.
type SyntaxError struct {
	Line, Column int
	Msg          string
}

func (e *SyntaxError) Error() string {
	return fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Msg)
}

// Parse reads a well-formed UTF-8 document. It skips comments and processing
// instructions and refuses a DOCTYPE. The tree does not refer to data.
func Parse(data []byte) (*Node, error) {
	return parseRoot(&parser{src: string(data)})
}

// ParseFile is Parse for the content of a file, which its error names.
func ParseFile(name string, data []byte) (*Node, error) {
	root, err := Parse(data)
	if bad, ok := errors.AsType[*SyntaxError](err); ok {
		return nil, &textfile.Error{File: name, Line: bad.Line, Column: bad.Column, Msg: bad.Msg}
	}
	return root, err
}

// ParseLenient is Parse for the replies of devices, which often send values
// unescaped. Control characters, carriage returns and invalid UTF-8 in text
// are kept byte for byte.
func ParseLenient(data []byte) (*Node, error) {
	return parseRoot(&parser{src: string(data), lenient: true})
}

// ParseFragment is Parse for any number of top-level elements.
func ParseFragment(data []byte) ([]*Node, error) {
	p := &parser{src: string(data), fragment: true}
	return p.document()
}

func parseRoot(p *parser) (*Node, error) {
	roots, err := p.document()
	if err != nil {
		return nil, err
	}
	if len(roots) == 0 {
		return nil, p.errorAt(p.pos, "the document has no element")
	}
	return roots[0], nil
}

type parser struct {
	src               string
	pos               int
	lenient, fragment bool

	newlines, counted int // src[:counted] holds this many newlines
	ns                bindings

	nodes  slab[Node]
	lists  slab[*Node]
	attrs  slab[Attr]
	scopes slab[Scope]

	open []*Node // the children so far of every open element
	buf  []byte  // for text that is not a slice of src
}

type rawAttr struct {
	Attr
	pos int
}

// slab hands out small slices of large allocations.
type slab[T any] struct {
	free []T
	next int // the size of the next allocation
}

const maxSlab = 2048

func (s *slab[T]) take(n int) []T {
	if n > len(s.free) {
		s.free = make([]T, max(n, s.next))
		s.next = min(2*len(s.free), maxSlab)
	}
	// The capacity is cut so that an append cannot reach a neighbour.
	out := s.free[:n:n]
	s.free = s.free[n:]
	return out
}

func (p *parser) errorAt(pos int, format string, args ...any) error {
	before := p.src[:pos]
	return &SyntaxError{
		Line:   1 + strings.Count(before, "\n"),
		Column: 1 + utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:]),
		Msg:    fmt.Sprintf(format, args...),
	}
}

func (p *parser) document() ([]*Node, error) {
	if err := p.prolog(); err != nil {
		return nil, err
	}
	// Most documents are small, and then one allocation holds just their elements.
	head := p.src[p.pos:min(len(p.src), 64<<10)]
	p.nodes.next = min(strings.Count(head, "<")-strings.Count(head, "</"), maxSlab)
	p.lists.next, p.scopes.next = p.nodes.next-1, 2
	var roots []*Node
	for p.skipSpace(); p.pos < len(p.src); p.skipSpace() {
		var err error
		switch {
		case p.at("<![CDATA["), !p.at("<"):
			err = p.errorAt(p.pos, "text outside any element")
		case p.at("<!"), p.at("<?"):
			err = p.skipMarkup()
		case p.at("</"):
			err = p.errorAt(p.pos, "end tag without a start tag")
		case len(roots) > 0 && !p.fragment:
			err = p.errorAt(p.pos, "a second top-level element; a document has one")
		default:
			var n *Node
			n, err = p.element(nil, 1)
			roots = append(roots, n)
		}
		if err != nil {
			return nil, err
		}
	}
	return roots, nil
}

func (p *parser) element(outer *Scope, depth int) (*Node, error) {
	start := p.pos
	if depth > maxDepth {
		return nil, p.errorAt(start, "elements are nested more than %d deep", maxDepth)
	}
	p.newlines += strings.Count(p.src[p.counted:start], "\n")
	p.counted = start
	n := &p.nodes.take(1)[0]
	n.Line, n.Scope = p.newlines+1, outer

	p.pos++
	var err error
	if n.Prefix, n.Local, err = p.qname(); err != nil {
		return nil, err
	}
	tag := p.src[start+1 : p.pos]
	declared := p.ns.count()
	if err := p.attributes(n); err != nil {
		return nil, err
	}
	if n.Space = p.ns.get(n.Prefix); n.Space == "" && n.Prefix != "" {
		return nil, p.undeclared(start+1, n.Prefix)
	}
	if !p.eat("/>") {
		p.pos++
		if err := p.content(n, tag, depth); err != nil {
			return nil, err
		}
	}
	p.ns.rewind(declared)
	return n, nil
}

// content reads what follows the start tag of n, through its end tag.
func (p *parser) content(n *Node, tag string, depth int) error {
	first := len(p.open)
	for text := &n.Text; ; {
		var err error
		if *text, err = p.text(); err != nil {
			return err
		}
		if p.pos == len(p.src) {
			return p.errorAt(p.pos, "the input ends before <%.80s> of line %d is closed", tag, n.Line)
		}
		if p.at("</") {
			break
		}
		child, err := p.element(n.Scope, depth+1)
		if err != nil {
			return err
		}
		p.open = append(p.open, child)
		text = &child.Tail
	}
	end := p.pos
	p.pos += len("</")
	matches := p.eat(tag)
	if p.skipSpace(); !matches || !p.eat(">") {
		return p.errorAt(end, "expected </%.80s> to close the element of line %d", tag, n.Line)
	}
	if len(p.open) == first {
		return nil
	}
	n.Children = p.lists.take(len(p.open) - first)
	copy(n.Children, p.open[first:])
	p.open = p.open[:first]
	if !n.Mixed() {
		n.Text = ""
		for _, c := range n.Children {
			c.Tail = ""
		}
	}
	return nil
}

// attributes reads up to the ">" or "/>" that ends a start tag.
func (p *parser) attributes(n *Node) error {
	if p.at(">") {
		return nil
	}
	attrs := make([]rawAttr, 0, fewAttrs)
	plain := 0
	for spaced := p.skipSpace(); !p.at(">") && !p.at("/>"); spaced = p.skipSpace() {
		if !spaced {
			return p.errorAt(p.pos, "expected a space, > or /> in the tag <%.80s>", n.Local)
		}
		a, err := p.attribute()
		if err != nil {
			return err
		}
		switch {
		case a.Prefix == "xmlns":
			err = p.declare(n, a.Local, &a)
		case a.Prefix == "" && a.Local == "xmlns":
			err = p.declare(n, "", &a)
		default:
			plain++
		}
		if err != nil {
			return err
		}
		attrs = append(attrs, a)
	}
	if plain > 0 {
		n.Attrs = p.attrs.take(plain)[:0]
	}
	return p.resolveAttrs(n, attrs)
}

func (p *parser) attribute() (a rawAttr, err error) {
	a.pos = p.pos
	if a.Prefix, a.Local, err = p.qname(); err != nil {
		return a, err
	}
	if p.skipSpace(); !p.eat("=") {
		return a, p.errorAt(p.pos, "expected = after the attribute %.80s", a.Local)
	}
	p.skipSpace()
	a.Value, err = p.quoted()
	return a, err
}

func (p *parser) declare(n *Node, prefix string, a *rawAttr) error {
	a.Space = xmlnsSpace
	uri := a.Value
	switch {
	case prefix == "xmlns", uri == xmlnsSpace, (prefix == "xml") != (uri == XMLSpace):
		return p.errorAt(a.pos, "the prefixes xml and xmlns and their namespaces are reserved")
	case prefix != "" && uri == "":
		return p.errorAt(a.pos, "the prefix %.80s is declared with an empty namespace", prefix)
	case len(uri) > maxURI:
		return p.errorAt(a.pos, "a namespace name is longer than %d bytes", maxURI)
	}
	if !p.ns.bind(prefix, uri) {
		return nil
	}
	if p.ns.count() > maxDeclarations {
		return p.errorAt(a.pos, "more than %d namespace declarations are in scope", maxDeclarations)
	}
	s := &p.scopes.take(1)[0]
	*s = Scope{prefix, uri, n.Scope}
	n.Scope = s
	return nil
}

// resolveAttrs runs once the tag is read, as a declaration may follow its use.
func (p *parser) resolveAttrs(n *Node, attrs []rawAttr) error {
	var seen map[Name]bool
	if len(attrs) > fewAttrs {
		seen = map[Name]bool{}
	}
	for i := range attrs {
		a := &attrs[i]
		if a.Space != xmlnsSpace {
			if a.Prefix != "" {
				if a.Space = p.ns.get(a.Prefix); a.Space == "" {
					return p.undeclared(a.pos, a.Prefix)
				}
			}
			n.Attrs = append(n.Attrs, a.Attr)
		}
		if seen[a.Name] || seen == nil && slices.ContainsFunc(attrs[:i], func(b rawAttr) bool { return b.Name == a.Name }) {
			return p.errorAt(a.pos, "the attribute %.80s is repeated", a.Local)
		}
		if seen != nil {
			seen[a.Name] = true
		}
	}
	return nil
}

func (p *parser) undeclared(pos int, prefix string) error {
	return p.errorAt(pos, `the prefix %.80s is not declared; add xmlns:%.80s="..."`, prefix, prefix)
}
