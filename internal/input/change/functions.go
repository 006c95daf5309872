package change

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"text/template"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

// functions adds has, and replaces the built-in functions that would let
// a missing value, a whole map or unbounded text through.
func (t *payloadTemplate) functions() template.FuncMap {
	return template.FuncMap{
		"has":      t.has,
		"index":    t.index,
		"printf":   t.printf,
		"print":    t.printer(fmt.Sprint),
		"println":  t.printer(fmt.Sprintln),
		"html":     t.printer(fmt.Sprint), // the output is escaped anyway
		"js":       t.printer(template.JSEscaper),
		"urlquery": t.printer(template.URLQueryEscaper),
	}
}

func printable(value any) error {
	switch value.(type) {
	case nil:
		return errors.New("the value is null; give it one in the inventory")
	case map[string]any:
		return errors.New("cannot print a whole map; pick a key or use range")
	case []any, []string:
		return errors.New("cannot print a whole list; use range or index")
	}
	return nil
}

// condition refuses text that a reader takes for false and a template for true.
func condition(value any) (any, error) {
	if s, ok := value.(string); ok && len(s) <= len("false") && slices.Contains([]string{"false", "no", "off"}, strings.ToLower(s)) {
		return nil, fmt.Errorf("the text %q would count as true; write false without quotes in the inventory, or compare with eq", s)
	}
	return value, nil
}

// withholds tells a variable that the inventory could not read from one that is absent.
func (t *payloadTemplate) withholds(in map[string]any, key string) error {
	if value, listed := in[key]; listed && value == nil {
		return t.withheld[key]
	}
	return nil
}

// has reports whether a map has a value for the key, or a list holds the item.
func (t *payloadTemplate) has(in, key any) (bool, error) {
	if err := printable(key); err != nil {
		return false, err
	}
	want := fmt.Sprint(key)
	switch in := in.(type) {
	case map[string]any:
		return in[want] != nil, t.withholds(in, want)
	case []string:
		return slices.Contains(in, want), nil
	case []any:
		return slices.ContainsFunc(in, func(item any) bool { return printable(item) == nil && fmt.Sprint(item) == want }), nil
	}
	return false, errors.New("has takes a map or a list, then a key or an item")
}

func (t *payloadTemplate) index(in any, keys ...any) (any, error) {
	for _, key := range keys {
		if err := printable(key); err != nil {
			return nil, err
		}
		switch from := in.(type) {
		case map[string]any:
			if err := t.withholds(from, fmt.Sprint(key)); err != nil {
				return nil, err
			}
			in = from[fmt.Sprint(key)]
		case []any, []string:
			list := reflect.ValueOf(from)
			i, ok := key.(int)
			if !ok || i < 0 || i >= list.Len() {
				return nil, fmt.Errorf("item %#v is missing from a list of %d", key, list.Len())
			}
			in = list.Index(i).Interface()
		default:
			return nil, errors.New("index takes a map or a list")
		}
		if in == nil {
			return nil, fmt.Errorf("%#v is missing or null; add it to vars in the inventory", key)
		}
	}
	return in, nil
}

func (t *payloadTemplate) printer(format func(...any) string) func(...any) (string, error) {
	return func(args ...any) (string, error) {
		if err := t.admit(args, len(args)); err != nil {
			return "", err
		}
		text := format(args...)
		return text, t.spend(len(text))
	}
}

// admit checks the arguments of a function that prints up to count of them.
func (t *payloadTemplate) admit(args []any, count int) error {
	for _, arg := range args {
		if err := printable(arg); err != nil {
			return err
		}
		if s, ok := arg.(string); ok && len(s) > maxPayload/max(count, 1) {
			return t.spend(maxPayload + 1)
		}
	}
	return nil
}

var wideVerb = lazyre.New(`%[-+# .\d\[\]]*(\*|\d{4})`)

func (t *payloadTemplate) printf(format string, args ...any) (string, error) {
	const maxVerbs = 1000
	verbs := strings.ReplaceAll(format, "%%", "")
	count := strings.Count(verbs, "%")
	if count > maxVerbs || wideVerb.MatchString(verbs) {
		return "", fmt.Errorf("printf takes at most %d verbs, with widths written out and below 1000", maxVerbs)
	}
	if err := t.admit(args, max(count, len(args))); err != nil {
		return "", err
	}
	// fmt reports a mismatch in its result, as %!d(string=010). A trial with blank
	// text tells that from a value that holds the same characters.
	blanks := slices.Clone(args)
	for i, arg := range blanks {
		if _, ok := arg.(string); ok {
			blanks[i] = ""
		}
	}
	if strings.Contains(fmt.Sprintf(verbs, blanks...), "%!") {
		return "", fmt.Errorf("printf %.80q does not fit its values; %%v prints any value", format)
	}
	text := fmt.Sprintf(format, args...)
	return text, t.spend(len(text))
}
