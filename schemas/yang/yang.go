// Package yang validates XML configuration against YANG modules (RFC 6020 and RFC 7950).
package yang

import (
	"context"
	"encoding/xml"
	"errors"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/yangmodel"
	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/schemas/yang/internal/instance"
)

// Options say how modules are loaded. The zero value is ready to use.
type Options struct {
	// Path lists directories to search for imports and includes, after each file's own.
	Path []string
	// Features lists the features that are on, by module. A module that is absent has all on.
	Features map[string][]string
	// Lenient leaves what is broken unchecked and lists it in Problems, where Load would fail.
	Lenient bool
}

// A Schema is a set of compiled modules. It is safe for concurrent use.
type Schema yangmodel.Handle

func (s *Schema) compiled() *yangmodel.Model { return (*yangmodel.Handle)(s).Model() }

var _ schemas.Model = (*Schema)(nil)

// Load compiles the modules in files, with what they import and include.
func Load(files []string, o Options) (*Schema, error) {
	if len(files) == 0 {
		return nil, errors.New("no YANG module was given: name at least one .yang file")
	}
	m := yangmodel.Compile(files, o.Path, o.Features)
	if !o.Lenient && len(m.Problems) > 0 {
		return nil, &m.Problems[0]
	}
	return (*Schema)(m.Handle()), nil
}

// Problems lists, as warnings, what a lenient Load left unchecked.
func (s *Schema) Problems() (all []schemas.Finding) {
	for _, p := range s.compiled().Problems {
		all = append(all, schemas.Finding{File: p.File, Line: p.Line, Message: p.Msg, Warning: true})
	}
	return all
}

// Validate checks a configuration, as [schemas.Model] describes.
func (s *Schema) Validate(ctx context.Context, doc []byte, phase schemas.Phase) ([]schemas.Finding, error) {
	return instance.Validate(ctx, s.compiled(), doc, phase)
}

// Shape describes the element at a path, as [schemas.Model] describes.
func (s *Schema) Shape(path []xml.Name) (shape schemas.Shape, known bool) {
	n := s.compiled().Root
	for _, name := range path {
		if n = n.Data[xmltree.Name(name)]; n == nil || n.Off != "" || n.Opaque {
			return shape, false
		}
	}
	for _, key := range n.Keys {
		shape.Keys = append(shape.Keys, xml.Name(key.Name))
	}
	shape.Repeats, shape.Ordered = n.Repeats(), n.Ordered
	return shape, len(path) > 0
}
