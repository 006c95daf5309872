// Package schematron compiles and runs ISO Schematron with XPath 1.0, whether
// it is a file of its own or embedded in a RELAX NG grammar.
package schematron

import (
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
)

const (
	isoSpace = "http://purl.oclc.org/dsdl/schematron"
	oldSpace = "http://www.ascc.net/xml/schematron" // version 1.5, which the DSDL draft's models use
	// DML is the namespace of the annotations of draft-mahy-canmod-dsdl-01.
	DML = "http://example.org/ns/dml"
)

// Is reports whether n is an element of Schematron.
func Is(n *xmltree.Node) bool { return n.Space == isoSpace || n.Space == oldSpace }

// A Stage is a value of dml:phase. Each includes those before it.
type Stage int

// The stages, in order.
const (
	Fragment Stage = iota
	Standard
	Full
)

var stages = map[string]Stage{"fragment": Fragment, "std": Standard, "standard": Standard, "full": Full}

// ParseStage reads a value of dml:phase.
func ParseStage(name string) (Stage, error) {
	stage, ok := stages[name]
	if !ok {
		return 0, fmt.Errorf("there is no phase %.40q; use fragment, standard or full", name)
	}
	return stage, nil
}

// Options choose among what a schema offers.
type Options struct {
	Language string // of diagnostics
	Phase    string // the id of a phase, #ALL, or empty for the default
}

// A Piece is a child of a schema element, or Schematron found in a grammar.
type Piece struct {
	Node *xmltree.Node
	File string
	// DefaultNamespace is that of element names without a prefix.
	DefaultNamespace string
	// Owner stands for the context of an assert or report that is in no rule.
	Owner any
}

// Schema is compiled Schematron. It is safe for concurrent use.
type Schema struct {
	lets     []let
	patterns []pattern
}

type pattern struct {
	lets  []let
	rules []rule
}

type rule struct {
	context    *expr // nil when owner gives the nodes
	owner      any
	lets       []let
	assertions []assertion
}

type let struct {
	name  string
	value *expr
}

type assertion struct {
	test    *expr
	report  bool
	onEdit  bool // it looks at the operation, so it holds for a node being deleted too
	stage   Stage
	warning bool
	appTag  string
	message []part
}

// part is literal text, or an expression whose value stands in the text.
type part struct {
	text  string
	value *expr
}

// expr remembers its place, for errors that arise as it runs.
type expr struct {
	*xpath.Expr
	file string
	line int
}

// Load reads a standalone schema.
func Load(path string, o Options) (*Schema, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data, o)
}

// Parse compiles the text of a standalone schema. Includes are found beside file.
func Parse(file string, data []byte, o Options) (*Schema, error) {
	root, err := xmltree.ParseFile(file, data)
	if err != nil {
		return nil, err
	}
	top := Piece{Node: root, File: file}
	if !Is(root) || root.Local != "schema" {
		return nil, top.errorf("the root must be <schema> in the namespace %s", isoSpace)
	}
	if binding := root.Plain("queryBinding"); !slices.Contains([]string{"", "xslt", "xslt1", "xpath", "exslt"}, binding) {
		return nil, top.errorf("the query binding %.40q is not supported; write the tests in XPath 1.0", binding)
	}
	if o.Phase == "" || o.Phase == "#DEFAULT" {
		o.Phase = root.Plain("defaultPhase")
	}
	c := newCompiler(o)
	c.language, _ = root.Attr(xmltree.XMLSpace, "lang")
	pieces, err := c.children(top)
	if err != nil {
		return nil, err
	}
	s, err := c.schema(file, pieces)
	if err == nil && len(c.patterns) == 0 {
		return nil, top.errorf("the schema has no pattern, so it would accept anything")
	}
	return s, err
}

// Embedded compiles the Schematron of a grammar as one schema.
func Embedded(file string, pieces []Piece, o Options) (*Schema, error) {
	c := newCompiler(o)
	var all []Piece
	for _, p := range pieces {
		p, err := c.resolve(p)
		if err != nil {
			return nil, err
		}
		all = append(all, p)
	}
	return c.schema(file, all)
}

// StartsAt reports whether the context of some rule begins with the element.
func (s *Schema) StartsAt(name xmltree.Name) bool {
	for _, p := range s.patterns {
		for _, r := range p.rules {
			if r.context != nil && slices.ContainsFunc(r.context.Paths(), func(path xpath.Path) bool {
				first := slices.IndexFunc(path.Steps, func(n xpath.Step) bool { return n.Local != "" })
				return first >= 0 && path.Steps[first].Name == name
			}) {
				return true
			}
		}
	}
	return false
}

func (p Piece) errorf(format string, args ...any) error {
	return &textfile.Error{File: p.File, Line: p.Node.Line, Msg: fmt.Sprintf(format, args...)}
}
