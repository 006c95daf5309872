package schemas

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/majorminor"
)

// A semver is a YANG semantic version (draft-ietf-netmod-yang-semver).
type semver struct {
	majorminor.Version
	patch    int
	parts    int  // how many of the three numbers are written
	branched bool // it has changes that the next minor version may lack
	breaking bool // and some of them are not backwards-compatible
	early    bool // a pre-release
}

// The modifiers m and M are the early drafts' _compatible and _non_compatible.
var semverSyntax = lazyre.New(`^(\d{1,9})(?:\.(\d{1,9})(?:\.(\d{1,9})(_compatible|_non_compatible|\(?[mM]\)?)?(-[0-9A-Za-z.-]+)?(?:\+[0-9A-Za-z.-]+)?)?)?$`)

func parseSemver(text string) (v semver, ok bool) {
	m := semverSyntax.FindStringSubmatch(text)
	if m == nil {
		return v, false
	}
	for i, number := range []*int{&v.Major, &v.Minor, &v.patch} {
		if n, err := strconv.Atoi(m[i+1]); err == nil {
			*number, v.parts = n, i+1
		}
	}
	v.branched, v.early = m[4] != "", m[5] != ""
	v.breaking = m[4] == "_non_compatible" || strings.Contains(m[4], "M")
	return v, true
}

func (v semver) compare(w semver) int {
	return cmp.Or(cmp.Compare(v.Major, w.Major), cmp.Compare(v.Minor, w.Minor), cmp.Compare(v.patch, w.patch))
}

// extends reports whether v is certain to be backwards-compatible with old.
func (v semver) extends(old semver) bool {
	switch {
	case v.early || v.breaking || old.breaking || v.Major != old.Major || v.compare(old) < 0:
		return false
	case v.Major == 0: // promises nothing
		return v.compare(old) == 0
	}
	return !old.branched || v.Minor == old.Minor
}

// A fit is how well something on a device serves, best first.
type fit int

const (
	fits fit = iota
	mismatched
	absent
)

// A pattern is an entry of Want.SchemaSets.
type pattern struct {
	text, family, label string
	version             semver
	caret               bool
}

// plain excludes what would break the list in a capability, and other tools' range syntax.
var plain = lazyre.New(`^[\pL\pN_][\pL\pN_.:+()/-]*$`)

func parsePattern(text string) (pattern, error) {
	family, label, versioned := strings.Cut(text, "@")
	p := pattern{text: text, family: family}
	p.label, p.caret = strings.CutPrefix(label, "^")
	var numbered bool
	p.version, numbered = parseSemver(p.label)
	switch {
	case len(text) > maxLength:
		return p, fmt.Errorf("longer than %d bytes", maxLength)
	case !plain.MatchString(family) || versioned && !plain.MatchString(p.label) || p.caret && !numbered:
		return p, errors.New("write name, name@2.1.0, name@2.1 or name@^2.1")
	}
	return p, nil
}

func family(set string) string {
	name, _, _ := strings.Cut(set, "@")
	return name
}

func versionOf(set string) (semver, bool) {
	_, label, _ := strings.Cut(set, "@")
	return parseSemver(label)
}

func (p pattern) ranged() bool { return p.caret || p.version.parts == 2 }

func (p pattern) match(set string) fit {
	v, numbered := versionOf(set)
	switch {
	case family(set) != p.family:
		return absent
	case p.label == "" || set == p.family+"@"+p.label:
		return fits
	case numbered && p.caret && v.extends(p.version):
		return fits
	case numbered && !p.caret && p.ranged() && !v.early && !v.breaking && v.Serves(p.version.Version) == nil:
		return fits
	}
	return mismatched
}

// candidates returns the sets that could serve, best first: the one named, the
// default for a bare name, then the nearest version.
func (p pattern) candidates(o Offer, lenient bool) []string {
	sets := slices.DeleteFunc(slices.Clone(o.Selectable), func(set string) bool {
		f := p.match(set)
		return f == absent || f == mismatched && !lenient
	})
	key := func(set string) []int {
		v, _ := versionOf(set)
		if p.label == "" {
			return []int{unless(set == p.text), unless(set == o.Default), -v.Major, -v.Minor, -v.patch}
		}
		return []int{int(p.match(set)), unless(set == p.text), distance(v.Major, p.version.Major), distance(v.Minor, p.version.Minor), -v.patch}
	}
	slices.SortStableFunc(sets, func(a, b string) int { return slices.Compare(key(a), key(b)) })
	return sets
}

func distance(a, b int) int { return max(a-b, b-a) }

// unless sorts what is true first.
func unless(b bool) int {
	if b {
		return 0
	}
	return 1
}
