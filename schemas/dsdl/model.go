package dsdl

import (
	"encoding/xml"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/internal/relaxng"
	"github.com/lockstep-netconf/lockstep/schemas/internal/schematron"
)

// model is a grammar with its annotations given their meaning.
type model struct {
	grammar    *relaxng.Schema
	language   string
	start      []*element
	elements   []*element
	byPlace    map[place]*element
	understood map[string]bool                    // namespaces
	subjects   map[*relaxng.Annotation][]*element // whom each annotation describes
	compiled   map[expressionKey]*constraint
}

// place is a declaration under a parent, which is nil at the top.
type place struct{ parent, child *relaxng.Element }

// element is a declaration in one place. What is said around a reference holds only there.
type element struct {
	*relaxng.Element
	traits
	optional, repeats bool
	inChoice          bool
	children          []*element
	needed, defaulted []*element   // the children with mustUse, and with a default
	attributes        []*attribute // those with annotations
}

type attribute struct {
	xmltree.Name
	traits
}

func newModel(grammar *relaxng.Schema, language string) (*model, error) {
	m := &model{
		grammar: grammar, language: language, byPlace: map[place]*element{}, understood: understoodNamespaces(grammar),
		subjects: map[*relaxng.Annotation][]*element{}, compiled: map[expressionKey]*constraint{},
	}
	for _, a := range grammar.Annotations {
		if err := m.checkAnnotation(a); err != nil {
			return nil, err
		}
	}
	placed := placeAnnotations(grammar)
	below := map[*relaxng.Element][]*element{}
	for _, parent := range slices.Concat([]*relaxng.Element{nil}, grammar.Elements) {
		children, certain := grammar.Start, map[*relaxng.Pattern]bool{}
		if parent != nil {
			children = parent.Children
			outsideChoices(parent.Pattern.Children, certain)
		}
		for _, c := range children {
			at := place{parent, c.Element}
			e := &element{Element: c.Element, optional: c.Optional, repeats: c.Repeats, inChoice: !certain[c.Element.Pattern]}
			if err := m.describe(e, slices.Concat(placed.around[at], placed.own[c.Element])); err != nil {
				return nil, err
			}
			m.byPlace[at], m.elements, below[parent] = e, append(m.elements, e), append(below[parent], e)
		}
	}
	m.start = below[nil]
	for _, e := range m.elements {
		e.adopt(below[e.Element])
	}
	for _, a := range grammar.Annotations {
		if len(m.subjects[a]) == 0 && isStray(a) {
			return nil, errorAt(a, "it describes no element; move it into one")
		}
	}
	return m, nil
}

// outsideChoices marks the patterns that are reached without entering a choice or an element.
func outsideChoices(patterns []*relaxng.Pattern, reached map[*relaxng.Pattern]bool) {
	for _, p := range patterns {
		if seen := reached[p]; !seen && p.Kind != "choice" {
			if reached[p] = true; p.Kind == "element" {
				continue
			}
			if outsideChoices(p.Targets, reached); p.Kind != "grammar" {
				outsideChoices(p.Children, reached)
			}
		}
	}
}

func (e *element) adopt(children []*element) {
	e.children = children
	for _, c := range children {
		if c.mustUse != nil && c.optional && c.Name.Local != "" {
			e.needed = append(e.needed, c)
		}
		if c.byDefault != nil && c.optional && !c.inChoice && c.Name.Local != "" {
			e.defaulted = append(e.defaulted, c)
		}
	}
}

func (m *model) describe(e *element, annotations []*relaxng.Annotation) (err error) {
	for _, a := range annotations {
		m.subjects[a] = append(m.subjects[a], e)
	}
	if e.traits, err = m.traitsOf(annotations, e.Name.Space); err != nil {
		return err
	}
	for _, declared := range e.Attributes {
		about := slices.DeleteFunc(slices.Clone(declared.Annotations), func(a *relaxng.Annotation) bool { return !describesAttribute(a) })
		if len(about) == 0 {
			continue
		}
		a := &attribute{Name: declared.Name}
		if a.traits, err = m.traitsOf(about, e.Name.Space); err != nil {
			return err
		}
		for _, an := range about {
			m.subjects[an] = append(m.subjects[an], e)
		}
		e.attributes = append(e.attributes, a)
	}
	if e.repeats && e.key == nil && e.Name.Local != "" {
		e.key, err = implicitKey(e.Element)
	}
	return err
}

// embedded returns the Schematron in the grammar. An assertion that is in no
// rule is about the elements that it annotates.
func (m *model) embedded() (pieces []schematron.Piece) {
	for _, a := range m.grammar.Annotations {
		if a.IsAttribute || !schematron.Is(a.Node) {
			continue
		}
		p, subjects := schematron.Piece{Node: a.Node, File: a.File, DefaultNamespace: a.Namespace}, m.subjects[a]
		if !isAssertion(a) {
			if len(subjects) > 0 {
				p.DefaultNamespace = subjects[0].Name.Space
			}
			pieces = append(pieces, p)
			continue
		}
		done := map[string]bool{}
		for _, e := range subjects {
			if space := e.Name.Space; !done[space] {
				p.DefaultNamespace, p.Owner, done[space] = space, expressionKey{a, space}, true
				pieces = append(pieces, p)
			}
		}
	}
	return pieces
}

func isWrapper(name xmltree.Name) bool { return name.Local == "config" || name.Local == "data" }

// wrapper returns the root of a model that declares its own <config>, as in section 8.1.
func (m *model) wrapper() *element {
	if len(m.start) == 1 && isWrapper(m.start[0].Name) {
		return m.start[0]
	}
	return nil
}

func named(elements []*element, name xmltree.Name) (found []*element) {
	for _, e := range elements {
		if e.Name == name {
			found = append(found, e)
		}
	}
	return found
}

func (e *element) shape() (schemas.Shape, bool) {
	shape := schemas.Shape{Repeats: e.repeats, Ordered: e.repeats && e.ordered}
	if !e.repeats {
		return shape, true
	}
	if e.key == nil {
		return schemas.Shape{}, false
	}
	for _, p := range e.key.paths {
		switch {
		case len(p.Steps) == 0 && len(e.Children) == 0: // a leaf-list
		case len(p.Steps) != 1 || p.Steps[0].Local == "" || p.Steps[0].Attribute || p.Steps[0].Deep:
			return schemas.Shape{}, false
		case !slices.Contains(shape.Keys, xml.Name(p.Steps[0].Name)):
			shape.Keys = append(shape.Keys, xml.Name(p.Steps[0].Name))
		}
	}
	return shape, true
}
