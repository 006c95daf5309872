package restconf

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func (s *session) Restore(ctx context.Context, current, want driver.State) (driver.State, error) {
	c, err := states.Decode(current, want)
	if err != nil {
		return driver.State{}, err
	}
	running, err := s.compare.Undo(ctx, states.Target{Write: s.writeUndo, Spare: s.spare}, c[0], c[1])
	if err != nil {
		return driver.State{}, err
	}
	if len(want.Irreversible) > 0 {
		return s.compare.Encode(running), nil
	}
	if running, err = s.settleDoubt(ctx, c[0], running); err != nil {
		return driver.State{}, err
	}
	state := s.compare.Encode(running)
	state.Cleared = want.Unverified
	return state, nil
}

func (s *session) writeUndo(ctx context.Context, have *xmltree.Node, undo [][]*xmltree.Node) (*xmltree.Node, error) {
	script, err := s.translateUndo(ctx, have, undo)
	if err != nil {
		return nil, err
	}
	// Another try would take someone else's write for ours, or wait for the same lock.
	refusal := s.run(ctx, script)
	if errors.Is(refusal, driver.ErrLost) || errors.Is(refusal, driver.ErrLocked) || errors.Is(refusal, errOvertaken) {
		return nil, refusal
	}
	now, _, err := s.readOwn(ctx, script)
	if err != nil {
		return nil, err
	}
	return now, refusal
}

func (s *session) translateUndo(ctx context.Context, have *xmltree.Node, undo [][]*xmltree.Node) (*script, error) {
	edits := make([]xmledit.Edit, len(undo))
	for i, nodes := range undo {
		edits[i] = xmledit.Edit{Config: nodes, Model: s.compare.Model(ctx)}
	}
	return s.translate(ctx, have, edits, nil)
}

// vetUndo refuses a change that could not be undone from what was read.
func (s *session) vetUndo(ctx context.Context, script *script, changes []xmldiff.Change) error {
	for _, c := range changes {
		if masked(c.Before) {
			return &driver.Error{Phase: "checkpoint", Message: fmt.Sprintf(
				"the device masks a secret at %s, so an undo could not put it back; use an account that may read secrets", c.Path)}
		}
	}
	if !slices.ContainsFunc(changes, func(c xmldiff.Change) bool { return c.Kind == xmldiff.Reordered }) {
		return nil
	}
	// It may move other entries than the change does. Other failures may be the prediction's.
	undo, _ := s.compare.Plan(ctx, false, script.intended, script.base).Edits()
	if _, err := s.translateUndo(ctx, script.intended, undo); errors.Is(err, errRewrite) {
		return &driver.Error{Phase: "checkpoint", Message: "no exact undo exists: " + err.Error()}
	}
	return s.compare.Err()
}
