package xpath

import (
	"fmt"
	"math"
)

// focus is the context node, position and size.
type focus struct {
	node           Node
	position, size int
}

func (e *evaluator) eval(t *term, f focus) Value {
	e.spend(1)
	switch t.op {
	case opVariable:
		return checked(e.variables[t.name], t.source)
	case opCall:
		c := &call{evaluator: e, focus: f, term: t, args: make([]Value, len(t.args))}
		for i, arg := range t.args {
			c.args[i] = e.eval(arg, f)
		}
		return t.call(c)
	case opPath:
		return e.path(t, f)
	case opUnion:
		return e.union(e.set(t.args[0], f), e.set(t.args[1], f))
	case opNegate:
		return -e.number(e.eval(t.args[0], f))
	case opArithmetic:
		return arithmetic(t.name, e.number(e.eval(t.args[0], f)), e.number(e.eval(t.args[1], f)))
	case opCompare:
		return e.compare(t.name, e.eval(t.args[0], f), e.eval(t.args[1], f))
	case opAnd:
		return Boolean(e.eval(t.args[0], f)) && Boolean(e.eval(t.args[1], f))
	case opOr:
		return Boolean(e.eval(t.args[0], f)) || Boolean(e.eval(t.args[1], f))
	}
	return t.value
}

// checked admits a value from outside the package.
func checked(v Value, from string) Value {
	switch v.(type) {
	case NodeSet, string, float64, bool:
	default:
		fail(fmt.Errorf("%.40s has no XPath value: it is %T", from, v))
	}
	return v
}

func (e *evaluator) set(t *term, f focus) NodeSet { return asSet(e.eval(t, f), t) }

func asSet(v Value, from *term) NodeSet {
	set, ok := v.(NodeSet)
	if !ok {
		fail(fmt.Errorf("%.40q is not a node-set", from.source))
	}
	return set
}

func (e *evaluator) union(a, b NodeSet) NodeSet {
	e.spend(len(a) + len(b))
	out := make(NodeSet, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		switch order := documentOrder(a[0], b[0]); {
		case order < 0:
			out, a = append(out, a[0]), a[1:]
		case order > 0:
			out, b = append(out, b[0]), b[1:]
		default:
			b = b[1:]
		}
	}
	return append(append(out, a...), b...)
}

func arithmetic(op string, a, b float64) float64 {
	switch op {
	case "+":
		return a + b
	case "-":
		return a - b
	case "*":
		return a * b
	case "div":
		return a / b
	}
	return math.Mod(a, b)
}
