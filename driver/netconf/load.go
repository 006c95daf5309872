package netconf

import (
	"context"
	"errors"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/transport/profile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func (s *session) Load(ctx context.Context) (driver.Change, error) {
	s.confirmed = false
	defer s.hold()()
	change, err := s.load(ctx)
	if err == nil {
		err = s.vetSelection(change)
	}
	return change, err
}

func (s *session) load(ctx context.Context) (driver.Change, error) {
	if !s.locked {
		return driver.Change{}, errNoLock
	}
	edits, err := s.edits()
	if err != nil {
		return driver.Change{}, err
	}
	if !s.alone {
		if err := s.checkNoTrial(ctx); err != nil {
			// Waiting here would keep the lock from the trial's owner.
			if e, ok := errors.AsType[*driver.Error](err); ok && errors.Is(err, driver.ErrLocked) {
				e.Kind, e.Phase = nil, "lock"
			}
			return driver.Change{}, err
		}
	}
	if s.profile.BareDelete && !s.bound.opaque() && xmledit.DeletesValues(abstract(edits)) {
		running, err := s.config(s.send(ctx, s.get(ncrpc.Running))[0])
		if inPhase("checkpoint", err); err != nil {
			return driver.Change{}, err
		}
		// The leaves that a person puts in a deleted entry are its keys.
		xmledit.StripDeletes(running, abstract(edits), s.bound.Undo)
	}
	if s.profile.RemoveCreates {
		if err := s.dropVainRemovals(ctx, edits); err != nil {
			return driver.Change{}, err
		}
	}
	if s.profile.RemoveFirst {
		if err := s.dropImplied(ctx, edits); err != nil {
			return driver.Change{}, err
		}
	}
	if s.target == ncrpc.Running {
		return s.loadDirect(ctx, edits)
	}
	loads := s.bound.inOrder(edits)
	st, err := s.loadCandidate(ctx, loads)
	if err == nil {
		err = s.vet(ctx, st.running, st.candidate)
	}
	if err == nil && s.profile.InsertReplaces && slices.ContainsFunc(st.edits(), func(c xmldiff.Change) bool { return c.Kind == xmldiff.Removed }) {
		s.warnOfStripping(st.running, abstract(edits))
	}
	var unread driver.State
	if err == nil && !s.bound.opaque() {
		var asked bool
		if unread, asked, err = s.unreadInCandidate(ctx, abstract(edits), st); asked && err == nil {
			st, err = s.loadCandidate(ctx, loads)
		}
	}
	if err == nil && s.profile.RehearseRestore && len(st.edits()) > 0 {
		if err = s.rehearse(ctx, st); err == nil {
			// Not compared with the first load: a device may salt a secret anew.
			st, err = s.loadCandidate(ctx, loads)
		}
	}
	if err == nil && s.bound.Stage != "" && len(st.edits()) > 0 {
		if err = s.stageCandidate(ctx, edits, st); s.unsupported(err) {
			err = s.reload(ctx, loads, st)
		}
	}
	if err != nil {
		return driver.Change{}, err
	}
	change, err := s.change(ctx, st.running, st.candidate, unread)
	s.shown = change.Checkpoint.Digest
	s.remember(st.sums[0], change.Checkpoint.Digest)
	s.remember(st.sums[1], change.Intended.Digest)
	return change, err
}

// vet refuses a change that could not be shown to be made, or to be undone.
func (s *session) vet(ctx context.Context, before, after *xmltree.Node) error {
	if err := s.vetCheckpoint(ctx, before, after); err != nil || len(s.bound.Ignore) == 0 {
		return err
	}
	again, err := s.config(s.send(ctx, s.get(ncrpc.Running))[0])
	if err != nil {
		return err
	}
	if moved, err := s.compare.Diff(ctx, before, again); err != nil {
		return err
	} else if len(moved) > 0 {
		return unfit("running reads differently each time, at %s, so no read could show whether the change was made; ignore those paths, and leave them out of the change", xmldiff.NameChanges(moved))
	}
	return nil
}

func (s *session) validates() bool {
	return s.can.Has("validate") && s.profile.Validate != profile.ValidateNever
}

func (s *session) editsValidate() bool {
	return s.profile.Validate == profile.ValidateEdit && s.target == ncrpc.Candidate && s.validates() && !s.bound.opaque()
}

// loadCandidate takes one round trip. All of it stays within the candidate that
// we have locked, so nothing is harmed if an early step is refused.
func (s *session) loadCandidate(ctx context.Context, edits []ncrpc.Op) (st stores, err error) {
	var ops []ncrpc.Op
	if s.edited {
		ops = append(ops, ncrpc.DiscardChanges{})
	}
	s.edited = true
	ops = append(ops, edits...)
	validate := -1
	if s.validates() && !s.editsValidate() {
		validate = len(ops)
		ops = append(ops, ncrpc.Validate{Source: ncrpc.Location{Datastore: ncrpc.Candidate}})
		if s.profile.Validate == profile.ValidateReload {
			ops = append(append(ops, ncrpc.DiscardChanges{}), edits...)
		}
	}
	results := s.send(ctx, append(ops, s.get(ncrpc.Running), s.get(ncrpc.Candidate))...)
	if validate >= 0 {
		inPhase("validate", results[validate].Err)
	}
	reads := results[len(ops):]
	inPhase("checkpoint", reads[0].Err)
	if err := firstError(results); err != nil {
		return st, err
	}
	return s.stores(reads)
}

// change takes the unverified paths from unread.
func (s *session) change(ctx context.Context, before, after *xmltree.Node, unread driver.State) (driver.Change, error) {
	if s.profile.RevertsByModule && s.info.Mode != driver.Unprotected {
		changes, _ := s.compare.Changes(ctx, s.stable(before), s.stable(after)) // Change fails likewise
		s.warnOfReferences(ctx, changes)
	}
	return s.compare.Change(ctx, before, after, unread)
}

func asOps(edits []ncrpc.EditConfig) (ops []ncrpc.Op) {
	for _, edit := range edits {
		ops = append(ops, edit)
	}
	return ops
}

func inPhase(phase string, err error) {
	if r, ok := errors.AsType[*refused](err); ok {
		r.told.Phase = phase
	}
}
