package netconf

import (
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

// This file has devices without a candidate, where an edit is live at once.

// A script is what Load prepared for Commit to send.
type script struct {
	before *xmltree.Node
	edits  []ncrpc.EditConfig
	staged bool // the edits are sent as their files
	// unasked may hide something, and the device could not be asked ahead.
	unasked []gap
}

func (s *session) loadDirect(ctx context.Context, edits []ncrpc.EditConfig) (driver.Change, error) {
	s.script = nil
	running, err := s.config(s.send(ctx, s.get(ncrpc.Running))[0])
	if err != nil {
		inPhase("checkpoint", err)
		return driver.Change{}, err
	}
	// Nothing but our own undo protects such a device, so its model is worth the wait.
	modelled := xmledit.Under(s.compare.Model(ctx), abstract(edits))
	predicted := xmledit.Predict(running, modelled)
	if err := s.validateDirect(ctx, running, predicted, edits); err != nil {
		inPhase("validate", err)
		return driver.Change{}, err
	}
	if err := s.vet(ctx, running, predicted); err != nil {
		return driver.Change{}, err
	}
	// The prediction is a guess, so it does not decide whether there is work.
	unread, work, err := s.unreadAhead(ctx, modelled, running)
	if err != nil {
		return driver.Change{}, err
	}
	if len(work)+len(unread.Unverified) == 0 {
		s.script = &script{before: running}
		return s.change(ctx, running, running, driver.State{})
	}
	change, err := s.change(ctx, running, predicted, unread)
	if err != nil {
		return change, err
	}
	if change.Diff == "" {
		for _, g := range work {
			change.Diff += fmt.Sprintf("~ %s: may change; only the device can tell\n", g.Path)
		}
	}
	if err := s.vetUndo(ctx, running, predicted); err != nil {
		return change, err
	}
	staged := false
	if s.bound.Stage != "" {
		if staged, err = s.stageDirect(ctx, edits); err != nil && !s.unsupported(err) {
			return driver.Change{}, err
		}
	}
	s.script = &script{running, edits, staged, s.unasked(work)}
	return change, nil
}

func (s *session) validateDirect(ctx context.Context, running, predicted *xmltree.Node, edits []ncrpc.EditConfig) error {
	whole := ncrpc.Validate{Source: ncrpc.Location{Config: xmltree.New(ncrpc.Namespace, "config", predicted.Children...)}}
	if !s.validates() || !s.can.Has("validate:1.1") {
		if s.validates() {
			if err := s.do(ctx, whole); !hasTag(err, "operation-not-supported") {
				return err
			}
		}
		s.warnings.Add("the device cannot validate a change ahead of making it")
		return nil
	}
	tests := make([]ncrpc.Op, len(edits))
	for i, edit := range edits {
		edit.TestOption, edit.ErrorOption = "test-only", ""
		tests[i] = edit
	}
	results := s.send(ctx, tests...)
	if err := firstError(results); err == nil || errors.Is(err, driver.ErrLost) {
		return err
	}
	for i, r := range results {
		// Each edit was tested against running, without those before it.
		if r.Err != nil && len(xmledit.Missing(running, running, abstract(edits[:i]))) == 0 {
			return r.Err
		}
	}
	err := s.do(ctx, whole)
	if hasTag(err, "operation-not-supported") {
		s.warnings.Add(fmt.Sprintf("an edit that may depend on an earlier one could not be validated ahead: %v", firstError(results)))
		return nil
	}
	return err
}

// commitDirect waits for each answer, so that no edit follows a refused one.
func (s *session) commitDirect(ctx context.Context) (driver.State, error) {
	if s.script == nil {
		return driver.State{}, errors.New("refusing to commit what has not been loaded")
	}
	script := s.script
	s.script = nil
	// Each is a delete that the edits are about to make in any case.
	removed, untold, err := s.deletable(ctx, states.Only(script.unasked, xmledit.Unremoved))
	if err != nil {
		return driver.State{}, err
	}
	var unread driver.State
	states.Unverify(&unread, append(removed, untold...), true)
	for i, edit := range script.edits {
		if script.staged {
			edit.Config, edit.URL = nil, s.bound.editFile(i)
		}
		if err := s.do(ctx, edit); err != nil {
			return unread, err
		}
	}
	running, err := s.config(s.send(ctx, s.get(ncrpc.Running))[0])
	if err == nil && s.bound.Undo {
		running, err = s.sweep(ctx, running, abstract(script.edits))
	}
	if err != nil {
		return unread, err
	}
	if script.staged {
		// Some servers replace with a file where they are asked to merge it.
		if !xmledit.Explains(script.before, running, xmledit.Under(s.compare.Model(ctx), abstract(script.edits))) {
			return driver.State{}, fmt.Errorf("loading from a file changed more than the edit names, among %s; run without stage_url", xmldiff.NameChanges(xmldiff.Diff(script.before, running)))
		}
	}
	state := s.compare.Encode(running)
	state.Unverified, state.Irreversible = unread.Unverified, unread.Irreversible
	_, err = s.unreadInRunning(ctx, script.before, running, &state)
	for _, g := range script.unasked {
		if err == nil && !slices.Contains(state.Unverified, g.Path.String()) {
			state.Cleared = append(state.Cleared, g.Path.String())
		}
	}
	return state, err
}

// sweep deletes the containers that an undo has emptied, where no model could say
// whether they would go by themselves. It returns running.
func (s *session) sweep(ctx context.Context, running *xmltree.Node, undo []xmledit.Edit) (*xmltree.Node, error) {
	for {
		left := xmledit.LeftOver(running, undo)
		if len(left) == 0 {
			return running, nil
		}
		r := s.send(ctx, s.edit(xmledit.Probe(left, "delete")), s.get(ncrpc.Running))
		if err := firstError(r); err != nil {
			return nil, err
		}
		now, err := s.config(r[1])
		if err != nil || len(xmldiff.Diff(running, now)) == 0 {
			return now, err
		}
		running = now
	}
}

// vetUndo refuses a change whose undo would erase something unread.
func (s *session) vetUndo(ctx context.Context, running, predicted *xmltree.Node) error {
	want, entries := s.compare.Plan(ctx, false, predicted, running).Rewrites()
	return s.spare(ctx, want, entries)
}

// annotate adds to a state of running what the edits have put there unseen.
func (s *session) annotate(ctx context.Context, state *driver.State) error {
	c, err := states.Decode(*state)
	if err == nil {
		_, err = s.unreadInRunning(ctx, c[0], c[0], state)
	}
	return err
}

func abstract(edits []ncrpc.EditConfig) []xmledit.Edit {
	out := make([]xmledit.Edit, len(edits))
	for i, e := range edits {
		out[i] = xmledit.Edit{Config: e.Config, DefaultOperation: e.DefaultOperation}
	}
	return out
}

func hasTag(err error, tags ...string) bool {
	r, ok := errors.AsType[*refused](err)
	return ok && slices.Contains(tags, r.told.Tag)
}
