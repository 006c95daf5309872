package xpath

import (
	"iter"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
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

// Paths returns the element names along each location path of x that is not
// in a predicate. A step that names no single child or descendant is a zero Name.
func (x *Expr) Paths() [][]xmltree.Name { return x.root.paths(nil) }

func (t *term) paths(all [][]xmltree.Name) [][]xmltree.Name {
	for _, arg := range t.args {
		all = arg.paths(all)
	}
	if t.op != opPath {
		return all
	}
	names := make([]xmltree.Name, len(t.steps))
	for i, s := range t.steps {
		if s.local != "" && (s.axis == axes["child"] || s.axis == axes["descendant"]) {
			names[i] = xmltree.Name{Space: s.space, Local: s.local}
		}
	}
	return append(all, names)
}

// Anchored reports whether x has the same value at every node of a document.
func (x *Expr) Anchored() bool { return x.root.anchored() && !x.root.callsCurrent() }

func (t *term) anchored() bool {
	if t.op == opUnion {
		return t.args[0].anchored() && t.args[1].anchored()
	}
	return t.op == opPath && t.absolute
}

func (t *term) callsCurrent() bool {
	inner := slices.Concat(t.args, t.filters)
	for _, s := range t.steps {
		inner = append(inner, s.predicates...)
	}
	return t.op == opCall && t.name == "current" || slices.ContainsFunc(inner, (*term).callsCurrent)
}

// Parent returns the parent of n. The root has none.
func (n Node) Parent() (Node, bool) { return n.parent() }

// In returns the node at the same place in d, which must have the same structure as n's document.
func (n Node) In(d *Document) Node { return Node{d, n.index, n.part} }

// Children yields the elements directly below n.
func (n Node) Children() iter.Seq[Node] {
	return func(yield func(Node) bool) {
		children(n, func(c Node) bool { return c.kind() != elementNode || yield(c) })
	}
}

// Attribute returns the attribute that n is, or nil for another kind of node.
func (n Node) Attribute() *xmltree.Attr {
	if n.kind() != attributeNode {
		return nil
	}
	return n.attribute()
}
