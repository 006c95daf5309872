package yangmodel

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	goyang "github.com/openconfig/goyang/pkg/yang"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A source is one file. Prefixes have their meaning from the file that they are written in.
type source struct {
	file     string
	top      *stmt
	module   *Module
	prefixes map[string]*Module // nil for an import that failed
}

type stmt struct {
	keyword, arg string
	line         int
	src          *source
	parent       *stmt
	subs         []*stmt
	defs         map[definition]*stmt
}

type definition struct{ keyword, name string }

func first(list []*stmt, keyword string) *stmt {
	for _, s := range list {
		if s.keyword == keyword {
			return s
		}
	}
	return nil
}

func every(list []*stmt, keyword string) (found []*stmt) {
	for _, s := range list {
		if s.keyword == keyword {
			found = append(found, s)
		}
	}
	return found
}

func argOf(list []*stmt, keyword string) string {
	if s := first(list, keyword); s != nil {
		return s.arg
	}
	return ""
}

func words(s string) map[string]bool {
	set := map[string]bool{}
	for w := range strings.FieldsSeq(s) {
		set[w] = true
	}
	return set
}

var (
	defining = words("typedef grouping identity feature")
	dataDefs = words("container list leaf leaf-list choice case anydata anyxml")
	actions  = words("rpc action notification")
	prose    = words("description reference contact organization")
	others   = words(`argument augment base belongs-to bit config default deviate deviation enum error-app-tag error-message
		extension fraction-digits if-feature import include input key length mandatory max-elements min-elements modifier module
		must namespace ordered-by output path pattern position prefix presence range refine require-instance revision
		revision-date status submodule type unique units uses value when yang-version yin-element`)

	boolean   = lazyre.New(`^(?:true|false)$`)
	arguments = map[string]*lazyre.Regexp{
		"config": boolean, "mandatory": boolean, "require-instance": boolean,
		"min-elements":    lazyre.New(`^\d+$`),
		"max-elements":    lazyre.New(`^(?:unbounded|[1-9]\d*)$`),
		"ordered-by":      lazyre.New(`^(?:user|system)$`),
		"modifier":        lazyre.New(`^invert-match$`),
		"deviate":         lazyre.New(`^(?:add|replace|delete|not-supported)$`),
		"fraction-digits": lazyre.New(`^(?:[1-9]|1[0-8])$`),
		"value":           lazyre.New(`^[-+]?\d{1,10}$`),
		"position":        lazyre.New(`^\d{1,10}$`),
	}
	parserPlace = lazyre.New(`^-:(?:(\d+):-?\d+:)? *`)
)

// parse reads the statements of a module or submodule.
func parse(file, text string) (*source, *textfile.Error) {
	text, fault := prepare(text)
	if fault != nil {
		return nil, fault
	}
	parsed, err := goyang.Parse(text, "-")
	if err != nil {
		fault = &textfile.Error{}
		fault.Msg, _, _ = strings.Cut(err.Error(), "\n")
		if m := parserPlace.FindStringSubmatch(fault.Msg); m != nil {
			fault.Line, _ = strconv.Atoi(m[1])
			fault.Msg = fault.Msg[len(m[0]):]
		}
		fault.Msg = fmt.Sprintf("this is not YANG: %.200q", fault.Msg)
		return nil, fault
	}
	if len(parsed) != 1 || parsed[0].Keyword != "module" && parsed[0].Keyword != "submodule" {
		return nil, &textfile.Error{Line: 1, Msg: "a YANG file must hold exactly one module or submodule"}
	}
	src := &source{file: file, prefixes: map[string]*Module{}}
	if src.top, fault = src.convert(parsed[0], nil); fault != nil {
		return nil, fault
	}
	return src, nil
}

