package xpath

import (
	"fmt"
	"math"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

type function struct {
	typ         valueType
	least, most int
	takesSet    bool
	call        func(*call) Value
}

// call is a function's view of an evaluation.
type call struct {
	*evaluator
	focus
	term *term
	args []Value
}

// core is XPath 1.0, section 4, and current().
var core = map[string]function{
	"last":          {numberType, 0, 0, false, func(c *call) Value { return float64(c.size) }},
	"position":      {numberType, 0, 0, false, func(c *call) Value { return float64(c.position) }},
	"count":         {numberType, 1, 1, true, func(c *call) Value { return float64(len(c.nodes())) }},
	"current":       {setType, 0, 0, false, func(c *call) Value { return NodeSet{c.current} }},
	"id":            {setType, 1, 1, false, func(*call) Value { return NodeSet(nil) }},
	"local-name":    {stringType, 0, 1, true, func(c *call) Value { name, _ := c.name(); return name.Local }},
	"namespace-uri": {stringType, 0, 1, true, func(c *call) Value { name, _ := c.name(); return name.Space }},
	"name":          {stringType, 0, 1, true, qualifiedName},

	"string":           {stringType, 0, 1, false, func(c *call) Value { return c.str(0) }},
	"concat":           {stringType, 2, math.MaxInt, false, concat},
	"starts-with":      {booleanType, 2, 2, false, func(c *call) Value { return strings.HasPrefix(c.str(0), c.str(1)) }},
	"contains":         {booleanType, 2, 2, false, func(c *call) Value { return strings.Contains(c.str(0), c.str(1)) }},
	"substring-before": {stringType, 2, 2, false, func(c *call) Value { s := c.str(0); return s[:max(0, strings.Index(s, c.str(1)))] }},
	"substring-after":  {stringType, 2, 2, false, func(c *call) Value { _, after, _ := strings.Cut(c.str(0), c.str(1)); return after }},
	"substring":        {stringType, 2, 3, false, substring},
	"string-length":    {numberType, 0, 1, false, func(c *call) Value { return float64(utf8.RuneCountInString(c.str(0))) }},
	"normalize-space":  {stringType, 0, 1, false, func(c *call) Value { return normalizeSpace(c.copied(0)) }},
	"translate":        {stringType, 3, 3, false, translate},

	"boolean": {booleanType, 1, 1, false, func(c *call) Value { return Boolean(c.args[0]) }},
	"not":     {booleanType, 1, 1, false, func(c *call) Value { return !Boolean(c.args[0]) }},
	"true":    {booleanType, 0, 0, false, func(*call) Value { return true }},
	"false":   {booleanType, 0, 0, false, func(*call) Value { return false }},
	"lang":    {booleanType, 1, 1, false, lang},

	"number":  {numberType, 0, 1, false, func(c *call) Value { return c.num(0) }},
	"sum":     {numberType, 1, 1, true, sum},
	"floor":   {numberType, 1, 1, false, func(c *call) Value { return math.Floor(c.num(0)) }},
	"ceiling": {numberType, 1, 1, false, func(c *call) Value { return math.Ceil(c.num(0)) }},
	"round":   {numberType, 1, 1, false, func(c *call) Value { return round(c.num(0)) }},
}

func (f Function) adapt(name string) function {
	return function{unknownType, f.MinArgs, f.MaxArgs, false, func(c *call) Value {
		v, err := f.Call(c.node, c.args)
		if err != nil {
			fail(fmt.Errorf("%s(): %w", name, err))
		}
		return checked(v, c.term.source)
	}}
}

// arg stands the context node in for an argument that is left out.
func (c *call) arg(i int) Value {
	if i < len(c.args) {
		return c.args[i]
	}
	return NodeSet{c.node}
}

func (c *call) str(i int) string  { return c.string(c.arg(i)) }
func (c *call) num(i int) float64 { return c.number(c.arg(i)) }

// copied is str for a function that handles every byte.
func (c *call) copied(i int) string {
	s := c.str(i)
	c.spend(len(s))
	return s
}

func (c *call) nodes() NodeSet {
	if len(c.args) == 0 {
		return NodeSet{c.node}
	}
	return asSet(c.args[0], c.term.args[0])
}

func (c *call) name() (name xmltree.Name, prefix string) {
	if set := c.nodes(); len(set) > 0 {
		return set[0].name()
	}
	return name, ""
}

func qualifiedName(c *call) Value {
	name, prefix := c.name()
	if prefix == "" {
		return name.Local
	}
	return prefix + ":" + name.Local
}

func concat(c *call) Value {
	var b strings.Builder
	for i := range c.args {
		b.WriteString(c.copied(i))
	}
	return b.String()
}

func substring(c *call) Value {
	first, end := round(c.num(1)), math.Inf(1)
	if len(c.args) == 3 {
		end = first + round(c.num(2))
	}
	position := 0.0
	return strings.Map(func(r rune) rune {
		if position++; position >= first && position < end {
			return r
		}
		return -1
	}, c.copied(0))
}

func normalizeSpace(s string) string {
	return strings.Join(strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune(space, r) }), " ")
}

func translate(c *call) Value {
	table, to := map[rune]rune{}, []rune(c.copied(2))
	for i, r := range []rune(c.copied(1)) {
		if _, seen := table[r]; seen {
			continue
		}
		if table[r] = -1; i < len(to) {
			table[r] = to[i]
		}
	}
	return strings.Map(func(r rune) rune {
		if mapped, ok := table[r]; ok {
			return mapped
		}
		return r
	}, c.copied(0))
}

func lang(c *call) Value {
	want := strings.ToLower(c.copied(0)) + "-"
	for n, ok := c.node, true; ok; n, ok = n.Parent() {
		c.spend(1 + len(n.entry().elem.Attrs))
		if have, ok := n.Element().Attr(xmltree.XMLSpace, "lang"); ok {
			c.spend(len(have))
			return strings.HasPrefix(strings.ToLower(have)+"-", want)
		}
	}
	return false
}

func sum(c *call) Value {
	total := 0.0
	for _, n := range c.nodes() {
		total += parseNumber(c.text(n))
	}
	return total
}

// round takes a half upwards, and keeps the sign of a zero.
func round(x float64) float64 {
	r := math.Floor(x)
	if x-r >= 0.5 {
		r++
	}
	return math.Copysign(r, x)
}
