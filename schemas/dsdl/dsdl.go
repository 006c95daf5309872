// Package dsdl validates NETCONF data against RELAX NG and Schematron, with the
// annotations and phases of draft-mahy-canmod-dsdl-01. Section numbers are the draft's.
package dsdl

import (
	"context"
	_ "embed"
	"encoding/xml"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/internal/relaxng"
	"github.com/lockstep-netconf/lockstep/schemas/internal/schematron"
)

// Options choose among what a schema offers. The zero value takes its defaults.
type Options struct {
	// Language is that of diagnostics and manual rules, such as "fr".
	Language string
	// Phase is the id of a phase in a standalone Schematron schema, or "#ALL".
	// It is apart from the schemas.Phase that Validate takes.
	Phase string
}

// Schema is a compiled model. It is safe for concurrent use.
type Schema struct {
	model *model // nil for standalone Schematron
	rules *schematron.Schema
}

var _ schemas.Model = (*Schema)(nil)

// Load compiles a file of RELAX NG (.rng or .rnc) or Schematron (.sch), and the
// local files that it refers to. A grammar that includes
// "lockstep/network-types.rnc" gets the built-in network types.
func Load(path string, o Options) (*Schema, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".sch":
		rules, err := schematron.Load(path, schematron.Options{Language: o.Language, Phase: o.Phase})
		if err != nil {
			return nil, err
		}
		return &Schema{rules: rules}, nil
	case ".rng", ".rnc":
		if o.Phase != "" {
			return nil, &textfile.Error{File: path, Msg: "only a .sch file has phases of its own; in a grammar, mark rules with dml:phase"}
		}
		return loadGrammar(path, o.Language)
	}
	return nil, &textfile.Error{File: path, Msg: "the name of a DSDL schema ends in .rng, .rnc or .sch"}
}

func loadGrammar(path, language string) (*Schema, error) {
	grammar, err := relaxng.Load(path, resolve)
	if err != nil {
		return nil, err
	}
	m, err := newModel(grammar, language)
	if err != nil {
		return nil, err
	}
	rules, err := schematron.Embedded(path, m.embedded(), schematron.Options{Language: language})
	if err != nil {
		return nil, err
	}
	return &Schema{m, rules}, nil
}

const networkTypesName = "lockstep/network-types.rnc"

//go:embed network-types.rnc
var networkTypes []byte

func resolve(from, href string) (string, []byte, error) {
	if href == networkTypesName {
		return networkTypesName, networkTypes, nil
	}
	return relaxng.ReadFile(from, href)
}

// Validate implements [schemas.Model]. It returns at most 1,000 errors and 1,000 warnings.
func (s *Schema) Validate(ctx context.Context, doc []byte, phase schemas.Phase) ([]schemas.Finding, error) {
	stage, err := schematron.ParseStage(string(phase))
	if err != nil {
		return nil, err
	}
	if doc, err = textfile.Decode("the document", doc); err != nil {
		return nil, err
	}
	root, err := xmltree.Parse(doc)
	if err != nil {
		return nil, fmt.Errorf("the document is not well-formed XML: %w", err)
	}
	v := &validation{ctx: ctx, Schema: s, stage: stage, root: root}
	v.report = report{nodes: map[*xmltree.Node][]int{}, warned: map[*relaxng.Annotation]bool{}}
	return v.run()
}

// Shape implements [schemas.Model]. A list whose key is not made of its own
// children is not known, and nor is anything in standalone Schematron.
func (s *Schema) Shape(path []xml.Name) (shape schemas.Shape, known bool) {
	if s.model == nil || len(path) == 0 {
		return shape, false
	}
	found := named(s.model.start, xmltree.Name(path[0]))
	if w := s.model.wrapper(); len(found) == 0 && w != nil {
		found = named(w.children, xmltree.Name(path[0]))
	}
	for _, name := range path[1:] {
		if len(found) != 1 {
			break
		}
		found = named(found[0].children, xmltree.Name(name))
	}
	if len(found) != 1 {
		return shape, false
	}
	return found[0].shape()
}
