package relaxng

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// place says what an expression is inside of.
type place uint8

const (
	inStart place = 1 << iota
	inAttribute
	inList
	inExcept
	inRepeat
	inRepeatedGroup
)

type placed struct {
	e  *expr
	in place
}

var placeNames = map[place]string{
	inStart:         "the start, which must be a choice of elements",
	inAttribute:     "an attribute",
	inList:          "a list",
	inExcept:        "the exception of a datatype",
	inRepeatedGroup: "a group or interleave that repeats",
}

// prohibited is section 7.1.
var prohibited = map[op]struct {
	what string
	in   place
}{
	opEmpty:      {"an empty or optional pattern", inStart | inExcept},
	opGroup:      {"a group", inStart | inExcept},
	opInterleave: {"an interleave", inStart | inExcept | inList},
	opOneOrMore:  {"a repetition", inStart | inExcept},
	opText:       {"text", inStart | inExcept | inList},
	opData:       {"a datatype", inStart},
	opValue:      {"a value", inStart},
	opList:       {"a list", inStart | inExcept | inList},
	opAttribute:  {"an attribute", inStart | inExcept | inList | inAttribute | inRepeatedGroup},
	opElement:    {"an element", inExcept | inList | inAttribute},
}

// contentType is that of section 7.2, with one more for content that has none.
type contentType uint8

const (
	emptyContent contentType = iota
	complexContent
	simpleContent
	noContentType
)

func grouped(a, b contentType) contentType {
	if min(a, b) != emptyContent && max(a, b) >= simpleContent {
		return noContentType
	}
	return max(a, b)
}

func (c *compiler) restrictContent(e *expr, in place) {
	if c.restrict(e, in) == noContentType {
		c.at.refuse("a datatype or value cannot repeat, or be next to other content, outside a list; use text or list")
	}
}

// restrict checks e against section 7, and queues the elements that it holds.
func (c *compiler) restrict(e *expr, in place) contentType {
	t, ok := c.checked[placed{e, in}]
	if ok {
		return t
	}
	c.spend(1)
	at := c.at
	if e.src != nil {
		at = e.src
	}
	if rule := prohibited[e.op]; rule.in&in != 0 {
		bad := rule.in & in
		at.refuse("%s is not allowed in %s", rule.what, placeNames[bad&-bad])
	}
	switch e.op {
	case opChoice:
		for _, alt := range e.alts {
			t = max(t, c.restrict(alt, in))
		}
	case opGroup, opInterleave:
		inner := in
		if in&inRepeat != 0 {
			inner |= inRepeatedGroup
		}
		t = grouped(c.restrict(e.a, inner), c.restrict(e.b, inner))
		c.disjoint(e, attributeBits, "an attribute (%s) is declared twice; the other is at %s:%d")
		if e.op == opInterleave {
			c.disjoint(e, elementBits, "an element (%s) is on both sides of an interleave; the other is at %s:%d")
			if e.a.mask&e.b.mask&textBit != 0 && t != noContentType {
				at.refuse("text is on both sides of an interleave")
			}
		}
	case opOneOrMore:
		t = c.restrict(e.a, in|inRepeat)
		t = grouped(t, t)
	case opText:
		t = complexContent
	case opValue, opData:
		c.restrict(e.a, in|inExcept)
		t = simpleContent
	case opList:
		c.restrict(e.a, in|inList)
		t = simpleContent
	case opAttribute:
		if e.src.names.wildcards != nil && in&inRepeat == 0 {
			at.refuse("an attribute with a wildcard name must repeat; add * or +")
		}
		c.restrictContent(e.a, inAttribute)
	case opElement:
		if t = complexContent; !c.reached[e] {
			c.reached[e] = true
			c.elements = append(c.elements, e)
		}
	}
	c.checked[placed{e, in}] = t
	return t
}

// disjoint refuses a name that leaves of one kind have on both sides of e
// (sections 7.3 and 7.4).
func (c *compiler) disjoint(e *expr, kind mask, format string) {
	shared := e.a.mask & e.b.mask & kind
	if shared == 0 {
		return
	}
	left := c.leaves(e.a, within(shared))
	named := map[xmltree.Name]*expr{}
	var classes []*expr
	for _, l := range left {
		if name := l.src.names.single(); name.Local != "" {
			named[name] = l
		} else {
			classes = append(classes, l)
		}
	}
	for _, r := range c.leaves(e.b, within(shared)) {
		rivals := left
		if name := r.src.names.single(); name.Local != "" {
			if rivals = classes; named[name] != nil {
				rivals = []*expr{named[name]}
			}
		}
		for _, l := range rivals {
			samples := append(l.src.names.samples(), r.src.names.samples()...)
			c.spend(len(samples) + len(samples)*len(samples)/64)
			if slices.ContainsFunc(samples, func(n xmltree.Name) bool { return l.src.names.has(n) && r.src.names.has(n) }) {
				r.src.refuse(format, list(r.src.names.describe(""), "or"), l.src.File, l.src.Line)
			}
		}
	}
}
