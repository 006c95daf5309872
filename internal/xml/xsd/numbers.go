package xsd

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// order is how two values stand in a partial order.
type order int

const (
	less order = iota - 1
	equal
	greater
	unordered
)

func digits(s string) bool {
	return !strings.ContainsFunc(s, func(c rune) bool { return c < '0' || c > '9' })
}

// parseDecimal keeps the digits as text, so that any length takes linear time.
func parseDecimal(s string, _ *xmltree.Scope) (Value, bool) {
	s, negative := strings.CutPrefix(s, "-")
	if !negative {
		s = strings.TrimPrefix(s, "+")
	}
	whole, fraction, _ := strings.Cut(s, ".")
	v := Value{text: strings.TrimLeft(whole, "0"), fraction: strings.TrimRight(fraction, "0")}
	v.negative = negative && (v.text != "" || v.fraction != "")
	return v, len(whole)+len(fraction) > 0 && digits(whole) && digits(fraction)
}

func compareDecimals(a, b Value) order {
	switch {
	case a.negative && b.negative:
		a, b = b, a
	case a.negative:
		return less
	case b.negative:
		return greater
	}
	return order(cmp.Or(cmp.Compare(len(a.text), len(b.text)), cmp.Compare(a.text, b.text), cmp.Compare(a.fraction, b.fraction)))
}

// integer returns the type from lo to hi, where "" is no bound.
func integer(lo, hi string) builtin {
	least, noLess := parseDecimal(lo, nil)
	most, noMore := parseDecimal(hi, nil)
	b := builtin{compare: compareDecimals, decimal: true}
	if noLess && noMore {
		b.hint = lo + " to " + hi
	}
	b.parse = func(s string, _ *xmltree.Scope) (Value, bool) {
		v, ok := parseDecimal(s, nil)
		return v, ok && !strings.Contains(s, ".") &&
			(!noLess || compareDecimals(v, least) != less) && (!noMore || compareDecimals(v, most) != greater)
	}
	return b
}

var floatSyntax = lazyre.New(`^(?:[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|-?INF|NaN)$`)

func float(size int) builtin {
	return builtin{
		parse: func(s string, _ *xmltree.Scope) (Value, bool) {
			f, _ := strconv.ParseFloat(s, size) // too large a number is infinite
			if f == 0 {
				f = 0 // there is one zero
			}
			return Value{bits: math.Float64bits(f)}, floatSyntax.MatchString(s)
		},
		compare: func(a, b Value) order {
			x, y := math.Float64frombits(a.bits), math.Float64frombits(b.bits)
			if math.IsNaN(x) != math.IsNaN(y) {
				return unordered
			}
			return order(cmp.Compare(x, y))
		},
	}
}
