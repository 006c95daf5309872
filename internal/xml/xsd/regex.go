// Package xsd implements the built-in datatypes, the facets and the regular
// expressions of XML Schema 1.0, part 2.
package xsd

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

const (
	maxPatternDepth = 100     // of groups and subtractions
	maxPatternBytes = 2 << 20 // after translation
	maxPatternAtoms = 100_000 // with every repetition written out
	goMaxRepeat     = 1000    // what package regexp allows nested counts to multiply to
)

// Pattern compiles a regular expression of XML Schema (appendix F). The result
// matches whole strings only, in linear time. Pattern refuses an expression
// that nests more than 100 deep, or that repeats to more than 100,000 atoms.
func Pattern(xsdRegex string) (*regexp.Regexp, error) {
	re, _, err := compile(xsdRegex)
	return re, err
}

// compile is Pattern with a measure of the work that it took.
func compile(xsdRegex string) (re *regexp.Regexp, cost int, err error) {
	t := &translator{src: []rune(xsdRegex)}
	f := t.alternatives(0)
	if t.pos < len(t.src) {
		t.fail(`this ) closes no group; write \) for the character`)
	}
	if t.err != nil {
		return nil, 0, fmt.Errorf("pattern %.80q: %w", xsdRegex, t.err)
	}
	re, err = regexp.Compile(`\A(?:` + f.text + `)\z`)
	if err != nil {
		// The error would quote the translation, which the user never wrote.
		return nil, 0, fmt.Errorf("pattern %.80q is too large; simplify it", xsdRegex)
	}
	return re, f.atoms + len(f.text)/16, nil
}

type translator struct {
	src   []rune
	pos   int
	bytes int // of the classes translated so far
	err   error
}

// fragment is a translated part of an expression.
type fragment struct {
	text   string
	atoms  int
	repeat int // the largest product of nested counts in text
}

const end rune = -1

// fail keeps the first error and skips the rest of the input.
func (t *translator) fail(format string, args ...any) {
	if t.err == nil {
		t.err = fmt.Errorf("at character %d: %s", min(t.pos+1, len(t.src)), fmt.Sprintf(format, args...))
	}
	t.pos = len(t.src)
}

func (t *translator) peek(ahead int) rune {
	if t.pos+ahead >= len(t.src) {
		return end
	}
	return t.src[t.pos+ahead]
}

func (t *translator) next() rune {
	c := t.peek(0)
	if c != end {
		t.pos++
	}
	return c
}

func (t *translator) eat(c rune) bool {
	return t.peek(0) == c && t.next() == c
}

func (t *translator) fits(bytes, atoms int64) bool {
	if bytes > maxPatternBytes || atoms > maxPatternAtoms {
		t.fail("the pattern is too large (over %d atoms or %d MiB, written out); use a length limit in place of a large count",
			maxPatternAtoms, maxPatternBytes>>20)
	}
	return t.err == nil
}

func (t *translator) alternatives(depth int) fragment {
	if depth > maxPatternDepth {
		t.fail("groups are nested more than %d deep", maxPatternDepth)
	}
	var b strings.Builder
	out := fragment{repeat: 1}
	for t.peek(0) != end && t.peek(0) != ')' {
		if t.eat('|') {
			b.WriteByte('|')
			continue
		}
		f := t.quantified(t.atom(depth))
		b.WriteString(f.text)
		out.atoms, out.repeat = out.atoms+f.atoms, max(out.repeat, f.repeat)
		t.fits(int64(b.Len()), int64(out.atoms))
	}
	out.text = b.String()
	return out
}

func (t *translator) atom(depth int) fragment {
	var set charSet
	switch c := t.next(); c {
	case '(':
		f := t.alternatives(depth + 1)
		if !t.eat(')') {
			t.fail("a group is not closed")
		}
		return fragment{"(?:" + f.text + ")", max(f.atoms, 1), f.repeat}
	case '[':
		set = t.class(depth)
	case '.':
		set = chars("\n\r").not()
	case '\\':
		set, _ = t.escape()
	case '?', '*', '+', '{', '}', ']':
		t.pos--
		t.fail(`%c is out of place; write \%c for the character`, c, c)
	default:
		return fragment{regexp.QuoteMeta(string(c)), 1, 1}
	}
	return fragment{set.syntax(), 1, 1}
}

