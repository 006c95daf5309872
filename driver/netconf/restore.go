package netconf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func (s *session) Restore(ctx context.Context, current, want driver.State) (driver.State, error) {
	s.confirmed = false
	defer s.hold()()
	if !s.locked {
		return driver.State{}, errNoLock
	}
	if s.profile.FragileRevert && s.info.Mode == driver.Persistent {
		if err := s.checkNoTrial(ctx); err != nil {
			return driver.State{}, err
		}
	}
	c, err := states.Decode(current, want)
	if err != nil {
		return driver.State{}, err
	}
	if s.target == ncrpc.Candidate {
		s.edited = true
		if err := s.do(ctx, ncrpc.DiscardChanges{}); err != nil {
			return driver.State{}, err
		}
	}
	have, err := s.rewrite(ctx, c[0], c[1])
	switch {
	case err != nil:
		// No commit, which would end the device's own revert.
		return driver.State{}, err
	case s.target == ncrpc.Running:
		return s.removeHidden(ctx, have, want)
	case s.info.Mode != driver.Timed:
		return s.thenRead(ctx, ncrpc.Commit{})
	}
	if err := s.commitFinal(ctx); err != nil {
		return driver.State{}, err
	}
	return s.Read(ctx)
}

// rewrite turns the session's target from have into want, and returns what it then reads.
func (s *session) rewrite(ctx context.Context, have, want *xmltree.Node) (*xmltree.Node, error) {
	s.compare.Dialect = s.dialect() // the profile may have learnt since the hello
	return s.compare.Undo(ctx, states.Target{Write: s.writeUndo, Spare: s.spare, Hasty: s.hasty()}, have, want)
}

// hasty is set for the vendors, whose modules take far longer to fetch than a wrong guess does to try.
func (s *session) hasty() bool { return s.profile.RehearseRestore && s.target == ncrpc.Candidate }

// writeUndo waits for each answer, so that no edit follows a refused one.
func (s *session) writeUndo(ctx context.Context, have *xmltree.Node, undo [][]*xmltree.Node) (*xmltree.Node, error) {
	edits := make([]ncrpc.EditConfig, len(undo))
	for i, nodes := range undo {
		if err := s.checkFaithful(nodes); err != nil {
			return nil, err
		}
		edits[i] = s.edit(xmltree.New("", "", nodes...).Clone().Children)
	}
	if s.profile.BareDelete {
		xmledit.StripDeletes(have, abstract(edits), true)
	}
	var refusal error
	for _, edit := range edits {
		if refusal = s.do(ctx, edit); refusal != nil {
			break
		}
	}
	if errors.Is(refusal, driver.ErrLost) {
		return nil, refusal
	}
	got, err := s.config(s.send(ctx, s.get(s.target))[0])
	return got, cmp.Or(err, refusal)
}

// removeHidden takes away what the edits made on a device without a candidate, and no
// read shows. It returns the state that is left.
func (s *session) removeHidden(ctx context.Context, running *xmltree.Node, want driver.State) (driver.State, error) {
	state := s.compare.Encode(running)
	if !s.bound.Asks || len(want.Irreversible) > 0 {
		return state, nil
	}
	hidden, err := s.unreadInRunning(ctx, running, running, &state)
	if err != nil || len(hidden) == 0 {
		return state, err
	}
	if err := s.do(ctx, s.edit(xmledit.Probe(hidden, "delete"))); err != nil {
		return state, err
	}
	return s.Read(ctx)
}

// vetCheckpoint refuses a change that could not be undone from what was read.
func (s *session) vetCheckpoint(ctx context.Context, before, after *xmltree.Node) error {
	// The restore is made of parts of these two, and takes far longer to work out.
	if s.checkFaithful(before.Children) == nil && s.checkFaithful(after.Children) == nil {
		return nil
	}
	undo, _ := s.compare.Plan(ctx, true, after, before).Edits()
	if err := s.checkFaithful(slices.Concat(undo...)); err != nil {
		return err
	}
	// A change to a masked value does not show in the diff, so go by what the edits name.
	for _, top := range before.Children {
		parts, reach := []*xmltree.Node{top}, s.reach()
		if slices.Contains(s.profile.Wrappers, top.Local) {
			parts, reach = top.Children, reach.child(top)
		}
		for _, part := range parts {
			if s.bound.opaque() || reach.child(part) != nil {
				if err := s.checkUnmasked(part); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// checkFaithful refuses an edit that would write what the device showed in place of what it holds.
func (s *session) checkFaithful(edit []*xmltree.Node) error {
	if path := s.rpc.Lossy(xmltree.New("", "", edit...)); path != "" {
		return unfit("the value at %s has a character that cannot be written back, so a restore would alter it; mend it on the device first", path)
	}
	return s.checkUnmasked(edit...)
}

func (s *session) checkUnmasked(nodes ...*xmltree.Node) error {
	if path := s.masked(nodes); path != "" {
		return unfit("the device masks the value at %s, so a change to it would not show and a restore would overwrite it; use an account that may read secrets", path)
	}
	return nil
}

func (s *session) masked(nodes []*xmltree.Node) string {
	for _, n := range nodes {
		value := n.Value()
		starred := states.Starred(value) && len(xmldiff.Secrets(n)) > 0
		if starred || slices.Contains(s.profile.Masks, value) {
			return "/" + n.Local
		}
		if below := s.masked(n.Children); below != "" {
			return "/" + n.Local + below
		}
	}
	return ""
}

func unfit(format string, args ...any) error {
	return &driver.Error{Phase: "checkpoint", Message: fmt.Sprintf(format, args...)}
}

// rehearse undoes the change in the candidate, which has to be loaded again afterwards.
func (s *session) rehearse(ctx context.Context, st stores) error {
	_, err := s.rewrite(ctx, st.candidate, st.running)
	if err == nil || errors.Is(err, driver.ErrLost) {
		return err
	}
	return unfit("a restore of the checkpoint, tried in the candidate, fails: %v; to rely on the device's own revert alone, set rehearse_restore: false in profile_overrides", err)
}
