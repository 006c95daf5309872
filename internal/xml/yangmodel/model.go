// Package yangmodel compiles YANG modules into a schema tree. It never gives up: what is
// broken becomes a problem, and the part of the tree that it affects is relaxed.
package yangmodel

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	maxDepth   = 128       // of statements, expanded nodes and chains of definitions
	maxNodes   = 1_000_000 // nodes and uses, once groupings are expanded
	maxMembers = 256       // types in a union, once flattened
	maxPieces  = 1000      // strings joined by +
)

// A Model is a compiled set of modules. It does not change after Compile.
type Model struct {
	Root       *Node
	Modules    map[string]*Module   // by namespace
	Identities map[string]*Identity // by canonical value
	Problems   []textfile.Error
	// Lacking means that a file could not be loaded, so any namespace may be its.
	Lacking bool

	defs sync.Map // by node, what Def returns
}

// A Module is a module with its submodules.
type Module struct {
	Name, Namespace string
	// Listed modules were asked for. Implemented ones, which include those that
	// they refer to, have their nodes in the tree.
	Listed, Implemented bool
	// Incomplete means that some of its nodes or identities may be missing.
	Incomplete bool

	prefix  string // unique in the model
	sources []*source
	defs    map[definition]*stmt
}

// A Kind is the keyword that defines a node.
type Kind string

// The kinds that validation tells apart. The content of anyxml is free.
const (
	Container Kind = "container"
	List      Kind = "list"
	Leaf      Kind = "leaf"
	LeafList  Kind = "leaf-list"
	Anydata   Kind = "anydata"
	Choice    Kind = "choice"
	Case      Kind = "case"
)

// A Node is a node of the schema tree.
type Node struct {
	xmltree.Name
	Kind     Kind
	Module   *Module
	Parent   *Node
	Children []*Node
	// Data has the children that appear in XML, through choices and cases.
	Data map[xmltree.Name]*Node
	// Order numbers nodes depth first. Descendants come before End.
	Order, End int

	Off    string // why the node is not in the schema, if it is not
	Open   bool   // it may have children that the model lacks
	Opaque bool   // nothing in it is checked
	Unsure bool   // whether it may exist is unknown

	State, Presence, Mandatory, Ordered, Secret bool

	Min, Max    int // Max is 0 when unbounded
	Keys        []*Node
	Uniques     []Unique
	Members     []Member
	Defaults    []Value
	DefaultCase *Node
	Musts       []*Expr
	Whens       []*Expr

	stmt  *stmt
	props []*stmt // the substatements, as refined and deviated
}

// A Unique is a unique statement: for each leaf, the data nodes from the list down to it.
type Unique struct {
	Text  string
	Paths [][]*Node
}

// An Identity is an identity statement.
type Identity struct {
	canonical string
	ancestors map[*Identity]bool
	stmt      *stmt
	off       bool
	unsure    bool // some ancestors are unknown
}

// DerivedFrom reports whether base is a proper ancestor of i, and whether that is certain.
func (i *Identity) DerivedFrom(base *Identity) (derived, sure bool) {
	return i.ancestors[base], i.ancestors[base] || !i.unsure
}

// Repeats reports whether n is a list or a leaf-list.
func (n *Node) Repeats() bool { return n.Kind == List || n.Kind == LeafList }

// HasValue reports whether n is a leaf or a leaf-list.
func (n *Node) HasValue() bool { return n.Kind == Leaf || n.Kind == LeafList }

// Transparent reports whether n has no element of its own.
func (n *Node) Transparent() bool { return n.Kind == Choice || n.Kind == Case }

// holder returns the nearest of n and its ancestors that has an element, or the root.
func (n *Node) holder() *Node {
	for n.Transparent() {
		n = n.Parent
	}
	return n
}

// up returns the parent in the data tree, or nil for the root.
func (n *Node) up() *Node {
	if n.Parent == nil {
		return nil
	}
	return n.Parent.holder()
}

func (n *Node) walk(visit func(*Node)) {
	for _, child := range n.Children {
		visit(child)
		child.walk(visit)
	}
}

type compiler struct {
	*Model
	text     func(file string) ([]byte, error)
	path     []string
	enabled  map[string][]string
	listed   map[string]*source  // by module or submodule name
	prefixes map[string]int      // how many modules have wanted each
	byName   map[string]*Module  // nil for one that failed to load
	dirs     map[string][]string // file names by directory
	all      []*Module
	queue    []*Module // to be implemented
	suspects []string  // modules that an unreadable file may deviate
	reported map[textfile.Error]bool
	active   map[*stmt]bool // definitions being expanded
	types    map[*stmt]*Type
	features map[*stmt]truth
	linked   map[*Node]bool
	nodes    int
}

// Compile loads files, and what they need from beside them or from path.
func Compile(files, path []string, features map[string][]string) *Model {
	return newCompiler(path, features).compile(files)
}

// CompileTexts implements the named modules, with all features on. It reads no
// file: texts has each module and submodule by name.
func CompileTexts(implemented []string, texts map[string]string) *Model {
	c := newCompiler(nil, nil)
	c.text = func(file string) ([]byte, error) { return []byte(texts[strings.TrimSuffix(file, ".yang")]), nil }
	files := func(names []string) (files []string) {
		for _, name := range names {
			if xmltree.IsName(name) {
				files = append(files, name+".yang")
			}
		}
		return files
	}
	c.dirs["."] = files(slices.Sorted(maps.Keys(texts)))
	return c.compile(files(implemented))
}

func newCompiler(path []string, features map[string][]string) *compiler {
	return &compiler{
		Model: &Model{Root: &Node{Kind: Container}, Modules: map[string]*Module{}, Identities: map[string]*Identity{}},
		text:  textfile.Read, path: path, enabled: features,
		listed: map[string]*source{}, byName: map[string]*Module{}, dirs: map[string][]string{}, prefixes: map[string]int{},
		reported: map[textfile.Error]bool{}, active: map[*stmt]bool{},
		types: map[*stmt]*Type{}, features: map[*stmt]truth{}, linked: map[*Node]bool{},
	}
}

func (c *compiler) compile(files []string) *Model {
	c.load(files)
	c.checkFeatures()
	c.identities()
	c.build()
	c.settle(c.Root, new(int))
	c.Root.walk(c.constrain)
	c.expressions()
	return c.Model
}

func (c *compiler) problem(file string, line int, message string) {
	f := textfile.Error{File: file, Line: line, Msg: message}
	if !c.reported[f] {
		c.reported[f] = true
		c.Problems = append(c.Problems, f)
	}
}

func (c *compiler) fail(at *stmt, format string, args ...any) {
	c.problem(at.src.file, at.line, fmt.Sprintf(format, args...))
}

// enter guards the expansion of a definition. If it succeeds, leave must follow.
func (c *compiler) enter(def *stmt) bool {
	switch {
	case c.active[def]:
		c.fail(def, "%s %q is defined in terms of itself", def.keyword, def.arg)
	case len(c.active) >= maxDepth:
		c.fail(def, "%s %q is in a chain of more than %d definitions", def.keyword, def.arg, maxDepth)
	default:
		c.active[def] = true
		return true
	}
	return false
}

func (c *compiler) leave(def *stmt) { delete(c.active, def) }
