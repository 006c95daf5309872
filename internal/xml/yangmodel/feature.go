package yangmodel

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// truth is ordered so that "and" is min and "or" is max.
type truth int

const (
	no truth = iota
	maybe
	yes
)

func (c *compiler) checkFeatures() {
	for _, name := range slices.Sorted(maps.Keys(c.enabled)) {
		m := c.byName[name]
		if m == nil {
			c.problem("", 0, fmt.Sprintf("features are given for the module %q, which is not loaded", name))
			continue
		}
		for _, feature := range c.enabled[name] {
			if m.defs[definition{"feature", feature}] == nil {
				c.fail(m.sources[0].top, "module %s has no feature %q", name, feature)
			}
		}
	}
}

// supported evaluates the if-feature statements in a list, and returns the one that says no.
func (c *compiler) supported(list []*stmt) (truth, *stmt) {
	all := yes
	for _, s := range every(list, "if-feature") {
		e := featureExpr{c: c, at: s, rest: strings.Fields(parentheses.Replace(s.arg))}
		t := maybe
		if e.bad = len(e.rest) > maxPieces; !e.bad {
			t = e.or()
		}
		if e.bad || len(e.rest) > 0 {
			c.fail(s, "if-feature %.80q is not an expression over features", s.arg)
			t = maybe
		}
		if all = min(all, t); all == no {
			return no, s
		}
	}
	return all, nil
}

var parentheses = strings.NewReplacer("(", " ( ", ")", " ) ")

// featureExpr parses and evaluates the argument of if-feature (RFC 7950, 7.20.2).
type featureExpr struct {
	c    *compiler
	at   *stmt
	rest []string
	bad  bool
}

func (e *featureExpr) eat(word string) bool {
	if len(e.rest) == 0 || e.rest[0] != word {
		return false
	}
	e.rest = e.rest[1:]
	return true
}

func (e *featureExpr) or() truth {
	t := e.and()
	for e.eat("or") {
		t = max(t, e.and())
	}
	return t
}

func (e *featureExpr) and() truth {
	t := e.factor()
	for e.eat("and") {
		t = min(t, e.factor())
	}
	return t
}

func (e *featureExpr) factor() truth {
	switch {
	case len(e.rest) == 0:
		e.bad = true
		return maybe
	case e.eat("not"):
		return yes - e.factor()
	case e.eat("("):
		t := e.or()
		e.bad = !e.eat(")") || e.bad
		return t
	}
	name := e.rest[0]
	e.rest = e.rest[1:]
	return e.c.feature(e.c.find(e.at, "feature", name))
}

func (c *compiler) feature(def *stmt) truth {
	if t, done := c.features[def]; done {
		return t
	}
	if def == nil || !c.enter(def) {
		return maybe
	}
	defer c.leave(def)
	t, _ := c.supported(def.subs)
	if on, told := c.enabled[def.src.module.Name]; told && !slices.Contains(on, def.arg) {
		t = no
	}
	c.features[def] = t
	return t
}
