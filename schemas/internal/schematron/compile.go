package schematron

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
)

const maxVariables = 1000 // in scope at once

type compiler struct {
	Options
	language        string // of the schema's own text
	namespaces      map[string]string
	files           map[string]*xmltree.Node
	named           map[[2]string]Piece // by element name and id
	patterns        []Piece
	elements, bytes int
}

func newCompiler(o Options) *compiler {
	return &compiler{Options: o, namespaces: map[string]string{}, files: map[string]*xmltree.Node{}, named: map[[2]string]Piece{}}
}

// scope is what an element inherits from those around it.
type scope struct {
	params    map[string]string
	variables []string
	stage     Stage
	appTag    string
	warning   bool
	onEdit    bool
}

func (sc scope) enter(p Piece) (_ scope, err error) {
	if name, ok := p.Node.Attr(DML, "phase"); ok {
		if sc.stage, err = ParseStage(name); err != nil {
			return sc, p.errorf("%v", err)
		}
	}
	if tag, ok := p.Node.Attr(DML, "netconf-error-app-tag"); ok {
		sc.appTag = substitute(tag, sc.params)
	}
	if role, ok := p.Node.Attr("", "role"); ok {
		sc.warning = slices.Contains([]string{"warning", "warn", "info", "information"}, strings.ToLower(role))
	}
	sc.variables = slices.Clip(sc.variables)
	return sc, nil
}

func (c *compiler) schema(file string, pieces []Piece) (*Schema, error) {
	for _, p := range pieces {
		if err := c.declare(p); err != nil {
			return nil, err
		}
	}
	active := map[string]bool{}
	all := c.Phase == "" || c.Phase == "#ALL"
	if !all {
		inPhase, err := c.phase(file, active)
		if err != nil {
			return nil, err
		}
		pieces = slices.Concat(pieces, inPhase)
	}
	s, sc := &Schema{}, scope{variables: []string{operationVariable}, stage: Standard}
	var err error
	if s.lets, err = c.lets(pieces, &sc); err != nil {
		return nil, err
	}
	for _, p := range c.patterns {
		if all || active[p.Node.Plain("id")] {
			compiled, err := c.pattern(p, sc)
			if err != nil {
				return nil, err
			}
			s.patterns = append(s.patterns, compiled)
		}
	}
	return s, nil
}

func isAbstract(p Piece) bool { return p.Node.Plain("abstract") == "true" }

// declare notes what other parts of the schema can refer to.
func (c *compiler) declare(p Piece) error {
	switch p.Node.Local {
	case "title", "p", "let":
		return nil
	case "ns":
		prefix, uri := p.Node.Plain("prefix"), p.Node.Plain("uri")
		if old, ok := c.namespaces[prefix]; prefix == "" || ok && old != uri {
			return p.errorf("<ns> needs a prefix that no other namespace has")
		}
		c.namespaces[prefix] = uri
		return nil
	case "phase", "diagnostic":
		return c.name(p)
	case "pattern", "rule", "assert", "report":
		if !isAbstract(p) {
			c.patterns = append(c.patterns, p)
		}
		if err := c.name(p); err != nil || p.Node.Local != "pattern" {
			return err
		}
	case "diagnostics", "rules":
	default:
		return p.misplaced()
	}
	inside, err := c.children(p)
	for _, child := range inside {
		if child.Node.Local == "diagnostic" || isAbstract(child) {
			err = cmp.Or(err, c.name(child))
		}
	}
	return err
}

func (p Piece) misplaced() error {
	return p.errorf("Schematron has no <%.40s> in this place", p.Node.Local)
}

func (c *compiler) name(p Piece) error {
	key := [2]string{p.Node.Local, p.Node.Plain("id")}
	// A module that is included twice repeats its own ids.
	if old, ok := c.named[key]; ok && (old.File != p.File || old.Node.Line != p.Node.Line) {
		return p.errorf("another %s has the id %.40q", key[0], key[1])
	}
	if key[1] != "" {
		c.named[key] = p
	}
	return nil
}

