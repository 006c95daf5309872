package dsdl

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
	"github.com/lockstep-netconf/lockstep/schemas/internal/schematron"
)

func (v *validation) eval(x *xpath.Expr, at xpath.Node) xpath.Value {
	if v.err != nil {
		return xpath.NodeSet(nil)
	}
	value, err := x.Eval(v.ctx, at, xpath.Env{MaxWork: schematron.MaxWork, Spent: &v.spent})
	if err != nil {
		v.err = fmt.Errorf("evaluating %.100q: %w", x, err)
		return xpath.NodeSet(nil)
	}
	return value
}

// values returns what an entry claims under a key or a unique: nothing if the
// fields are absent, and several values if one field repeats.
func (v *validation) values(c *constraint, at xpath.Node, into []string) []string {
	value := v.eval(c.expr, at)
	set, isSet := value.(xpath.NodeSet)
	switch {
	case !isSet:
		if len(c.paths) > 0 && !slices.ContainsFunc(c.paths, func(p xpath.Path) bool { return xpath.Boolean(v.eval(p.Expr, at)) }) {
			return into
		}
		return append(into, xmltree.Trim(xpath.String(value)))
	case len(c.paths) > 1 && len(set) > 0:
		// A union is a tuple. Its fields come in the model's order, whatever the document's is.
		fields := make([]string, len(c.paths))
		for i, p := range c.paths {
			fields[i] = xmltree.Trim(xpath.String(v.eval(p.Expr, at)))
		}
		return append(into, strings.Join(fields, "\x00"))
	}
	for _, n := range set {
		into = append(into, xmltree.Trim(n.String()))
	}
	return into
}

// claim is a value that one entry of a list may have.
type claim struct {
	list  int
	value string
}

type list struct {
	parent int
	name   xmltree.Name
	source any // the annotation, which is nil for an implicit key
}

// checkKeys hashes each entry's values, so that it takes linear time.
func (v *validation) checkKeys() {
	lists, claims := map[list]int{}, map[claim]*xmltree.Node{}
	var values []string
	check := func(in *instance, c *constraint, noun string) {
		if c.stage > v.stage {
			return
		}
		l := list{in.parent, in.node.Name, c.source}
		id, ok := lists[l]
		if !ok {
			id = len(lists)
			lists[l] = id
		}
		values = v.values(c, in.at, values[:0])
		if len(values) == 0 && c == in.key && v.stage > schematron.Fragment {
			v.lacksKey(in, c.expr)
		}
		for i, value := range values {
			first := claims[claim{id, value}]
			if first == nil {
				claims[claim{id, value}] = in.node
			} else if first != in.node {
				v.fail(in.node, c.appTag, fmt.Sprintf("%s has the same %s as the one on line %d: %s is %s",
					in.node.Local, noun, first.Line, c.subject(), v.quote(c, in.at, i)))
			}
		}
	}
	for i := 0; i < len(v.instances) && v.err == nil && !v.full(); i++ {
		in := &v.instances[i]
		if in.key != nil {
			if v.stage == schematron.Fragment {
				v.checkKeyPresent(in)
			}
			check(in, in.key, "key")
		}
		for _, c := range in.uniques {
			check(in, c, "value")
		}
	}
}

func (c *constraint) subject() string {
	if source := c.expr.String(); source != "." {
		return source
	}
	return "it"
}

// quote shows one of an entry's values, unless it is a secret.
func (v *validation) quote(c *constraint, at xpath.Node, i int) string {
	shown := v.values(c, at.In(v.shown()), nil)
	if i >= len(shown) {
		return "hidden"
	}
	return fmt.Sprintf("%.80q", strings.ReplaceAll(shown[i], "\x00", " "))
}

// checkKeyPresent is for an edit, in which the key is all that an entry must have.
func (v *validation) checkKeyPresent(in *instance) {
	present := len(in.key.paths) == 0
	for _, p := range in.key.paths {
		value := v.eval(p.Expr, in.at)
		// The grammar lets what is deleted be empty, but an empty key picks no entry.
		found := xpath.Boolean(value) && (!schematron.Deletes(in.operation) || xmltree.Trim(xpath.String(value)) != "")
		if _, required := follow(in.Element, p.Steps); !found && required {
			v.lacksKey(in, p.Expr)
			return
		}
		present = present || found
	}
	if !present {
		v.lacksKey(in, in.key.expr)
	}
}

func (v *validation) lacksKey(in *instance, key *xpath.Expr) {
	if !v.faulted[in.node] && (in.key.source != nil || v.stage == schematron.Fragment) {
		v.fail(in.node, "missing-key", fmt.Sprintf("%s lacks its key, %q", in.node.Local, key))
	}
}

// references resolves keyrefs. The keys that an expression selects are hashed once for each anchor.
type references struct {
	*validation
	declared map[*xmltree.Node]*element // those with a key or a keyref
	keys     map[target]map[string]bool
}

type target struct {
	keyref *constraint
	anchor xpath.Node
}

func (v *validation) checkReferences() {
	r := references{validation: v, keys: map[target]map[string]bool{}}
	for i := 0; i < len(v.instances) && v.err == nil && !v.full(); i++ {
		in := &v.instances[i]
		for _, c := range in.keyrefs {
			r.check(c, in, nil)
		}
		for _, a := range in.attributes {
			for _, c := range a.keyrefs {
				r.check(c, in, a)
			}
		}
	}
}

// check resolves the value of in, or of its attribute a.
func (r *references) check(c *constraint, in *instance, a *attribute) {
	name, read := in.node.Local, func(n *xmltree.Node) (string, bool) { return n.Text, true }
	if a != nil {
		name, read = a.Local, func(n *xmltree.Node) (string, bool) { return n.Attr(a.Space, a.Local) }
	}
	value, present := read(in.node)
	if !present || c.stage > r.stage || schematron.Deletes(in.operation) {
		return
	}
	t := target{c, c.anchor(in.at)}
	keys := r.keys[t]
	if keys == nil {
		if keys = r.keysAt(c, in.at); t.anchor != in.at {
			r.keys[t] = keys
		}
	}
	if !keys[xmltree.Trim(value)] {
		shown, _ := read(in.at.In(r.shown()).Element())
		r.fail(in.node, c.appTag, fmt.Sprintf("%s refers to %.80q, but nothing at %s has that key", name, xmltree.Trim(shown), c.expr))
	}
}

func (r *references) keysAt(c *constraint, at xpath.Node) map[string]bool {
	if r.declared == nil {
		r.declared = map[*xmltree.Node]*element{}
		for _, in := range r.instances {
			if in.key != nil || in.keyrefs != nil {
				r.declared[in.node] = in.element
			}
		}
	}
	set, isSet := r.eval(c.expr, at).(xpath.NodeSet)
	if !isSet {
		r.err = errorAt(c.source, "the expression must be a path")
	}
	keys := make(map[string]bool, len(set))
	var values []string
	for _, n := range set {
		switch e := r.declared[n.Element()]; {
		case e != nil && slices.Contains(e.keyrefs, c):
			// With //interface, an <interface> that refers must not satisfy itself.
			continue
		case e != nil && e.key != nil:
			values = r.values(e.key, n, values[:0])
		case n.Element() != nil && len(n.Element().Children) > 0:
			// A list outside the model has its key first, as YANG encodes it.
			values = append(values[:0], n.Element().Children[0].Value())
		default:
			values = append(values[:0], xmltree.Trim(n.String()))
		}
		for _, value := range values {
			keys[strings.ReplaceAll(value, "\x00", " ")] = true
		}
	}
	return keys
}
