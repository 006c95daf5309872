package netconf

import (
	"context"
	"errors"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/profile"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

func (s *session) Load(ctx context.Context) (driver.Change, error) {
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
	if s.target == ncrpc.Running {
		return s.loadDirect(ctx, edits)
	}
	st, err := s.loadCandidate(ctx, edits)
	if err == nil && s.bound.Stage != "" && len(st.edits()) > 0 {
		if err = s.stageCandidate(ctx, edits, st); s.unsupported(err) {
			err = s.reload(ctx, edits, st)
		}
	}
	if err != nil {
		return driver.Change{}, err
	}
	return s.change(st.running, st.candidate), nil
}

// loadCandidate takes one round trip. All of it stays within the candidate that
// we have locked, so nothing is harmed if an early step is refused.
func (s *session) loadCandidate(ctx context.Context, edits []ncrpc.EditConfig) (st stores, err error) {
	var ops []ncrpc.Op
	if s.edited {
		ops = append(ops, ncrpc.DiscardChanges{})
	}
	s.edited = true
	ops = appendEdits(ops, edits)
	validate := -1
	if s.can.Has("validate") {
		validate = len(ops)
		ops = append(ops, ncrpc.Validate{Source: ncrpc.Location{Datastore: ncrpc.Candidate}})
		if s.profile.Validate == profile.ValidateReload {
			ops = appendEdits(append(ops, ncrpc.DiscardChanges{}), edits)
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

func (s *session) change(before, after *xmltree.Node) driver.Change {
	return driver.Change{Checkpoint: encode(before), Intended: encode(after), Diff: xmldiff.Format(xmldiff.Diff(before, after))}
}

func appendEdits(ops []ncrpc.Op, edits []ncrpc.EditConfig) []ncrpc.Op {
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
