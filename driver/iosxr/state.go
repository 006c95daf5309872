package iosxr

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A Get always names its source, since the default includes the buffer.
const (
	sourceRunning = "CurrentConfig"
	sourceMerged  = "MergedConfig"
)

// get returns the reply's counterpart of a root such as <Configuration>.
func (s *session) get(ctx context.Context, root *node) (*node, error) {
	reply, err := s.call(ctx, element("Get", root))
	if err != nil {
		return nil, err
	}
	data := reply.Child(root.Local)
	if data == nil {
		return nil, fmt.Errorf("the router's reply has no <%s>", root.Local)
	}
	dropAbsent(data)
	return data, nil
}

// read returns a whole configuration, in the form of a State.
func (s *session) read(ctx context.Context, source string) (*node, error) {
	config, err := s.get(ctx, with(element("Configuration"), "Source", source))
	switch {
	case err != nil:
		return nil, err
	case len(config.Children) > 0:
		config = normalize(config)
		s.outline.learn(config)
		return config, nil
	case source == sourceMerged:
		return nil, errErase
	}
	// Taken for a checkpoint, it would have a restore delete everything.
	return nil, errors.New("the router shows no configuration at all; check that this user may read it")
}

func (s *session) Read(ctx context.Context) (_ driver.State, err error) {
	var stands bool
	if s.resumed {
		if stands, err = s.trialStands(ctx); err != nil {
			return driver.State{}, err
		}
	}
	config, err := s.read(ctx, sourceRunning)
	if err != nil {
		return driver.State{}, err
	}
	state := states.Encode(config)
	state.OnTrial = stands
	return state, nil
}

func (s *session) Judge(change driver.Change, seen driver.State) (driver.Verdict, error) {
	if _, err := s.edits(); err != nil { // they outline what running may no longer have
		return driver.Verdict{}, err
	}
	return s.compare.Judge(states.Rules{Accept: states.Written}, change, seen, &s.warnings)
}

// Get takes a filter that starts at the agent's roots, and returns what is under them.
func (s *session) Get(ctx context.Context, filter []byte) ([]byte, error) {
	if filter == nil {
		filter = []byte("<Configuration/><Operational/>")
	}
	roots, err := xmltree.ParseFragment(filter)
	if err != nil {
		return nil, err
	}
	data := element("data")
	for _, root := range roots {
		if root.Space != "" || !slices.Contains([]string{"Configuration", "Operational", "AdminOperational"}, root.Local) {
			return nil, fmt.Errorf("a filter for the XML agent starts at <Configuration>, <Operational> or <AdminOperational>, not <%.80s>", root.Local)
		}
		if root.Local == "Configuration" {
			with(root, "Source", sourceRunning)
		}
		got, err := s.get(ctx, root)
		if err != nil {
			return nil, err
		}
		data.Children = append(data.Children, element(got.Local, got.Children...))
	}
	return data.Bytes(), nil
}

func (s *session) GetConfig(ctx context.Context, source string, filter []byte) ([]byte, error) {
	if source != "running" {
		return nil, fmt.Errorf("the XML agent has no %s datastore; read running", source)
	}
	components, err := xmltree.ParseFragment(filter)
	if err != nil {
		return nil, err
	}
	if len(components) == 1 && components[0].Local == "Configuration" {
		components = components[0].Children
	}
	config, err := s.get(ctx, with(element("Configuration", components...), "Source", sourceRunning))
	if err != nil {
		return nil, err
	}
	return element("data", config.Children...).Bytes(), nil
}
