package xpath

import (
	"math"
	"slices"
)

var mirrored = map[string]string{"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}

// compare follows XPath 1.0, section 3.4.
func (e *evaluator) compare(op string, a, b Value) bool {
	left, leftIsSet := a.(NodeSet)
	right, rightIsSet := b.(NodeSet)
	equality := op == "=" || op == "!="
	switch {
	case leftIsSet && rightIsSet && equality:
		return e.equalSets(op, left, right)
	case leftIsSet && rightIsSet:
		return e.compare(op, a, e.extreme(right, op[0] == '<'))
	case rightIsSet:
		return e.compare(mirrored[op], b, a)
	case leftIsSet && is[bool](b):
		return e.compare(op, len(left) > 0, b)
	case leftIsSet && equality && is[string](b):
		want, equal := String(b), op == "="
		return slices.ContainsFunc(left, func(n Node) bool { return (e.text(n) == want) == equal })
	case leftIsSet:
		limit := e.number(b)
		return slices.ContainsFunc(left, func(n Node) bool { return compareNumbers(op, parseNumber(e.text(n)), limit) })
	case equality && (is[bool](a) || is[bool](b)):
		return (Boolean(a) == Boolean(b)) == (op == "=")
	case equality && is[string](a) && is[string](b):
		return (e.string(a) == e.string(b)) == (op == "=")
	}
	return compareNumbers(op, e.number(a), e.number(b))
}

func is[T any](v Value) bool {
	_, ok := v.(T)
	return ok
}

// equalSets takes time linear in the sets, not in their product.
func (e *evaluator) equalSets(op string, a, b NodeSet) bool {
	if len(a) < len(b) {
		a, b = b, a
	}
	if len(b) == 0 {
		return false
	}
	values := map[string]bool{}
	for _, n := range b {
		values[e.text(n)] = true
	}
	if op == "!=" && len(values) > 1 {
		return true
	}
	return slices.ContainsFunc(a, func(n Node) bool { return values[e.text(n)] == (op == "=") })
}

// extreme returns the greatest or least number in a set, or NaN if it has none.
func (e *evaluator) extreme(set NodeSet, greatest bool) float64 {
	best := math.NaN()
	for _, n := range set {
		if v := parseNumber(e.text(n)); math.IsNaN(best) || greatest && v > best || !greatest && v < best {
			best = v
		}
	}
	return best
}

func compareNumbers(op string, a, b float64) bool {
	switch op {
	case "=":
		return a == b
	case "!=":
		return a != b
	case "<":
		return a < b
	case "<=":
		return a <= b
	case ">":
		return a > b
	}
	return a >= b
}
