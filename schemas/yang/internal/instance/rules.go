package instance

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
	"github.com/lockstep-netconf/lockstep/internal/xml/yangmodel"
)

const maxRounds = 64 // of deciding defaults that depend on one another

// expose makes the accessible tree for XPath: canonical values, with the implicit nodes.
func (v *validator) expose(withHidden bool) {
	v.nodes = map[*xmltree.Node]*node{}
	var fill func(n *node)
	fill = func(n *node) {
		v.nodes[n.elem] = n
		switch s := n.schema; {
		case s.Opaque:
		case s.HasValue():
			n.elem.Text, n.elem.Children = n.value.Text, nil
		case s.Kind == yangmodel.Container || s.Kind == yangmodel.List:
			n.elem.Text, n.elem.Children = "", n.elem.Children[:0]
			for _, c := range n.children {
				if withHidden || !c.hidden {
					n.elem.Children = append(n.elem.Children, c.elem)
					fill(c)
				}
			}
		}
	}
	fill(v.root)
	v.locate(v.root, xpath.NewDocument(v.root.elem.Children...).Root())
	v.err = cmp.Or(v.err, v.ctx.Err())
}

// locate gives n, and the nodes exposed below it, their places in the accessible tree.
func (v *validator) locate(n *node, at xpath.Node) {
	n.place = at
	for child := range at.Children() {
		if c := v.nodes[child.Element()]; c != nil {
			v.locate(c, child)
		}
	}
}

// decide reveals the implicit nodes whose conditions hold. One may depend on another, but
// not in a circle (RFC 7950, 7.21.5), so repeating until nothing changes finds the answer.
func (v *validator) decide() {
	v.expose(true)
	for range maxRounds {
		changed := false
		for _, n := range v.conditional {
			if hidden := !v.allowed(n); hidden != n.hidden {
				n.hide(hidden)
				changed = true
				clear(v.indexes)
			}
		}
		if !changed {
			return
		}
	}
	v.err = cmp.Or(v.err, errors.New("the when statements of the modules depend on one another in a circle"))
}

// allowed reports whether every condition on n is known to hold.
func (v *validator) allowed(n *node) bool {
	failed, sure := v.failedWhen(n)
	return failed == nil && sure
}

func (v *validator) failedWhen(n *node) (failed *yangmodel.Expr, sure bool) {
	sure = true
	for s := n.schema; s == n.schema || s.Transparent(); s = s.Parent {
		for _, e := range s.Whens {
			at := n
			if e.OnParent {
				at = n.parent
			}
			holds, decided := v.test(e, at)
			if decided && !holds {
				return e, true
			}
			sure = sure && decided
		}
	}
	return nil, sure
}

func (v *validator) test(e *yangmodel.Expr, at *node) (holds, decided bool) {
	if v.stopped() {
		return false, false
	}
	x := v.compiled[e]
	if x == nil {
		x, v.err = e.Compile(func(name string, args []xpath.Value) (xpath.Value, error) { return v.call(e, name, args) })
		if v.err != nil {
			return false, false
		}
		v.compiled[e] = x
	}
	v.undecided = false
	result, err := x.Eval(v.ctx, at.place, xpath.Env{})
	switch {
	case err == nil:
		return xpath.Boolean(result), !v.undecided
	case errors.Is(err, xpath.ErrTooMuchWork) || v.ctx.Err() != nil:
		v.err = fmt.Errorf("line %d: %.200q: %w", at.elem.Line, e.Text, err)
	default:
		// The fault is the module's, so it is no verdict on the document.
		message := fmt.Sprintf("%.200q was not checked: %v", e.Text, err)
		if !slices.ContainsFunc(v.findings, func(f finding) bool { return f.Message == message }) {
			v.report(at, "", "%s", message)
			v.findings[len(v.findings)-1].Warning = true
		}
	}
	return false, false
}

// checkRules checks when, must and references.
func (v *validator) checkRules() {
	if v.needsXPath && len(v.conditional)+len(v.demands) > 0 {
		v.expose(false)
	}
	v.root.walk(func(n *node) {
		if n.parent == nil || n.schema.Opaque || v.stopped() || n.implicit && !n.expected() {
			return
		}
		// A when is about all the entries of a list at once.
		if v.needsXPath && !n.implicit && conditional(n.schema) && n.parent.all(n.schema)[0] == n {
			if e, _ := v.failedWhen(n); e != nil {
				v.report(n, "", "<%s> is allowed only when %s", n.schema.Local, e.Text)
			}
		}
		for _, e := range n.schema.Musts {
			if holds, decided := v.test(e, n); decided && !holds {
				v.report(n, cmp.Or(e.AppTag, "must-violation"), "%s", explain(&e.Fault, "this must hold: "+e.Text))
			}
		}
		v.checkReference(n)
	})
}
