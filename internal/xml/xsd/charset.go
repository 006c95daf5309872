package xsd

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unicode"
)

// charSet is a sorted list of inclusive ranges that neither overlap nor touch.
type charSet [][2]rune

func union(sets ...charSet) charSet {
	all := slices.Concat(sets...)
	slices.SortFunc(all, func(a, b [2]rune) int { return cmp.Compare(a[0], b[0]) })
	out := all[:0]
	for _, r := range all {
		if last := len(out) - 1; last >= 0 && r[0] <= out[last][1]+1 {
			out[last][1] = max(out[last][1], r[1])
		} else {
			out = append(out, r)
		}
	}
	return out
}

func (s charSet) not() charSet {
	var out charSet
	var next rune
	for _, r := range s {
		if r[0] > next {
			out = append(out, [2]rune{next, r[0] - 1})
		}
		next = r[1] + 1
	}
	if next <= unicode.MaxRune {
		out = append(out, [2]rune{next, unicode.MaxRune})
	}
	return out
}

func (s charSet) minus(t charSet) charSet { return union(s.not(), t).not() }

func (s charSet) has(c rune) bool {
	i, _ := slices.BinarySearchFunc(s, c, func(r [2]rune, c rune) int { return cmp.Compare(r[1], c) })
	return i < len(s) && s[i][0] <= c
}

// syntax spells the set as a class of package regexp.
func (s charSet) syntax() string {
	if len(s) == 0 {
		return `[^\x00-\x{10FFFF}]`
	}
	b := []byte{'['}
	for _, r := range s {
		b = fmt.Appendf(b, `\x{%X}`, r[0])
		if r[1] > r[0] {
			b = fmt.Appendf(b, `-\x{%X}`, r[1])
		}
	}
	return string(b) + "]"
}

func chars(list string) charSet {
	var s charSet
	for _, c := range list {
		s = append(s, [2]rune{c, c})
	}
	return union(s)
}

// categories returns the union of the general categories that names lists.
func categories(names string) charSet {
	var s charSet
	add := func(lo, hi, stride rune) {
		if stride == 1 {
			s = append(s, [2]rune{lo, hi})
			return
		}
		for c := lo; c <= hi; c += stride {
			s = append(s, [2]rune{c, c})
		}
	}
	for name := range strings.FieldsSeq(names) {
		for _, r := range unicode.Categories[name].R16 {
			add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
		}
		for _, r := range unicode.Categories[name].R32 {
			add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
		}
	}
	return union(s)
}

// The characters of names, by the rules in appendix B of XML 1.0, fourth
// edition, applied to today's Unicode.
var (
	notInNames = charSet{{0x80, 0xB6}, {0xB8, 0xBF}, {0x20DD, 0x20E0}, {0xF900, unicode.MaxRune}}
	nameStart  = sync.OnceValue(func() charSet {
		return union(categories("Ll Lu Lo Lt Nl"), chars("_:\u0559\u06E5\u06E6\u212E"), charSet{{0x2BB, 0x2C1}}).minus(notInNames)
	})
	nameRest = sync.OnceValue(func() charSet {
		return union(nameStart(), categories("M Lm Nd"), chars("-.\u00B7\u0387")).minus(notInNames)
	})
)
