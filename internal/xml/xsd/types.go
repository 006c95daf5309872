package xsd

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Value is a point in a type's value space. Two values of one type are the
// same exactly when they are ==.
type Value struct {
	text     string // a string, octets, a local name or the whole digits of a decimal
	space    string
	fraction string // digits, without trailing zeros
	negative bool
	bits     uint64 // of a float
	months   int64
	seconds  int64
	zoned    bool
}

// Type is a built-in datatype and the facets that restrict it.
type Type struct {
	name string
	builtin
	facets []facet
	cost   int
}

type builtin struct {
	parse     func(text string, scope *xmltree.Scope) (Value, bool)
	normalize func(string) string    // nil collapses white space
	length    func(Value) int        // nil without the length facets
	compare   func(a, b Value) order // nil without the range facets
	decimal   bool
	hint      string
}

var builtins = map[string]builtin{
	"string":           anyText(func(s string) string { return s }),
	"normalizedString": anyText(blanks.Replace),
	"token":            anyText(nil),
	"language":         lexical(lazyre.New(`^[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*$`).MatchString),
	"Name":             lexical(isName),
	"NCName":           lexical(IsNCName),
	"ID":               lexical(IsNCName),
	"IDREF":            lexical(IsNCName),
	"IDREFS":           listOf(IsNCName),
	"NMTOKEN":          lexical(isNmtoken),
	"NMTOKENS":         listOf(isNmtoken),
	"anyURI":           lexical(IsURI),
	// Only a DOCTYPE declares entities, and xmltree refuses one.
	"ENTITY":   lexical(func(string) bool { return false }),
	"ENTITIES": listOf(func(string) bool { return false }),

	"QName":        {parse: parseQName},
	"NOTATION":     {parse: parseQName},
	"boolean":      {parse: parseBoolean, hint: "true, false, 1 or 0"},
	"hexBinary":    {parse: parseHex, length: octets},
	"base64Binary": {parse: parseBase64, length: octets},

	"float":              float(32),
	"double":             float(64),
	"decimal":            {parse: parseDecimal, compare: compareDecimals, decimal: true},
	"integer":            integer("", ""),
	"nonPositiveInteger": integer("", "0"),
	"negativeInteger":    integer("", "-1"),
	"nonNegativeInteger": integer("0", ""),
	"positiveInteger":    integer("1", ""),
	"long":               integer("-9223372036854775808", "9223372036854775807"),
	"int":                integer("-2147483648", "2147483647"),
	"short":              integer("-32768", "32767"),
	"byte":               integer("-128", "127"),
	"unsignedLong":       integer("0", "18446744073709551615"),
	"unsignedInt":        integer("0", "4294967295"),
	"unsignedShort":      integer("0", "65535"),
	"unsignedByte":       integer("0", "255"),

	"duration":   {parse: parseDuration, compare: compareDurations, hint: "such as P1DT2H"},
	"dateTime":   moment("Y-M-DTh:m:s"),
	"date":       moment("Y-M-D"),
	"time":       moment("h:m:s"),
	"gYearMonth": moment("Y-M"),
	"gYear":      moment("Y"),
	"gMonthDay":  moment("--M-D"),
	"gDay":       moment("---D"),
	"gMonth":     moment("--M"),

	// XPath 2.0 adds these two to the namespace.
	"untypedAtomic": anyText(func(s string) string { return s }),
	"anyAtomicType": anyText(func(s string) string { return s }),
}

// Lookup returns a new, unrestricted Type for a built-in datatype.
func Lookup(name string) (*Type, error) {
	b, ok := builtins[name]
	if !ok {
		return nil, fmt.Errorf("XML Schema has no datatype %.80q", name)
	}
	return &Type{name: name, builtin: b}, nil
}

