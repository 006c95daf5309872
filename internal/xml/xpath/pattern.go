package xpath

import (
	"iter"
	"math"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// CompilePattern parses a match pattern of XSLT. Evaluated at the root, the
// result selects every node that the pattern matches.
func CompilePattern(source string, opts Options) (*Expr, error) {
	x, err := Compile(source, opts)
	if err != nil {
		return nil, err
	}
	if !x.root.unanchor() {
		return nil, &SyntaxError{0, "a pattern is one or more paths with | between them"}
	}
	return x, nil
}

// unanchor lets each relative path of a union start anywhere.
func (t *term) unanchor() bool {
	switch {
	case t.op == opUnion:
		return t.args[0].unanchor() && t.args[1].unanchor()
	case t.op != opPath || t.args != nil:
		return false
	case t.absolute:
	case t.steps[0].axis == axes["child"] && t.steps[0].predicates == nil:
		t.steps[0].axis = axes["descendant"]
	default:
		t.steps = slices.Insert(t.steps, 0, step{axis: axes["descendant-or-self"], kind: anyNode})
	}
	return true
}

// A Path is a location path within an expression.
type Path struct {
	*Expr
	Steps []Step // without those that are just "."
}

// A Step names a child or an attribute, or with Deep a descendant. Any other step is zero.
type Step struct {
	xmltree.Name
	Attribute, Deep bool
}

// Paths returns the location paths of x that are not in a predicate.
func (x *Expr) Paths() []Path { return x.root.paths(nil) }

func (t *term) paths(all []Path) []Path {
	for _, arg := range t.args {
		all = arg.paths(all)
	}
	if t.op != opPath {
		return all
	}
	p := Path{Expr: &Expr{t}}
	if t.absolute || t.args != nil {
		p.Steps = []Step{{}}
	}
	for _, s := range t.steps {
		named := Step{xmltree.Name{Space: s.space, Local: s.local}, s.axis == axes["attribute"], s.axis == axes["descendant"]}
		switch {
		case s.axis == axes["self"] && s.kind == anyNode:
		case s.local != "" && (named.Attribute || named.Deep || s.axis == axes["child"]):
			p.Steps = append(p.Steps, named)
		default:
			p.Steps = append(p.Steps, Step{})
		}
	}
	return append(all, p)
}

// Anchor returns a function that maps context nodes to the same node only if x
// has the same value at them, so that the value can be computed once.
func (x *Expr) Anchor() func(Node) Node {
	ups := 0
	if !x.root.callsCurrent() {
		ups = x.root.climbs()
	}
	return func(n Node) Node {
		for range ups {
			parent, ok := n.Parent()
			if !ok {
				break
			}
			n = parent
		}
		return n
	}
}

// climbs is how many levels t goes up before it looks at anything.
func (t *term) climbs() (ups int) {
	switch {
	case t.op == opUnion:
		return min(t.args[0].climbs(), t.args[1].climbs())
	case t.op != opPath || t.args != nil:
		return 0
	case t.absolute:
		return math.MaxInt
	}
	for ups < len(t.steps) && t.steps[ups].axis == axes["parent"] {
		if ups++; t.steps[ups-1].kind != anyNode || t.steps[ups-1].predicates != nil {
			break
		}
	}
	return ups
}

func (t *term) callsCurrent() bool {
	inner := slices.Concat(t.args, t.filters)
	for _, s := range t.steps {
		inner = append(inner, s.predicates...)
	}
	return t.op == opCall && t.name == "current" || slices.ContainsFunc(inner, (*term).callsCurrent)
}

// In returns the node at the same place in d, which must have the same structure as n's document.
func (n Node) In(d *Document) Node { return Node{d, n.index, n.part} }

// Children yields the elements directly below n.
func (n Node) Children() iter.Seq[Node] {
	return func(yield func(Node) bool) {
		children(n, func(c Node) bool { return c.kind() != elementNode || yield(c) })
	}
}
