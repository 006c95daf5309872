// Package yamlfile decodes YAML and JSON strictly. Every value knows its place in the
// file, and a scalar keeps the text that was typed.
package yamlfile

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/goccy/go-yaml/token"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// Kind is the shape of a Node.
type Kind int

// The kinds of Node.
const (
	Null Kind = iota
	Scalar
	List
	Map
)

func (k Kind) String() string {
	return [...]string{"nothing", "a single value", "a list", "a map"}[k]
}

// Node is a value with its aliases and merge keys resolved. Aliases share a Node: do not change one.
type Node struct {
	Kind         Kind
	Text         string  // of a Scalar
	Tag          string  // of a Scalar, such as !!str
	Items        []*Node // of a List
	Pairs        []Pair  // of a Map, in file order
	File         string
	Line, Column int

	style        token.Type // how a Scalar is written; StringType is plain
	source       string     // a Scalar as it stands in the file
	size, height int        // with aliases expanded
	value        any        // the result of Value, so that aliases share that too
}

// Pair is an entry of a Map. Its Key is a Scalar.
type Pair struct{ Key, Value *Node }

// Plain returns the node that text is when it stands unquoted in YAML. It lets other formats feed Fields.
func Plain(file string, line int, text string) *Node {
	return &Node{Kind: Scalar, Text: text, File: file, Line: line, style: token.StringType}
}

// Errorf returns a *textfile.Error at the node.
func (n *Node) Errorf(format string, args ...any) error {
	return &textfile.Error{File: n.File, Line: n.Line, Column: n.Column, Msg: fmt.Sprintf(format, args...)}
}

// Value returns the node as nil, bool, int, string, []any or map[string]any. A plain scalar
// is a bool or an int only if that prints as it was typed: 010, 1.10 and no are strings.
func (n *Node) Value() any {
	if n.value != nil {
		return n.value
	}
	switch n.Kind {
	case Null:
	case Scalar:
		n.value = n.scalar()
	case List:
		list := make([]any, len(n.Items))
		for i, item := range n.Items {
			list[i] = item.Value()
		}
		n.value = list
	case Map:
		m := make(map[string]any, len(n.Pairs))
		for _, p := range n.Pairs {
			m[p.Key.Text] = p.Value.Value()
		}
		n.value = m
	}
	return n.value
}

func (n *Node) scalar() any {
	if n.style != token.StringType {
		return n.Text
	}
	if n.Text == "true" || n.Text == "false" {
		return n.Text == "true"
	}
	if i, err := strconv.Atoi(n.Text); err == nil && strconv.Itoa(i) == n.Text {
		return i
	}
	return n.Text
}

// unescape leaves one visible character for each that an escape stands for.
var unescape = strings.NewReplacer(`\\`, "x", `\"`, "x", `\/`, "x", `\n`, "", `\r`, "", `\t`, "", `\ `, "", "\\\n", "\n")

// LineAt returns the line of the file that holds the byte at offset in a Scalar's Text.
func (n *Node) LineAt(offset int) int {
	before := n.Text[:min(offset, len(n.Text))]
	line, source := n.Line, strings.TrimSpace(n.source)
	switch n.style {
	case token.LiteralType:
		return line + 1 + strings.Count(before, "\n")
	case token.FoldedType:
		line, source = line+1, strings.TrimRightFunc(n.source, unicode.IsSpace)
	case token.SingleQuoteType:
		source = strings.ReplaceAll(strings.TrimPrefix(source, "'"), "''", "'")
	case token.DoubleQuoteType:
		source = unescape.Replace(strings.TrimPrefix(source, `"`))
	default:
	}
	// Folding changes only white space, so the other characters pair off in order.
	visible := 0
	for _, r := range before {
		if !unicode.IsSpace(r) {
			visible++
		}
	}
	for _, r := range source {
		if r == '\n' {
			line++
		} else if !unicode.IsSpace(r) {
			if visible--; visible < 0 {
				break
			}
		}
	}
	return line
}
