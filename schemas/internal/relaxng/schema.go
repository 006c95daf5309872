// Package relaxng validates XML against RELAX NG schemas, in the XML or the
// compact syntax, with the datatypes of XML Schema. Section numbers are those
// of the RELAX NG specification of 3 December 2001.
package relaxng

import "github.com/lockstep-netconf/lockstep/internal/xml/xmltree"

// Schema is a compiled schema. It is safe for concurrent use, so nothing
// reached from it may be changed.
type Schema struct {
	// Root is the schema as written, with the files that it includes.
	Root *Pattern
	// Start holds the declarations that a top-level element may match.
	Start []Child
	// Elements holds every declaration that Start leads to, once each.
	Elements []*Element
	// Annotations holds every annotation of every file, but for those in
	// definitions that an include overrides.
	Annotations []*Annotation

	start *expr
	exprs int // how many ids the schema's expressions take
}

// Pattern is a construct of the schema as written, in terms of the XML syntax.
type Pattern struct {
	// Kind is the name of its element in the XML syntax: "element", "attribute",
	// "define", "start", "ref", "data", "zeroOrMore", "grammar", "div" and so on.
	Kind string
	// Name is the name of a define, ref or parentRef, the type of a data or
	// value, or the local name of an element or attribute that has one name.
	Name string
	File string
	Line int
	// Parent is nil for Schema.Root.
	Parent *Pattern
	// Children of an include or externalRef begin with the root of that file.
	// A data has at most one, an "except".
	Children []*Pattern
	// Targets are the defines that a ref or parentRef names (several when they
	// combine), or the starts of a grammar.
	Targets []*Pattern
	// Annotations stand on or directly in the pattern. Following are those of
	// Parent.Annotations that come after it and before the next pattern.
	Annotations, Following []*Annotation
	// Element is the declaration of an "element" that Schema.Start leads to.
	Element *Element

	names   *nameClass
	datum   *datum
	combine string
}

// Annotation is a foreign element or attribute in a schema. A ## comment of
// the compact syntax is an a:documentation element.
type Annotation struct {
	// Node has the name, the line and the prefixes in scope. For a foreign
	// attribute it is a leaf whose Text is the value.
	Node        *xmltree.Node
	IsAttribute bool
	File        string
	// Namespace is that of unprefixed element names where the annotation stands.
	Namespace string
	// On is the pattern that holds the annotation, and Follows is the child of
	// On that comes before it, or nil. So `p >> a[]` follows p and is on the
	// pattern around p, while `[ a[] ] p` is on p.
	On, Follows *Pattern
}

// Element is an element declaration. Declarations may form cycles.
type Element struct {
	// Name is zero when the declaration has a wildcard or a choice of names.
	Name    xmltree.Name
	Pattern *Pattern // has the file and the line
	// Children and Attributes are in the schema's order, once each.
	Children   []Child
	Attributes []Attribute
	// Text says that the content can be text or a value, and Mixed that it can
	// be text and elements at once.
	Text, Mixed bool
	// Annotations stand on the element or anywhere in its content, through refs
	// and defines, but not inside a child element or an attribute.
	Annotations []*Annotation

	leaf *expr
}

// Child is a declaration as one parent uses it.
type Child struct {
	Element *Element
	// Optional is also true of one alternative of a choice.
	Optional, Repeats bool
	// Annotations are those around the child and about nothing else: they follow
	// it, or they stand on or follow a repetition, ref or define that holds it
	// alone. They are among the parent's Annotations too.
	Annotations []*Annotation
}

// Attribute is an attribute declaration as one element uses it.
type Attribute struct {
	// Name is zero when the declaration has a wildcard or a choice of names.
	Name     xmltree.Name
	Pattern  *Pattern
	Optional bool
	// Annotations stand on the attribute, in its content, or around it as
	// those of a Child do.
	Annotations []*Annotation
}

// Options loosen validation. The zero value validates as the specification does.
type Options struct {
	// Lax lets any element or attribute be absent. What is present is checked,
	// so an empty leaf must still be a valid value: see Skip.
	Lax bool
	// AnyOrder reads every group as an interleave. The rounds of a repeated
	// group, such as (a, b)+, still come one after another.
	AnyOrder bool
	// IgnoreAttr, if set, picks attributes to treat as absent.
	IgnoreAttr func(xmltree.Name) bool
	// Skip, if set, picks elements whose attributes and content go unchecked.
	// Such an element must still be allowed where it is, and has a Match.
	Skip func(*xmltree.Node) bool
	// MaxFindings ends validation early. Zero means 1,000.
	MaxFindings int
}

// Result is the outcome of validation. The document is valid when there are no Findings.
type Result struct {
	Findings []Finding
	// Truncated says that validation stopped at Options.MaxFindings.
	Truncated bool
	// Matches is in document order. It has invalid elements too, but nothing at
	// or under an element that its parent does not declare.
	Matches []Match
}

// Match pairs an element of the document with its declaration.
type Match struct {
	Node    *xmltree.Node
	Element *Element
	// Parent is an index into Result.Matches, or -1 at the top level.
	Parent int
}

// Finding is one way in which a document is invalid.
type Finding struct {
	// Node is the element at fault, or the one that lacks something.
	Node *xmltree.Node
	Line int
	Kind Kind
	// Message says what was expected. It never quotes a value of the document,
	// which may be a secret.
	Message string
}

// Kind sorts findings. Its values are error-tags of RFC 6241, appendix A.
type Kind string

// The kinds of finding.
const (
	UnknownElement   Kind = "unknown-element"
	MissingElement   Kind = "missing-element"
	UnknownAttribute Kind = "unknown-attribute"
	MissingAttribute Kind = "missing-attribute"
	BadAttribute     Kind = "bad-attribute"
	InvalidValue     Kind = "invalid-value"
)
