package yangmodel

import (
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xsd"
)

// A Type is a built-in type with all the restrictions on the way to it.
type Type struct {
	builtin  string // empty when the type is unknown, and takes any value
	digits   int
	bounds   []bounds // on the value of a number, or the length of a string or binary
	patterns []pattern
	names    map[string]int64 // of enums or bits
	bases    []*Identity
	members  []*Type
	path     *stmt
	optional bool // require-instance false
	fallback *stmt
	address  bool // an IP address or prefix, which has a canonical form (RFC 6991)
	caseless bool // its canonical form is in lower case
	instant  bool // a date-and-time, whose canonical form is in the device's time zone
}

type bounds struct {
	spans [][2]*big.Int
	Fault
}

type pattern struct {
	re     *regexp.Regexp
	invert bool
	Fault
}

var (
	unknown  = &Type{}
	builtins = words("string binary boolean empty enumeration bits identityref instance-identifier leafref union decimal64")
	integers = map[string]string{
		"int8": "-128..127", "int16": "-32768..32767", "int32": "-2147483648..2147483647",
		"int64": "-9223372036854775808..9223372036854775807",
		"uint8": "0..255", "uint16": "0..65535", "uint32": "0..4294967295", "uint64": "0..18446744073709551615",
	}
	addresses = words("ipv6-address ipv4-prefix ipv6-prefix")
	caseless  = words("domain-name mac-address phys-address hex-string uuid")
)

func (t *Type) flat() []*Type {
	if t.builtin == "union" {
		return t.members
	}
	return []*Type{t}
}

func (c *compiler) typeOf(s *stmt) *Type {
	t := c.types[s]
	if t == nil {
		t = c.restrict(*c.baseType(s), s)
		c.types[s] = t
	}
	return t
}

func (c *compiler) baseType(s *stmt) *Type {
	if builtins[s.arg] || integers[s.arg] != "" {
		return c.builtin(s)
	}
	def := c.find(s, "typedef", s.arg)
	if def == nil || !c.enter(def) {
		return unknown
	}
	defer c.leave(def)
	t := *c.typeIn(def, def.subs)
	if d := first(def.subs, "default"); d != nil {
		t.fallback = d
	}
	t.address = t.address || def.src.module.Name == "ietf-inet-types" && addresses[def.arg]
	if from := def.src.module.Name; from == "ietf-inet-types" || from == "ietf-yang-types" {
		t.caseless, t.instant = t.caseless || caseless[def.arg], t.instant || def.arg == "date-and-time"
	}
	return &t
}

func (c *compiler) typeIn(owner *stmt, props []*stmt) *Type {
	if s := first(props, "type"); s != nil {
		return c.typeOf(s)
	}
	c.fail(owner, "%s %s has no type", owner.keyword, owner.arg)
	return unknown
}

var required = map[string]string{
	"decimal64": "fraction-digits", "enumeration": "enum", "bits": "bit", "identityref": "base", "leafref": "path", "union": "type",
}

func (c *compiler) builtin(s *stmt) *Type {
	if need := required[s.arg]; need != "" && first(s.subs, need) == nil {
		c.fail(s, "type %s needs a %s statement", s.arg, need)
		return unknown
	}
	t := &Type{builtin: s.arg}
	limits := integers[s.arg]
	switch s.arg {
	case "string", "binary":
		limits = integers["uint64"]
	case "decimal64":
		limits = integers["int64"]
	case "leafref":
		t.path = first(s.subs, "path")
	case "identityref":
		for _, b := range every(s.subs, "base") {
			t.bases = append(t.bases, c.base(b))
		}
		if slices.Contains(t.bases, nil) {
			return unknown
		}
	case "union":
		for _, member := range every(s.subs, "type") {
			if t.members = append(t.members, c.typeOf(member).flat()...); len(t.members) > maxMembers {
				c.fail(s, "the union has more than %d members", maxMembers)
				return unknown
			}
		}
	}
	if limits != "" {
		t.bounds = []bounds{{t.spans(limits), Fault{Reason: "is out of range for " + s.arg}}}
	}
	if s.arg == "decimal64" {
		t.digits, _ = strconv.Atoi(argOf(s.subs, "fraction-digits"))
	}
	return t
}

func (c *compiler) restrict(t Type, s *stmt) *Type {
	if t.builtin == "" {
		return unknown
	}
	t.bounds, t.patterns = slices.Clip(t.bounds), slices.Clip(t.patterns)
	sized := t.builtin == "string" || t.builtin == "binary"
	for _, r := range s.subs {
		fault := Fault{Message: argOf(r.subs, "error-message"), AppTag: argOf(r.subs, "error-app-tag")}
		switch {
		case r.keyword == "range" && !sized && t.bounds != nil, r.keyword == "length" && sized:
			fault.Reason = "is outside the " + r.keyword + " " + strings.Join(strings.Fields(r.arg), " ")
			if spans := t.spans(r.arg); spans != nil {
				t.bounds = append(t.bounds, bounds{spans, fault})
			} else {
				c.fail(r, "%.80q is not a %s of %s", r.arg, r.keyword, t.builtin)
			}
		case r.keyword == "pattern" && t.builtin == "string":
			re, err := xsd.Pattern(r.arg)
			if err != nil {
				c.fail(r, "the pattern is unusable: %v", err)
				continue
			}
			p := pattern{re, first(r.subs, "modifier") != nil, fault}
			if p.Reason = "does not match the pattern " + r.arg; p.invert {
				p.Reason = "matches the forbidden pattern " + r.arg
			} else if s.parent.keyword == "typedef" && len(r.arg) > 40 {
				p.Reason = "does not match the pattern of " + s.parent.arg
			}
			t.patterns = append(t.patterns, p)
		case r.keyword == "require-instance":
			t.optional = r.arg == "false"
		case r.keyword == "range", r.keyword == "length", r.keyword == "pattern":
			c.fail(r, "%s does not apply to %s", r.keyword, t.builtin)
		}
	}
	if t.builtin == "enumeration" || t.builtin == "bits" {
		c.name(&t, every(s.subs, required[t.builtin]))
	}
	return &t
}

// name sets the enums or bits of a type. Those of a derived type keep their numbers.
func (c *compiler) name(t *Type, items []*stmt) {
	if items == nil {
		return
	}
	names := map[string]int64{}
	var next int64
	for i, s := range items {
		number, inherited := t.names[s.arg]
		if stated := argOf(s.subs, "value") + argOf(s.subs, "position"); stated != "" {
			number, _ = strconv.ParseInt(stated, 10, 64)
		} else if !inherited {
			number = next
		}
		if i == 0 || number >= next {
			next = number + 1
		}
		if on, _ := c.supported(s.subs); on != no {
			names[s.arg] = number
		}
	}
	t.names = names
}

// spans parses a range or a length, or returns nil.
func (t *Type) spans(text string) (spans [][2]*big.Int) {
	end := func(s string) *big.Int {
		switch s = strings.TrimSpace(s); s {
		case "min":
			return t.bounds[len(t.bounds)-1].spans[0][0]
		case "max":
			last := t.bounds[len(t.bounds)-1].spans
			return last[len(last)-1][1]
		}
		return scaled(s, t.digits)
	}
	for part := range strings.SplitSeq(text, "|") {
		from, to, two := strings.Cut(part, "..")
		if !two {
			to = from
		}
		low, high := end(from), end(to)
		if low == nil || high == nil || low.Cmp(high) > 0 {
			return nil
		}
		spans = append(spans, [2]*big.Int{low, high})
	}
	return spans
}