// Parse returns the value that text spells; scope resolves a QName. The error
// names what was expected, as in "a valid int", and never quotes text.
func (t *Type) Parse(text string, scope *xmltree.Scope) (Value, error) {
	if t.normalize != nil {
		text = t.normalize(text)
	} else {
		text = collapse(text)
	}
	v, ok := t.parse(text, scope)
	if !ok {
		return v, errors.New(t.String())
	}
	for _, f := range t.facets {
		if !f.allows(text, v) {
			return v, fmt.Errorf("a valid %s %s", t.name, f.demand)
		}
	}
	return v, nil
}

// String names the type for a message.
func (t *Type) String() string {
	if t.hint == "" {
		return "a valid " + t.name
	}
	return "a valid " + t.name + " (" + t.hint + ")"
}

var blanks = strings.NewReplacer("\t", " ", "\n", " ", "\r", " ")

// Fields splits s at XML white space.
func Fields(s string) []string {
	return strings.FieldsFunc(s, func(c rune) bool { return c == ' ' || c == '\t' || c == '\n' || c == '\r' })
}

func collapse(s string) string {
	if !strings.ContainsAny(s, " \t\n\r") {
		return s
	}
	return strings.Join(Fields(s), " ")
}

func lexical(valid func(string) bool) builtin {
	return builtin{
		parse:  func(s string, _ *xmltree.Scope) (Value, bool) { return Value{text: s}, valid(s) },
		length: func(v Value) int { return utf8.RuneCountInString(v.text) },
	}
}

func anyText(normalize func(string) string) builtin {
	b := lexical(func(string) bool { return true })
	b.normalize = normalize
	return b
}

func listOf(valid func(string) bool) builtin {
	b := lexical(func(s string) bool {
		for item := range strings.SplitSeq(s, " ") {
			if !valid(item) {
				return false
			}
		}
		return true
	})
	b.length = func(v Value) int { return 1 + strings.Count(v.text, " ") }
	return b
}

// IsNameChar reports whether c may follow the first character of an XML name.
func IsNameChar(c rune) bool { return nameRest().has(c) }

func isNmtoken(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(c rune) bool { return !IsNameChar(c) })
}

func isName(s string) bool {
	first, _ := utf8.DecodeRuneInString(s)
	return nameStart().has(first) && isNmtoken(s)
}

// IsNCName reports whether s is an XML name without a colon.
func IsNCName(s string) bool { return isName(s) && !strings.Contains(s, ":") }

var (
	uriEscapes = lazyre.New(`^(?:[^%]|%[0-9a-fA-F]{2})*$`)
	uriScheme  = lazyre.New(`^[a-zA-Z][a-zA-Z0-9+.-]*:[^#]`)
)

// IsURI reports whether s is a URI reference once XLink's escaping is applied.
func IsURI(s string) bool {
	i := strings.IndexAny(s, ":/?#")
	return uriEscapes.MatchString(s) && strings.Count(s, "#") < 2 && (i < 0 || s[i] != ':' || HasScheme(s))
}

// HasScheme reports whether the URI reference s is absolute.
func HasScheme(s string) bool { return uriScheme.MatchString(s) }

func parseQName(s string, scope *xmltree.Scope) (Value, bool) {
	prefix, local, prefixed := strings.Cut(s, ":")
	if !prefixed {
		prefix, local = "", s
	}
	space, bound := scope.Lookup(prefix)
	return Value{space: space, text: local}, IsNCName(local) && (!prefixed || bound && prefix != "")
}

func parseBoolean(s string, _ *xmltree.Scope) (Value, bool) {
	if s == "true" || s == "1" {
		return Value{bits: 1}, true
	}
	return Value{}, s == "false" || s == "0"
}

func octets(v Value) int { return len(v.text) }

func parseHex(s string, _ *xmltree.Scope) (Value, bool) {
	b, err := hex.DecodeString(s)
	return Value{text: string(b)}, err == nil
}

func parseBase64(s string, _ *xmltree.Scope) (Value, bool) {
	b, err := base64.StdEncoding.Strict().DecodeString(strings.ReplaceAll(s, " ", ""))
	return Value{text: string(b)}, err == nil
}
