package xsd

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
)

type facet struct {
	name   string
	demand string // follows the type's name in a message
	allows func(text string, v Value) bool
}

// relations gives each facet that sets a bound its words, and the two orders
// that satisfy it.
var relations = map[string]struct {
	words  string
	either order
	or     order
}{
	"length":         {"of length %s", equal, equal},
	"minLength":      {"of length %s or more", equal, greater},
	"maxLength":      {"of length %s or less", equal, less},
	"totalDigits":    {"of at most %s digits", equal, less},
	"fractionDigits": {"of at most %s digits after the point", equal, less},
	"minInclusive":   {"of %s or more", equal, greater},
	"maxInclusive":   {"of %s or less", equal, less},
	"minExclusive":   {"above %s", greater, greater},
	"maxExclusive":   {"below %s", less, less},
}

// Restrict adds a facet. A value must match every pattern that is added. As in
// RELAX NG, enumeration and whiteSpace are not offered.
func (t *Type) Restrict(name, value string) error {
	if name == "pattern" {
		re, cost, err := compile(value)
		if err != nil {
			return err
		}
		t.cost += cost
		t.facets = append(t.facets, facet{name, fmt.Sprintf("that matches the pattern %.200s", value),
			func(text string, _ Value) bool { return re.MatchString(text) }})
		return nil
	}
	if slices.ContainsFunc(t.facets, func(f facet) bool { return f.name == name }) {
		return fmt.Errorf("the facet %s is given twice", name)
	}
	value = collapse(value)
	against, err := t.bound(name, value)
	if err != nil {
		return err
	}
	r := relations[name]
	t.facets = append(t.facets, facet{name, fmt.Sprintf(r.words, value), func(_ string, v Value) bool {
		o := against(v)
		return o == r.either || o == r.or
	}})
	return nil
}

// Cost measures the size of the type's compiled patterns, roughly in atoms.
func (t *Type) Cost() int { return t.cost }

// bound returns how a value stands to the bound that a facet sets.
func (t *Type) bound(name, value string) (func(Value) order, error) {
	var measure func(Value) int
	least := 0
	switch name {
	case "length", "minLength", "maxLength":
		measure = t.length
	case "totalDigits":
		if least = 1; t.decimal {
			measure = func(v Value) int { return len(v.text) + len(v.fraction) }
		}
	case "fractionDigits":
		if t.decimal {
			measure = func(v Value) int { return len(v.fraction) }
		}
	case "minInclusive", "maxInclusive", "minExclusive", "maxExclusive":
		if t.compare != nil {
			limit, err := t.Parse(value, nil)
			if err != nil {
				return nil, fmt.Errorf("%s must be %w", name, err)
			}
			return func(v Value) order { return t.compare(v, limit) }, nil
		}
	}
	if measure == nil {
		return nil, fmt.Errorf("the datatype %s takes no facet %.40q", t.name, name)
	}
	_, ok := builtins["integer"].parse(value, nil)
	limit, _ := strconv.Atoi(value) // saturates
	if !ok || limit < least {
		return nil, fmt.Errorf("%s must be a whole number, %d or more", name, least)
	}
	return func(v Value) order { return order(cmp.Compare(measure(v), limit)) }, nil
}
