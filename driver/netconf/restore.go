package netconf

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

func (s *session) Restore(ctx context.Context, current, want driver.State) (driver.State, error) {
	s.confirmed = false
	defer s.hold()()
	if !s.locked {
		return driver.State{}, errNoLock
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
		return s.encode(have), nil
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
	var wrong []xmldiff.Change
	// A list with one entry looks like a container until a round has left it with two.
	for round := range 3 {
		edit := s.restoreEdit(have, want)
		if round == 0 {
			// Where two models show one setting, the one that was edited takes the other along.
			if own := slices.DeleteFunc(slices.Clone(edit), func(n *xmltree.Node) bool { return s.reach().child(n) == nil }); len(own) > 0 {
				edit = own
			}
		}
		if err := s.checkFaithful(edit); err != nil {
			return nil, err
		}
		ops := []ncrpc.Op{s.edit(edit), s.get(s.target)}
		if len(edit) == 0 {
			ops = ops[1:]
		}
		results := s.send(ctx, ops...)
		err := firstError(results)
		if err == nil {
			have, err = s.config(results[len(ops)-1])
		}
		if err != nil {
			return nil, err
		}
		if wrong = xmldiff.Diff(s.stable(want), s.stable(have)); len(wrong) == 0 {
			return have, nil
		}
	}
	return nil, fmt.Errorf("the device does not load the checkpoint as it was, at %s", paths(wrong))
}

// restoreEdit is xmldiff.RestoreEdit, one level further down in a wrapper.
func (s *session) restoreEdit(have, want *xmltree.Node) []*xmltree.Node {
	edit := xmldiff.RestoreEdit(have, want)
	for i, n := range edit {
		from, to := named(have, n.Name), named(want, n.Name)
		if !slices.Contains(s.profile.Wrappers, n.Local) || len(from) != 1 || len(to) != 1 {
			continue
		}
		if inner := xmldiff.RestoreEdit(from[0], to[0]); len(inner) > 0 {
			edit[i] = xmltree.New(n.Space, n.Local, s.bareDeletes(inner, to[0])...)
		}
	}
	// What differs only where the device rewrites it is left alone.
	if len(s.bound.Ignore) > 0 {
		moved := xmldiff.Diff(s.stable(have), s.stable(want))
		edit = slices.DeleteFunc(edit, func(n *xmltree.Node) bool {
			return !slices.ContainsFunc(moved, func(c xmldiff.Change) bool { return c.Path[0].Name == n.Name })
		})
	}
	return s.bareDeletes(edit, want)
}

func named(parent *xmltree.Node, name xmltree.Name) []*xmltree.Node {
	return slices.DeleteFunc(parent.All(name.Local), func(n *xmltree.Node) bool { return n.Space != name.Space })
}

// bareDeletes strips the deletes in an edit of their values, if the profile asks for
// that. A value stays where it picks one entry of a leaf-list that keeps others.
func (s *session) bareDeletes(edit []*xmltree.Node, want *xmltree.Node) []*xmltree.Node {
	for _, n := range edit {
		if op, _ := n.Attr(ncrpc.Namespace, "operation"); !s.profile.BareDelete || op != "delete" {
			continue
		}
		alone := len(named(want, n.Name)) == 0 && len(named(xmltree.New("", "", edit...), n.Name)) == 1
		if len(n.Children) > 0 && n.Children[0].Local == "name" {
			n.Children = n.Children[:1]
		} else if alone {
			n.Text, n.Children = "", nil
		}
	}
	return edit
}

// vetCheckpoint refuses a change that could not be undone from what was read.
func (s *session) vetCheckpoint(before, after *xmltree.Node) error {
	// The restore is made of parts of these two, and takes far longer to work out.
	if s.checkFaithful(before.Children) == nil && s.checkFaithful(after.Children) == nil {
		return nil
	}
	if err := s.checkFaithful(s.restoreEdit(after, before)); err != nil {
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
		starred := len(value) >= 3 && strings.Trim(value, "*") == "" && len(xmldiff.Secrets(n)) > 0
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
