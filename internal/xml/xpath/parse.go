package xpath

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

type valueType int

const (
	unknownType valueType = iota
	setType
	stringType
	numberType
	booleanType
)

type operation int

const (
	opConstant operation = iota
	opVariable
	opCall
	opPath
	opUnion
	opNegate
	opArithmetic
	opCompare
	opAnd
	opOr
)

// term is a node of the syntax tree.
type term struct {
	op     operation
	typ    valueType
	source string
	offset int
	name   string  // of an operator, variable or function
	args   []*term // operands; for a path, the set that it starts from, if any

	value    Value
	call     func(*call) Value
	absolute bool
	filters  []*term // the predicates on args[0] of a path
	steps    []step
}

// levels are the binary operators, loosest first.
var levels = []struct {
	names []string
	op    operation
	typ   valueType
}{
	{[]string{"or"}, opOr, booleanType},
	{[]string{"and"}, opAnd, booleanType},
	{[]string{"=", "!="}, opCompare, booleanType},
	{[]string{"<", "<=", ">", ">="}, opCompare, booleanType},
	{[]string{"+", "-"}, opArithmetic, numberType},
	{[]string{"*", "div", "mod"}, opArithmetic, numberType},
}

var nodeTypes = map[string]nodeKind{"node": anyNode, "text": textNode, "comment": absentNode, "processing-instruction": absentNode}

type parser struct {
	scanner
	opts      Options
	depth     int
	positions int // uses of position so far, by call or by a predicate that may be a number
}

// finish records the text of a term that ends with the last token read.
func (p *parser) finish(offset int, t *term) *term {
	t.offset, t.source = offset, p.src[offset:p.consumed]
	return t
}

func (p *parser) expr() *term { return p.binary(0) }

func (p *parser) binary(level int) *term {
	if level == len(levels) {
		return p.unary()
	}
	offset, l := p.tok.offset, levels[level]
	left := p.binary(level + 1)
	for slices.Contains(l.names, p.tok.text) {
		name := p.tok.text
		p.next()
		left = p.finish(offset, &term{op: l.op, typ: l.typ, name: name, args: []*term{left, p.binary(level + 1)}})
	}
	return left
}

func (p *parser) unary() *term {
	offset := p.tok.offset
	if p.depth++; p.depth > maxDepth {
		p.errorf(offset, "the expression is nested more than %d deep", maxDepth)
	}
	defer func() { p.depth-- }()
	if p.eat("-") {
		return p.finish(offset, &term{op: opNegate, typ: numberType, args: []*term{p.unary()}})
	}
	left := p.path()
	for p.eat("|") {
		left = p.finish(offset, &term{op: opUnion, typ: setType, args: []*term{p.set(left), p.set(p.path())}})
	}
	return left
}

func (p *parser) set(t *term) *term {
	if t.typ != setType && t.typ != unknownType {
		p.errorf(t.offset, "expected a node-set, found %.40q", t.source)
	}
	return t
}

func (p *parser) path() *term {
	offset := p.tok.offset
	t := &term{op: opPath, typ: setType}
	if first := p.primary(); first != nil {
		if t.filters = p.predicates(); t.filters == nil && !p.atSlash() {
			return first
		}
		t.args = []*term{p.set(first)}
	} else if t.absolute = p.atSlash(); !t.absolute {
		t.steps = []step{p.step()}
	}
	for p.atSlash() {
		deep := p.tok.text == "//"
		if p.next(); !deep && t.absolute && t.steps == nil && !p.atStep() {
			break
		}
		positions := p.positions
		s := p.step()
		switch {
		case deep && s.axis == axes["child"] && positions == p.positions:
			s.axis = axes["descendant"] // one walk, and its result is in order
		case deep:
			t.steps = append(t.steps, step{axis: axes["descendant-or-self"], kind: anyNode})
		}
		t.steps = append(t.steps, s)
	}
	return p.finish(offset, t)
}

func (p *parser) atSlash() bool { return p.tok.text == "/" || p.tok.text == "//" }

func (p *parser) atStep() bool {
	return p.tok.kind == nameToken || slices.Contains([]string{"*", "@", ".", ".."}, p.tok.text)
}

