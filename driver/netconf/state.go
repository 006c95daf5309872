package netconf

import (
	"context"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func (s *session) get(source ncrpc.Datastore) ncrpc.Op {
	return ncrpc.GetConfig{Source: source, Filter: s.filter, Lazy: len(s.profile.Volatile) == 0}
}

// config returns the configuration in the reply to a get.
func (s *session) config(r ncrpc.Result) (*xmltree.Node, error) {
	if r.Err != nil {
		return nil, r.Err
	}
	data := r.Reply.Data
	if r.Reply.Repeat != nil {
		var err error
		if data, err = xmltree.ParseLenient(r.Reply.Repeat); err != nil {
			return nil, err
		}
	}
	if data.Value() != "" || data.Child("cli-config-data-block") != nil || data.Child("cli-config-data") != nil {
		return nil, unfit("the device shows its configuration as CLI text, which cannot be compared or restored; connect to its YANG-based NETCONF server")
	}
	if len(s.profile.Volatile) > 0 {
		data.Walk(func(n *xmltree.Node) {
			n.Attrs = slices.DeleteFunc(n.Attrs, func(a xmltree.Attr) bool { return slices.Contains(s.profile.Volatile, a.Local) })
		})
	}
	return data, nil
}

// state is config as a transaction keeps it.
func (s *session) state(r ncrpc.Result) (driver.State, error) {
	if r.Err == nil && r.Reply.Repeat != nil && s.digests[r.Reply.Sum] != "" {
		return driver.State{Digest: s.digests[r.Reply.Sum], Data: r.Reply.Repeat}, nil
	}
	config, err := s.config(r)
	if err != nil {
		return driver.State{}, err
	}
	state := s.compare.Encode(config)
	s.remember(r.Reply.Sum, state.Digest)
	return state, nil
}

func (s *session) Read(ctx context.Context) (driver.State, error) {
	defer s.hold()()
	state, err := s.noteShown(s.state(s.send(ctx, s.get(ncrpc.Running))[0]))
	if err == nil && s.bound.Asks && len(s.bound.Edits) > 0 {
		err = s.annotate(ctx, &state)
	}
	return state, err
}

// thenRead sends a write and reads running in one round trip.
func (s *session) thenRead(ctx context.Context, writes ...ncrpc.Op) (driver.State, error) {
	results := s.send(ctx, append(writes, s.get(ncrpc.Running))...)
	if err := firstError(results); err != nil {
		return driver.State{}, err
	}
	return s.noteShown(s.state(results[len(writes)]))
}

func (s *session) Judge(change driver.Change, seen driver.State) (driver.Verdict, error) {
	edits, err := s.edits()
	if err != nil {
		return driver.Verdict{}, err
	}
	return s.compare.Judge(states.Rules{
		Edits: abstract(edits), Predicted: s.target == ncrpc.Running, Trimmed: s.trimmed,
		Accept: func(xmledit.Rewrite) bool { return true },
	}, change, seen, &s.warnings)
}
