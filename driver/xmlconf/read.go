package xmlconf

import (
	"context"
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// holding returns a <config> or <state> around a model's nodes.
func (s *session) holding(name string, nodes ...*node) *node {
	n := element(name, nodes...)
	if len(nodes) > 0 && s.config.ConfigNamespace == "model" {
		n.Space = nodes[0].Space
	}
	return n
}

// read returns a datastore, or what a filter selects of it.
func (s *session) read(ctx context.Context, source string, filter ...*node) (*node, error) {
	config, err := s.call(ctx, element("get-config", store("source", source), s.holding("config", filter...), leaf("format", "xml")), "config")
	if err != nil {
		return nil, err
	}
	if config.Value() != "" {
		return nil, &driver.Error{Phase: "checkpoint", Message: "the device shows its configuration as text, which cannot be compared or restored"}
	}
	return xmltree.New("", "data", config.Children...), nil
}

func (s *session) readBoth(ctx context.Context) (live, target *node, err error) {
	if live, err = s.read(ctx, running); err == nil {
		target, err = s.read(ctx, s.target)
	}
	return live, target, err
}

func (s *session) getState(ctx context.Context, filter ...*node) (*node, error) {
	return s.call(ctx, s.stateRequest(filter...), "state")
}

func (s *session) stateRequest(filter ...*node) *node {
	return element("get-state", s.holding("state", filter...), leaf("format", "xml"))
}

func (s *session) Read(ctx context.Context) (driver.State, error) {
	config, err := s.read(ctx, running)
	if err != nil {
		return driver.State{}, err
	}
	return states.Encode(config), nil
}

// Get joins get-config and get-state, as XMLCONF has no one request for both.
func (s *session) Get(ctx context.Context, filter []byte) ([]byte, error) {
	nodes, err := xmltree.ParseFragment(filter)
	if err != nil {
		return nil, err
	}
	state, err := s.getState(ctx, nodes...)
	if err != nil {
		return nil, err
	}
	config, err := s.read(ctx, running, nodes...)
	switch {
	case err == nil:
		state.Children = append(config.Children, state.Children...)
	case len(nodes) != 1 || len(state.Children) == 0 || errors.Is(err, driver.ErrLost):
		return nil, err
	default: // the filter names a model of state alone, which get-config may refuse
	}
	return xmltree.New("", "data", state.Children...).Bytes(), nil
}

func (s *session) GetConfig(ctx context.Context, source string, filter []byte) ([]byte, error) {
	if source != running && (source != candidate && source != startup || !s.has(source)) {
		return nil, fmt.Errorf("the device has no %s datastore", source)
	}
	nodes, err := xmltree.ParseFragment(filter)
	if err != nil {
		return nil, err
	}
	config, err := s.read(ctx, source, nodes...)
	return config.Bytes(), err
}

func (s *session) Judge(change driver.Change, seen driver.State) (driver.Verdict, error) {
	edits, err := s.bound.parsed()
	if err != nil {
		return driver.Verdict{}, err
	}
	return s.compare.Judge(states.Rules{Edits: edits, Predicted: s.target == running, Accept: states.Written}, change, seen, &s.warnings)
}

func (s *session) rules() xmldiff.Ignore { return xmldiff.Ignore{}.With(s.compare.Bound) }

func (s *session) modelled(edits ...xmledit.Edit) []xmledit.Edit {
	return xmledit.Under(s.compare.Bound, edits)
}

// difference names the first place where two configurations differ in meaning, or is empty.
func (s *session) difference(ctx context.Context, a, b *node) string {
	changes, _ := s.compare.Diff(ctx, a, b) // it fails only in fetching a module, which XMLCONF cannot
	return firstPath(xmldiff.Places(changes))
}

func firstPath(paths []xmldiff.Path) string {
	if len(paths) == 0 {
		return ""
	}
	return paths[0].String()
}