func (p *parser) atCall() bool { return p.tok.kind == nameToken && strings.HasPrefix(p.rest(), "(") }

func (p *parser) step() step {
	s := step{axis: axes["child"]}
	switch {
	case !p.atStep():
		p.expected("a name or a value")
	case p.eat("."):
		return step{axis: axes["self"], kind: anyNode}
	case p.eat(".."):
		return step{axis: axes["parent"], kind: anyNode}
	case p.eat("@"):
		s.axis = axes["attribute"]
	case strings.HasPrefix(p.rest(), "::"):
		if s.axis = axes[p.tok.text]; s.axis == nil {
			p.expected("an axis")
		}
		p.next()
		p.need("::")
	}
	if p.atCall() {
		s.kind = p.nodeType()
	} else {
		p.nameTest(&s)
	}
	s.predicates = p.predicates()
	return s
}

func (p *parser) nodeType() nodeKind {
	name := p.tok.text
	kind, ok := nodeTypes[name]
	if !ok {
		p.expected("a name, node() or text()")
	}
	p.next()
	if p.need("("); name == "processing-instruction" && p.tok.kind == literalToken {
		p.next()
	}
	p.need(")")
	return kind
}

func (p *parser) nameTest(s *step) {
	if s.kind = s.axis.principal; p.eat("*") {
		return
	}
	if p.tok.kind != nameToken {
		p.expected("a name")
	}
	prefix, local, prefixed := strings.Cut(p.tok.text, ":")
	switch {
	case !prefixed:
		local, s.inSpace = prefix, !p.opts.AnyNamespace
		if s.kind == elementNode {
			s.space = p.opts.DefaultNamespace
		}
	case prefix == "xml":
		s.space, s.inSpace = xmltree.XMLSpace, true
	default:
		if s.space, s.inSpace = p.opts.Namespaces[prefix]; !s.inSpace {
			p.errorf(p.tok.offset, "the prefix %.40q is not among the namespaces", prefix)
		}
	}
	if local != "*" {
		s.local = local
	}
	p.next()
}

func (p *parser) predicates() (all []*term) {
	for p.eat("[") {
		t := p.expr()
		if t.typ == numberType || t.typ == unknownType {
			p.positions++
		}
		all = append(all, t)
		p.need("]")
	}
	return all
}

// primary returns nil where a location path starts.
func (p *parser) primary() *term {
	tok, t := p.tok, &term{}
	_, isNodeType := nodeTypes[tok.text]
	switch {
	case p.eat("("):
		t = p.expr()
		p.need(")")
		return t
	case p.atCall() && !isNodeType:
		return p.call()
	case tok.kind == numberToken:
		t.typ, t.value = numberType, parseNumber(tok.text)
	case tok.kind == literalToken:
		t.typ, t.value = stringType, tok.text[1:len(tok.text)-1]
	case tok.kind == variableToken:
		if t.op, t.name = opVariable, tok.text[1:]; !slices.Contains(p.opts.Variables, t.name) {
			p.errorf(tok.offset, "unknown variable %.40q", tok.text)
		}
	default:
		return nil
	}
	p.next()
	return p.finish(tok.offset, t)
}

func (p *parser) call() *term {
	offset, name := p.tok.offset, p.tok.text
	f, ok := core[name]
	if !ok {
		extra, ok := p.opts.Functions[name]
		if !ok {
			p.errorf(offset, "XPath 1.0 has no function %.40q", name)
		}
		f = extra.adapt(name)
	}
	if name == "position" || name == "last" {
		p.positions++
	}
	t := &term{op: opCall, typ: f.typ, name: name, call: f.call}
	p.next()
	for p.need("("); !p.eat(")"); {
		if t.args != nil && !p.eat(",") {
			p.expected("a comma or )")
		}
		arg := p.expr()
		if f.takesSet {
			p.set(arg)
		}
		t.args = append(t.args, arg)
	}
	if len(t.args) < f.least {
		p.errorf(offset, "too few arguments: %s() needs %d", name, f.least)
	}
	if len(t.args) > f.most {
		p.errorf(offset, "too many arguments: %s() takes %d", name, f.most)
	}
	return p.finish(offset, t)
}