func (t *translator) quantified(f fragment) fragment {
	if c := t.peek(0); c == '?' || c == '*' || c == '+' {
		f.text += string(t.next())
		return f
	}
	if !t.eat('{') {
		return f
	}
	lo := t.count()
	hi, open := lo, false
	if t.eat(',') {
		if open = t.peek(0) == '}'; !open {
			hi = t.count()
		}
	}
	if !t.eat('}') || hi < lo {
		t.fail("expected a count such as {2}, {2,} or {2,5}")
	}
	// A count that package regexp would refuse becomes several smaller ones.
	step := goMaxRepeat / f.repeat
	if !t.fits(int64(len(f.text))*int64(1+hi/step), int64(f.atoms)*int64(hi)) {
		return f
	}
	var b strings.Builder
	for done := 0; done < hi; done += step {
		n := min(step, hi-done)
		fmt.Fprintf(&b, "%s{%d,%d}", f.text, min(n, max(lo-done, 0)), n)
	}
	if open {
		b.WriteString(f.text + "*")
	}
	return fragment{b.String(), f.atoms * max(hi, 1), f.repeat * max(min(hi, step), 1)}
}

func (t *translator) count() int {
	start := t.pos
	for '0' <= t.peek(0) && t.peek(0) <= '9' {
		t.pos++
	}
	if t.pos == start {
		t.fail("expected a count such as {2}, {2,} or {2,5}")
		return 0
	}
	n, _ := strconv.Atoi(string(t.src[start:t.pos])) // saturates
	return min(n, maxPatternAtoms+1)
}

// class reads what follows a [.
func (t *translator) class(depth int) charSet {
	if depth > maxPatternDepth {
		t.fail("classes are nested more than %d deep", maxPatternDepth)
	}
	negated := t.eat('^')
	var members []charSet
	for t.err == nil && (members == nil || t.peek(0) != ']' && (t.peek(0) != '-' || t.peek(1) != '[')) {
		members = append(members, t.member())
	}
	set := union(members...)
	if negated {
		set = set.not()
	}
	if t.eat('-') && t.eat('[') {
		set = set.minus(t.class(depth + 1))
	}
	if !t.eat(']') {
		t.fail("expected ] to close the class")
	}
	return set
}

// member reads a character, a range or an escape. A hyphen that makes no range
// stands for itself wherever it is, as published models assume.
func (t *translator) member() charSet {
	lo, single := t.classChar()
	if !single || t.peek(0) != '-' || t.peek(1) == ']' || t.peek(1) == '[' || t.peek(1) == '-' && t.peek(2) == '[' {
		return lo
	}
	t.pos++
	hi, single := t.classChar()
	if !single || hi[0][0] < lo[0][0] {
		t.fail("a range goes from one character to a later one")
		return nil
	}
	return charSet{{lo[0][0], hi[0][0]}}
}

func (t *translator) classChar() (set charSet, single bool) {
	switch c := t.next(); c {
	case '\\':
		return t.escape()
	case end:
		t.fail("expected ] to close the class")
	case '[', ']':
		t.fail(`write \%c for the character in a class`, c)
	default:
		return charSet{{c, c}}, true
	}
	return nil, false
}

// escape reads what follows a backslash.
func (t *translator) escape() (set charSet, single bool) {
	c := t.next()
	if i := strings.IndexRune(`nrt\|.?*+(){}-[]^`, c); i >= 0 {
		if i < 3 {
			c = rune("\n\r\t"[i])
		}
		return charSet{{c, c}}, true
	}
	switch c {
	case 's', 'S':
		set = chars(" \t\n\r")
	case 'i', 'I':
		set = nameStart()
	case 'c', 'C':
		set = nameRest()
	case 'd', 'D':
		set = categories("Nd")
	case 'w', 'W':
		set = categories("L M N S")
	case 'p', 'P':
		set = t.property()
	default:
		t.fail(`XML Schema has no such escape; write \\ for a backslash`)
	}
	if unicode.IsUpper(c) {
		set = set.not()
	}
	t.bytes += 8 * len(set)
	t.fits(int64(t.bytes), 0)
	return set, false
}

func (t *translator) property() charSet {
	braced, start := t.eat('{'), t.pos
	for t.peek(0) != '}' && t.peek(0) != end {
		t.pos++
	}
	name := string(t.src[start:t.pos])
	block, isBlock := strings.CutPrefix(name, "Is")
	switch {
	case !braced || !t.eat('}'):
		t.fail(`expected a name in braces, as in \p{Lu}`)
	case isBlock && blocks[block] != nil:
		return blocks[block]
	case unicode.Categories[name] != nil && name != "Cs" && name != "LC":
		return categories(name)
	default:
		t.fail("%.40q is not a Unicode category or block", name)
	}
	return nil
}
