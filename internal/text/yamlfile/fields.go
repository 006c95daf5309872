package yamlfile

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// Field decodes the value of one key.
type Field func(*Node) error

// Fields are the keys that a map may have. A new key is one more entry.
type Fields map[string]Field

// Decode gives each value of a map to its field, in file order. Null is an empty map.
func (n *Node) Decode(fields Fields) error {
	return n.Each(func(key, value *Node) error {
		field, ok := fields[key.Text]
		if !ok {
			known := slices.Sorted(maps.Keys(fields))
			return key.Errorf("unknown key %.80q; the nearest known key is %q", key.Text, Nearest(key.Text, known))
		}
		return field(value)
	})
}

// Each calls f for the entries of a map, in file order. Null is an empty map.
func (n *Node) Each(f func(key, value *Node) error) error {
	if n.Kind == Scalar && strings.Contains(n.Text, ":\u00A0") {
		return n.Errorf("a no-break space (U+00A0) follows the colon; replace it with a plain space")
	}
	if n.Kind != Map && n.Kind != Null {
		return n.Errorf("expected a map (key: value), found %s", n.Kind)
	}
	for _, p := range n.Pairs {
		if err := f(p.Key, p.Value); err != nil {
			return err
		}
	}
	return nil
}

// Nearest returns the first of the candidates that are most like word, or "" if there are none.
func Nearest(word string, candidates []string) string {
	fold := func(s string) string { return strings.ToLower(fmt.Sprintf("%.80s", s)) }
	word = fold(word)
	best, least := "", 0
	for _, c := range candidates {
		folded := fold(c)
		d := 2 * levenshtein.ComputeDistance(word, folded)
		// "user" is nearer to "username" than to "vars".
		if d > 0 && min(len(word), len(folded)) >= 3 && (strings.Contains(folded, word) || strings.Contains(word, folded)) {
			d = min(d, 3)
		}
		if best == "" || d < least {
			best, least = c, d
		}
	}
	return best
}

// String decodes a scalar, as typed. Null is the empty string.
func String(to *string) Field {
	return func(n *Node) error {
		if n.Kind == Null {
			*to = ""
			return nil
		}
		*to = n.Text
		return n.expectScalar()
	}
}

// OneOf decodes a scalar that is one of the choices.
func OneOf(to *string, choices ...string) Field {
	return scalar(func(n *Node) error {
		if !slices.Contains(choices, n.Text) {
			return n.Errorf("%.80q is not supported here; use %s", n.Text, strings.Join(choices, " or "))
		}
		*to = n.Text
		return nil
	})
}

// Int decodes a decimal number from least to most.
func Int(to *int, least, most int) Field {
	return scalar(func(n *Node) error {
		i, err := strconv.Atoi(n.Text)
		if err != nil || i < least || i > most {
			return n.Errorf("expected a whole number from %d to %d, found %.80q", least, most, n.Text)
		}
		*to = i
		return nil
	})
}

// Duration decodes a positive time such as 90s or 5m. A bare whole number is seconds.
func Duration(to *time.Duration) Field {
	return scalar(func(n *Node) error {
		text := n.Text
		if strings.Trim(text, "0123456789") == "" {
			text += "s"
		}
		d, err := time.ParseDuration(text)
		if err != nil || d <= 0 {
			return n.Errorf("expected a time above zero such as 90, 90s or 5m, found %.80q", n.Text)
		}
		*to = d
		return nil
	})
}

// Path decodes a path relative to dir. An empty one stays empty.
func Path(to *string, dir string) Field {
	return scalar(func(n *Node) (err error) {
		if *to = n.Text; n.Text == "" {
			return nil
		}
		if *to, err = textfile.Resolve(dir, n.Text); err != nil {
			return n.Errorf("%v", err)
		}
		return nil
	})
}

// Scalars decodes a list of scalars, keeping their places. A lone scalar is a list of one.
func Scalars(to *[]*Node) Field {
	return func(n *Node) error {
		switch n.Kind {
		case Map:
			return n.Errorf("expected a list such as [a, b], found %s", n.Kind)
		case Scalar:
			*to = []*Node{n}
		case List, Null:
			*to = n.Items
		}
		for _, item := range *to {
			if err := item.expectScalar(); err != nil {
				return err
			}
		}
		return nil
	}
}

// Strings decodes a list as Scalars does, and shows each item to check once it is in to.
// check may be nil.
func Strings(to *[]string, check Field) Field {
	return func(n *Node) error {
		var items []*Node
		err := Scalars(&items)(n)
		*to = nil
		for i := 0; err == nil && i < len(items); i++ {
			if *to = append(*to, items[i].Text); check != nil {
				err = check(items[i])
			}
		}
		return err
	}
}

// ListOf decodes each item of a list. Null is an empty list. For anything else
// the error is complaint, with what was found in place of its %s.
func ListOf[T any](to *[]T, decode func(*Node) (T, error), complaint string) Field {
	return func(n *Node) error {
		if n.Kind != List && n.Kind != Null {
			return n.Errorf(complaint, n.Kind)
		}
		for _, item := range n.Items {
			value, err := decode(item)
			if err != nil {
				return err
			}
			*to = append(*to, value)
		}
		return nil
	}
}

// Keep stores the node, to be decoded later.
func Keep(to **Node) Field {
	return func(n *Node) error {
		*to = n
		return nil
	}
}

func scalar(f Field) Field {
	return func(n *Node) error {
		if err := n.expectScalar(); err != nil {
			return err
		}
		return f(n)
	}
}

func (n *Node) expectScalar() error {
	if n.Kind != Scalar {
		return n.Errorf("expected %s, found %s", Scalar, n.Kind)
	}
	return nil
}

// Bool decodes true or false. Other spellings differ between YAML versions.
func Bool(to *bool) Field {
	return func(n *Node) error {
		switch text := strings.ToLower(n.Text); {
		case n.Kind == Scalar && (text == "true" || text == "false"):
			*to = text == "true"
			return nil
		case n.Kind == Scalar:
			return n.Errorf("expected true or false, found %.80q", n.Text)
		}
		return n.Errorf("expected true or false, found %s", n.Kind)
	}
}
