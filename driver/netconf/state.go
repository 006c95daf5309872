package netconf

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// maxNamed is how many paths a message names.
const maxNamed = 5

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
		s.dropVolatile(data)
	}
	return data, nil
}

func (s *session) dropVolatile(n *xmltree.Node) {
	n.Attrs = slices.DeleteFunc(n.Attrs, func(a xmltree.Attr) bool { return slices.Contains(s.profile.Volatile, a.Local) })
	for _, c := range n.Children {
		s.dropVolatile(c)
	}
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
	state := s.encode(config)
	s.remember(r.Reply.Sum, state.Digest)
	return state, nil
}

func (s *session) encode(config *xmltree.Node) driver.State {
	return driver.State{Digest: xmldiff.Digest(s.stable(config)), Data: config.Bytes()}
}

func decode(states ...driver.State) ([]*xmltree.Node, error) {
	configs := make([]*xmltree.Node, len(states))
	for i, state := range states {
		var err error
		if configs[i], err = xmltree.ParseLenient(state.Data); err != nil {
			return nil, fmt.Errorf("a kept configuration is unreadable: %w", err)
		}
	}
	return configs, nil
}

func (s *session) Read(ctx context.Context) (driver.State, error) {
	defer s.hold()()
	return s.state(s.send(ctx, s.get(ncrpc.Running))[0])
}

// thenRead sends a write and reads running in one round trip.
func (s *session) thenRead(ctx context.Context, writes ...ncrpc.Op) (driver.State, error) {
	results := s.send(ctx, append(writes, s.get(ncrpc.Running))...)
	if err := firstError(results); err != nil {
		return driver.State{}, err
	}
	return s.state(results[len(writes)])
}

func (s *session) Judge(change driver.Change, seen driver.State) (driver.Verdict, error) {
	c, err := decode(change.Checkpoint, change.Intended, seen)
	if err != nil {
		return driver.Verdict{}, err
	}
	edits, err := s.edits()
	if err != nil {
		return driver.Verdict{}, err
	}
	rewritten := xmledit.Unrewrite(c[0], c[1], c[2], s.ignore, func(xmledit.Rewrite) bool { return true })
	for i := range c {
		c[i] = s.stable(c[i])
	}
	v := driver.Verdict{Ours: xmledit.Explains(c[0], c[2], abstract(edits)) || len(xmldiff.Diff(c[1], c[2])) == 0}
	if s.target == ncrpc.Running {
		v.Missing = name(xmledit.Missing(c[0], c[2], abstract(edits)))
	} else {
		v.Missing = paths(xmldiff.Holds(c[0], c[1], c[2]))
	}
	if v.Holds = v.Missing == ""; v.Holds && len(rewritten) > 0 {
		s.warn(xmledit.RewriteWarning(paths(rewritten)))
	}
	return v, nil
}

// paths names where changes are, without their values.
func paths(changes []xmldiff.Change) string {
	places := make([]xmldiff.Path, len(changes))
	for i, c := range changes {
		places[i] = c.Path
	}
	return name(places)
}

func name(places []xmldiff.Path) string {
	var named []string
	for _, p := range places[:min(len(places), maxNamed)] {
		named = append(named, p.String())
	}
	if more := len(places) - len(named); more > 0 {
		named = append(named, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(named, ", ")
}