func (c *compiler) lookUp(from Piece, kind, id string) (Piece, error) {
	p, ok := c.named[[2]string{kind, id}]
	if !ok {
		return p, from.errorf("no %s has the id %.40q", kind, id)
	}
	p.DefaultNamespace = from.DefaultNamespace
	return p, nil
}

// phase marks the chosen phase's patterns as active, and returns its children.
func (c *compiler) phase(file string, active map[string]bool) ([]Piece, error) {
	p, ok := c.named[[2]string{"phase", c.Phase}]
	if !ok {
		known := []string{"#ALL"}
		for key := range c.named {
			if key[0] == "phase" {
				known = append(known, key[1])
			}
		}
		slices.Sort(known)
		return nil, &textfile.Error{File: file, Msg: fmt.Sprintf("there is no phase %.40q; choose from %s", c.Phase, strings.Join(known, ", "))}
	}
	inside, err := c.children(p)
	for _, child := range inside {
		switch id := child.Node.Plain("pattern"); child.Node.Local {
		case "active":
			_, missing := c.lookUp(child, "pattern", id)
			active[id], err = true, cmp.Or(err, missing)
		case "let":
		default:
			return nil, child.misplaced()
		}
	}
	return inside, err
}

// lets compiles the variables among pieces, in order, and adds them to sc.
func (c *compiler) lets(pieces []Piece, sc *scope) (all []let, _ error) {
	for _, p := range pieces {
		if p.Node.Local != "let" {
			continue
		}
		name := p.Node.Plain("name")
		if name == "" || len(sc.variables) > maxVariables {
			return nil, p.errorf("<let> needs a name, and at most %d may be in scope", maxVariables)
		}
		value, err := c.expr(p, "value", *sc, xpath.Compile)
		if err != nil {
			return nil, err
		}
		all, sc.variables = append(all, let{name, value}), append(sc.variables, name)
	}
	return all, nil
}

func (c *compiler) pattern(p Piece, sc scope) (out pattern, err error) {
	inside := []Piece{p} // a grammar may hold a rule or an assertion with nothing around it
	if p.Node.Local == "pattern" {
		if inside, sc, err = c.instantiate(p, sc); err != nil {
			return out, err
		}
	}
	if out.lets, err = c.lets(inside, &sc); err != nil {
		return out, err
	}
	for _, child := range inside {
		var r rule
		switch name := child.Node.Local; {
		case name == "let", isAbstract(child):
			continue
		case name == "rule":
			r, err = c.rule(child, sc)
		case child == p && p.Owner != nil:
			r.owner = p.Owner
			r.assertions = make([]assertion, 1)
			r.assertions[0], err = c.assertion(p, sc)
		default:
			err = child.misplaced()
		}
		if err != nil {
			return out, err
		}
		out.rules = append(out.rules, r)
	}
	return out, nil
}

// instantiate returns a pattern's children, which for is-a are the abstract pattern's.
func (c *compiler) instantiate(p Piece, sc scope) ([]Piece, scope, error) {
	if _, ok := p.Node.Attr("", "documents"); ok {
		return nil, sc, p.errorf("the documents attribute is not supported")
	}
	inside, err := c.children(p)
	if id, ok := p.Node.Attr("", "is-a"); ok && err == nil {
		sc.params = map[string]string{}
		for _, param := range inside {
			if param.Node.Local != "param" {
				return nil, sc, param.misplaced()
			}
			sc.params[strings.TrimSpace(param.Node.Plain("name"))] = param.Node.Plain("value")
		}
		abstract, missing := c.lookUp(p, "pattern", id)
		if missing != nil || !isAbstract(abstract) {
			return nil, sc, p.errorf("no abstract pattern has the id %.40q", id)
		}
		if sc, err = sc.enter(abstract); err == nil {
			inside, err = c.children(abstract)
		}
	}
	if err == nil {
		sc, err = sc.enter(p)
	}
	return inside, sc, err
}

