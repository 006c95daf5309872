package xpath

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

const (
	maxFacts  = 4
	maxValues = 3  // shown of one node-set
	maxShown  = 80 // characters of a value or a piece of the expression
)

// Explain says what the operands that decide x were, such as `oper-status was "down"`.
// It shows a few values, each cut short and quoted, and never the content of a subtree.
func (x *Expr) Explain(ctx context.Context, at Node, env Env) (_ string, err error) {
	defer catch(&err)
	ex := &explainer{evaluator: start(ctx, at, env), focus: focus{at, 1, 1}}
	if ex.explain(x.root); len(ex.facts) == 0 {
		ex.describe(x.root)
	}
	if len(ex.facts) > maxFacts {
		ex.facts[maxFacts] = "and more"
	}
	return strings.Join(ex.facts, "; "), nil
}

type explainer struct {
	*evaluator
	focus
	facts []string
}

func (ex *explainer) explain(t *term) {
	switch {
	case t.op == opConstant, len(ex.facts) > maxFacts:
	case t.op == opAnd, t.op == opOr:
		ex.logic(t, ex.holds(t))
	case t.typ == booleanType:
		for _, arg := range t.args {
			ex.explain(arg)
		}
	default:
		ex.describe(t)
	}
}

// logic explains the operands of a chain that agree with its outcome; the others did not cause it.
func (ex *explainer) logic(t *term, outcome bool) {
	for _, arg := range t.args {
		if arg.op == t.op {
			ex.logic(arg, outcome)
		} else if ex.holds(arg) == outcome {
			ex.explain(arg)
		}
	}
}

func (ex *explainer) holds(t *term) bool { return Boolean(ex.eval(t, ex.focus)) }

func (ex *explainer) describe(t *term) {
	fact := shorten(t.source)
	switch v := ex.eval(t, ex.focus).(type) {
	case NodeSet:
		fact = describeSet(fact, v)
	case string:
		fact += " was " + quote(v)
	default:
		fact += " was " + shorten(String(v))
	}
	if len(ex.facts) <= maxFacts && !slices.Contains(ex.facts, fact) {
		ex.facts = append(ex.facts, fact)
	}
}

func describeSet(source string, set NodeSet) string {
	switch {
	case len(set) == 0:
		return "no node matched " + source
	case len(set) == 1 && set[0].branches():
		return "1 node matched " + source
	case slices.ContainsFunc(set, Node.branches):
		return fmt.Sprintf("%d nodes matched %s", len(set), source)
	}
	label, _ := set[0].name()
	if label.Local != "" && !slices.ContainsFunc(set, func(n Node) bool { name, _ := n.name(); return name != label }) {
		source = shorten(label.Local)
	}
	// Distinct values, so that one "down" is not hidden behind many "up".
	var values []string
	for _, n := range set {
		if v := n.String(); !slices.Contains(values, v) {
			if values = append(values, v); len(values) > maxValues {
				break
			}
		}
	}
	for i, v := range values {
		if values[i] = quote(v); i == maxValues {
			values[i] = "..."
		}
	}
	fact := source + " was " + strings.Join(values, ", ")
	if len(set) > 1 {
		fact += fmt.Sprintf(" (%d nodes)", len(set))
	}
	return fact
}

func quote(s string) string {
	if short := fmt.Sprintf("%.*s", maxShown, s); short != s {
		return fmt.Sprintf("%q...", short)
	}
	return fmt.Sprintf("%q", s)
}

// shorten is quote for an expression, which reads better bare and on one line.
func shorten(s string) string {
	return strings.NewReplacer(`\"`, `"`, `\\`, `\`, `"`, "").Replace(quote(normalizeSpace(s)))
}
