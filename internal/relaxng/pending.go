package relaxng

import (
	"errors"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

type (
	expr      struct{}
	nameClass struct{}
	datum     struct{}
	reader    struct{ resolve Resolver }
)

func (r *reader) pattern() {}
func (r *reader) file(name string, _ []byte, _ string, _ *Pattern, _ func(*reader)) *Pattern {
	refuse(name, 0, "RELAX NG is not implemented")
	return nil
}
func (s *Schema) link(_, _ *Pattern) {}
func (s *Schema) compile()           {}

// Validate checks each of roots against the schema's start pattern. The error
// is a refusal, not a verdict: the schema is too ambiguous to follow.
func (s *Schema) Validate(roots []*xmltree.Node, opt Options) (*Result, error) {
	return nil, errors.New("RELAX NG is not implemented")
}
