package xmlconf

import (
	"context"
	"errors"
	"fmt"
	"path"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
)

func (s *session) Load(ctx context.Context) (none driver.Change, _ error) {
	if !s.locked {
		return none, errNoLock
	}
	edits, err := s.bound.parsed()
	if err != nil {
		return none, err
	}
	before, err := s.read(ctx, running)
	if err != nil {
		return none, inPhase("checkpoint", err)
	}
	intend := s.loadCandidate
	if s.before = before; s.target == running {
		intend = s.predict
	}
	after, unread, reach, err := intend(ctx, before, s.modelled(edits...))
	if err != nil {
		return none, err
	}
	change, err := s.compare.Change(ctx, before, after, unread)
	if err != nil || change.Diff == "" {
		return change, err
	}
	if len(reach) > 0 && s.bound.Undo && s.spares() {
		return none, inexact(reach)
	}
	s.noteErasure(&change.Intended, reach)
	if err := s.vetUndo(ctx, before, after); err != nil {
		return none, err
	}
	if err := s.stage(ctx, after); err != nil {
		return none, err
	}
	if s.target == candidate && s.has("validate") {
		if err := s.do(ctx, element("validate", store(s.config.ValidateDatastore, candidate))); err != nil {
			return none, inPhase("validate", err)
		}
	}
	return change, nil
}

// loadCandidate returns what the edits make of running, a state with only the unverified
// paths, and the reach of the writes.
func (s *session) loadCandidate(ctx context.Context, before *node, edits []xmledit.Edit) (after *node, unread driver.State, reach []string, err error) {
	if after, reach, err = s.fill(ctx, false); err != nil {
		return nil, unread, nil, err
	}
	unread, asked, err := s.unreadInCandidate(ctx, before, after, edits)
	if asked && err == nil {
		after, reach, err = s.fill(ctx, false)
	}
	if err == nil && s.difference(ctx, before, after) == "" && !s.moves(before, edits) {
		after = before // the device lists entries in no fixed order
	}
	return after, unread, reach, err
}

// predict is loadCandidate for a device that has none.
func (s *session) predict(ctx context.Context, before *node, edits []xmledit.Edit) (after *node, unread driver.State, reach []string, _ error) {
	unread, work := s.unreadAhead(before, edits)
	if after = before; len(work) == 0 {
		return after, unread, nil, nil
	}
	for i, edit := range edits {
		have := after
		after = xmledit.Predict(have, edits[i:i+1])
		if edit.Plain() {
			continue
		}
		if ways := s.ways(ctx, have, after, s.unseen(have, edits[i:i+1])); len(ways) > 0 {
			reach = append(reach, ways[0].reach()...)
		}
	}
	// The prediction is a guess, so it does not decide whether there is work.
	if s.difference(ctx, before, after) == "" {
		states.Unverify(&unread, work, false)
	}
	return after, unread, reach, nil
}

func (s *session) fill(ctx context.Context, staged bool) (after *node, reach []string, err error) {
	if s.edited || s.info.Shared {
		err = s.discard(ctx)
	}
	if err == nil {
		reach, err = s.apply(ctx, staged)
	}
	if err == nil {
		after, err = s.read(ctx, candidate)
	}
	return after, reach, err
}

// stage is the url route (B.1.2 and B.1.4). It loads the candidate again from
// files, which must bring it to where the inline edits did.
func (s *session) stage(ctx context.Context, want *node) error {
	if s.bound.Stage == "" {
		return nil
	}
	if err := s.writeFile(ctx, s.bound.checkpointFile(), element(running), "xml"); err != nil {
		return inPhase("checkpoint", err)
	}
	got, _, err := s.fill(ctx, true)
	if err != nil {
		return err
	}
	if place := s.difference(ctx, want, got); place != "" {
		return fmt.Errorf("the change does not load intact from its file at stage_url: the candidate differs at %s", place)
	}
	return nil
}

func (s *session) writeFile(ctx context.Context, url string, source *node, format string) error {
	err := s.copyConfig(ctx, source, leaf("url", url), format)
	if s.files[url] = s.files[url] || err == nil; err != nil {
		return fmt.Errorf("cannot write %s at stage_url: %w", path.Base(url), err)
	}
	return nil
}

func inPhase(phase string, err error) error {
	if e, ok := errors.AsType[*driver.Error](err); ok {
		e.Phase = phase
	}
	return err
}

// apply sends the edits to the session's target. It returns the reach of the writes.
func (s *session) apply(ctx context.Context, staged bool) (reach []string, _ error) {
	edits, err := s.bound.parsed()
	for i := 0; err == nil && i < len(edits); i++ {
		switch {
		case s.bound.Edits[i].Text:
			err = s.edit(ctx, "merge", leaf("config", s.bound.Edits[i].Payload), staged)
		case edits[i].Plain():
			err = s.edit(ctx, "merge", s.holding("config", edits[i].Config...), staged)
		default:
			var more []string
			_, more, err = s.operate(ctx, edits[i], staged)
			reach = append(reach, more...)
		}
	}
	return reach, err
}

func (s *session) edit(ctx context.Context, option string, data *node, staged bool) error {
	if staged {
		format := "xml"
		if data.Text != "" {
			format = "text"
		}
		if err := s.writeFile(ctx, s.bound.editFile(), data, format); err != nil {
			return err
		}
		data = leaf("url", s.bound.editFile())
	}
	if s.config.EditData == "source" {
		data = element("source", data)
	}
	// A candidate is validated once it is whole: it need not be valid between two edits.
	var test *node
	if s.edited = s.target == candidate; !s.edited && s.has("validate") {
		test = leaf("test-option", "test-then-set")
	}
	return s.do(ctx, element("edit-config", store("target", s.target), test, leaf("write-option", option), leaf("error-option", "stop-on-error"), data))
}
