package xpath

import (
	"math"
	"strconv"
	"strings"
)

// Value is a NodeSet, string, float64 or bool.
type Value any

// NodeSet holds distinct nodes in document order. It may be shared: do not change one.
type NodeSet []Node

const space = " \t\r\n"

// Boolean converts as boolean() does.
func Boolean(v Value) bool {
	switch v := v.(type) {
	case NodeSet:
		return len(v) > 0
	case string:
		return v != ""
	case float64:
		return v != 0 && !math.IsNaN(v)
	}
	return v == true
}

// String converts as string() does.
func String(v Value) string {
	switch v := v.(type) {
	case NodeSet:
		if len(v) == 0 {
			return ""
		}
		return v[0].String()
	case string:
		return v
	case float64:
		switch {
		case v == 0:
			return "0"
		case math.IsInf(v, 1):
			return "Infinity"
		case math.IsInf(v, -1):
			return "-Infinity"
		}
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	return strconv.FormatBool(v == true)
}

// Number converts as number() does.
func Number(v Value) float64 {
	switch v := v.(type) {
	case float64:
		return v
	case bool:
		if v {
			return 1
		}
		return 0
	}
	return parseNumber(String(v))
}

func parseNumber(s string) float64 {
	s = strings.Trim(s, space)
	if digits := strings.TrimPrefix(s, "-"); digits == "" || numberLen(digits) != len(digits) {
		return math.NaN()
	}
	f, _ := strconv.ParseFloat(s, 64) // out of range, it is the infinity that IEEE 754 asks for
	return f
}

// numberLen returns the length of the Number (section 3.7) that s starts with, or 0.
func numberLen(s string) int {
	i, digits := 0, 0
	for ; i < len(s); i++ {
		if s[i] >= '0' && s[i] <= '9' {
			digits++
		} else if s[i] != '.' || digits < i {
			break
		}
	}
	if digits == 0 {
		return 0
	}
	return i
}

// text is the string-value of n, paid for.
func (e *evaluator) text(n Node) string {
	s := n.String()
	if n.branches() {
		e.spend(int(n.entry().end-n.index) + len(s))
	} else {
		e.spend(1 + len(s)/16)
	}
	return s
}

func (e *evaluator) string(v Value) string {
	if set, ok := v.(NodeSet); ok && len(set) > 0 {
		return e.text(set[0])
	}
	s := String(v)
	e.spend(len(s) / 16)
	return s
}

func (e *evaluator) number(v Value) float64 {
	switch v.(type) {
	case NodeSet, string:
		return parseNumber(e.string(v))
	}
	return Number(v)
}