func (src *source) convert(from *goyang.Statement, parent *stmt) (*stmt, *textfile.Error) {
	s := &stmt{keyword: from.Keyword, arg: from.Argument, src: src, parent: parent}
	line, _, _ := strings.Cut(strings.TrimPrefix(from.Location(), "-:"), ":")
	s.line, _ = strconv.Atoi(line)
	named := defining[s.keyword] || dataDefs[s.keyword] || actions[s.keyword] || parent == nil
	switch form := arguments[s.keyword]; {
	case strings.Contains(s.keyword, ":"):
		return s, nil // an extension's content is its own affair
	case !named && !others[s.keyword]:
		return nil, &textfile.Error{Line: s.line, Msg: fmt.Sprintf("YANG has no statement %.60q", s.keyword)}
	case form != nil && !form.MatchString(s.arg), named && !xmltree.IsName(s.arg):
		return nil, &textfile.Error{Line: s.line, Msg: fmt.Sprintf("%s cannot have the argument %.60q", s.keyword, s.arg)}
	}
	for _, child := range from.SubStatements() {
		if prose[child.Keyword] {
			continue
		}
		sub, fault := src.convert(child, s)
		if fault != nil {
			return nil, fault
		}
		s.subs = append(s.subs, sub)
		if defining[sub.keyword] {
			if s.defs == nil {
				s.defs = map[definition]*stmt{}
			}
			key := definition{sub.keyword, sub.arg}
			if s.defs[key] != nil {
				return nil, &textfile.Error{Line: sub.line, Msg: fmt.Sprintf("%s %q is defined twice", sub.keyword, sub.arg)}
			}
			s.defs[key] = sub
		}
	}
	return s, nil
}

// prepare holds text to the limits that goyang lacks. It also doubles the backslash
// of an unknown escape, which YANG 1.0 modules use and goyang refuses.
func prepare(text string) (string, *textfile.Error) {
	var out strings.Builder
	depth, pieces, copied := 0, 0, 0
	past := func(from int, ends string) int {
		if n := strings.Index(text[from:], ends); n >= 0 {
			return from + n + len(ends) - 1
		}
		return len(text)
	}
	for i := 0; i < len(text); i++ {
		switch b := text[i]; {
		case b == '{':
			depth, pieces = depth+1, 0
		case b == '}':
			depth = max(depth-1, 0)
		case b == ';':
			pieces = 0
		case b == '\'':
			i, pieces = past(i+1, "'"), pieces+1
		case b == '"':
			pieces++
			for i++; i < len(text) && text[i] != '"'; i++ {
				if text[i] != '\\' || i+1 == len(text) {
					continue
				}
				if i++; !slices.Contains([]byte(`nt"\`), text[i]) {
					out.WriteString(text[copied:i] + `\`)
					copied = i
				}
			}
		case strings.HasPrefix(text[i:], "//"):
			i = past(i, "\n")
		case strings.HasPrefix(text[i:], "/*"):
			i = past(i+2, "*/")
		default:
			for i+1 < len(text) && b > ' ' && !strings.ContainsRune(" \t\r\n;{}'\"", rune(text[i+1])) {
				i++
			}
		}
		if depth > maxDepth || pieces > maxPieces {
			return "", &textfile.Error{
				Line: 1 + strings.Count(text[:min(i, len(text))], "\n"),
				Msg:  fmt.Sprintf("statements may nest %d deep and join %d strings, and no more", maxDepth, maxPieces),
			}
		}
	}
	return out.String() + text[copied:], nil
}

// split resolves the prefix of a name. The module is nil if the prefix is unknown.
func (src *source) split(name string, unprefixed *Module) (*Module, string) {
	if prefix, local, ok := strings.Cut(name, ":"); ok {
		return src.prefixes[prefix], local
	}
	return unprefixed, name
}

// find returns the definition that a name means at a statement (RFC 7950, 5.5).
func (c *compiler) find(at *stmt, keyword, name string) *stmt {
	m, local := at.src.split(name, at.src.module)
	key := definition{keyword, local}
	for s := at; s != nil && m == at.src.module; s = s.parent {
		if def := s.defs[key]; def != nil {
			return def
		}
	}
	if m != nil && m.defs[key] != nil {
		return m.defs[key]
	}
	c.fail(at, "%s %.80q is not defined here or in an import", keyword, name)
	return nil
}