func (c *compiler) rule(p Piece, sc scope) (r rule, err error) {
	if sc, err = sc.enter(p); err != nil {
		return r, err
	}
	if r.context, err = c.expr(p, "context", sc, xpath.CompilePattern); err != nil {
		return r, err
	}
	inside, err := c.extended(p, 0)
	if err != nil {
		return r, err
	}
	if r.lets, err = c.lets(inside, &sc); err != nil {
		return r, err
	}
	sc.onEdit = r.context.onEdit() || slices.ContainsFunc(r.lets, func(l let) bool { return l.value.onEdit() })
	for _, child := range inside {
		if child.Node.Local != "let" {
			a, err := c.assertion(child, sc)
			if err != nil {
				return r, err
			}
			r.assertions = append(r.assertions, a)
		}
	}
	return r, nil
}

// extended returns a rule's children, with each extends replaced.
func (c *compiler) extended(p Piece, depth int) (all []Piece, _ error) {
	if depth > maxNesting {
		return nil, p.errorf("rules extend each other more than %d deep; does one extend itself?", maxNesting)
	}
	inside, err := c.children(p)
	if err != nil {
		return nil, err
	}
	for _, child := range inside {
		more := []Piece{child}
		if child.Node.Local == "extends" {
			if id, ok := child.Node.Attr("", "rule"); ok {
				child, err = c.lookUp(child, "rule", id)
			} else {
				child, err = c.fetch(child)
			}
			if err == nil {
				more, err = c.extended(child, depth+1)
			}
			if err != nil {
				return nil, err
			}
		}
		all = append(all, more...)
	}
	return all, nil
}

func (c *compiler) assertion(p Piece, sc scope) (a assertion, err error) {
	if p.Node.Local != "assert" && p.Node.Local != "report" {
		return a, p.misplaced()
	}
	if sc, err = sc.enter(p); err != nil {
		return a, err
	}
	a = assertion{report: p.Node.Local == "report", stage: sc.stage, warning: sc.warning, appTag: sc.appTag}
	if a.test, err = c.expr(p, "test", sc, xpath.Compile); err == nil {
		a.onEdit = sc.onEdit || a.test.onEdit()
		a.message, err = c.message(p, sc)
	}
	return a, err
}

var readsOperation = lazyre.New(`(\$|@[\w.-]+:)operation($|[^\w.-])`)

func (x *expr) onEdit() bool { return readsOperation.MatchString(x.String()) }

type compileFunc func(string, xpath.Options) (*xpath.Expr, error)

// expr compiles an attribute of p.
func (c *compiler) expr(p Piece, name string, sc scope, compile compileFunc) (*expr, error) {
	source, ok := p.Node.Attr("", name)
	if !ok {
		return nil, p.errorf("<%s> needs a %s attribute", p.Node.Local, name)
	}
	return c.compile(p, substitute(source, sc.params), sc, compile)
}

func (c *compiler) compile(p Piece, source string, sc scope, compile compileFunc) (*expr, error) {
	namespaces := Prefixes(p.Node)
	maps.Copy(namespaces, c.namespaces)
	if err := c.grow(p, 0, len(source)+len(namespaces)); err != nil {
		return nil, err
	}
	x, err := compile(source, xpath.Options{Namespaces: namespaces, DefaultNamespace: p.DefaultNamespace, Variables: sc.variables})
	if err != nil {
		return nil, p.errorf("in %.100q: %v", source, err)
	}
	return &expr{x, p.File, p.Node.Line}, nil
}

// Prefixes returns the namespaces declared at n.
func Prefixes(n *xmltree.Node) map[string]string {
	all := map[string]string{}
	for s := n.Scope; s != nil; s = s.Outer {
		if _, hidden := all[s.Prefix]; !hidden {
			all[s.Prefix] = s.URI
		}
	}
	return all
}
