package states

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// maxRounds bounds the tries at an undo. With a model, the first is the last.
const maxRounds = 8

// A Target is the datastore in which an undo is made.
type Target struct {
	// Write merges the edits in order, up to the first refusal. Unless the session
	// is lost it returns what the datastore then reads as, also beside an error.
	Write func(ctx context.Context, have *xmltree.Node, edits [][]*xmltree.Node) (*xmltree.Node, error)
	// Spare, if set, refuses to have entries of a configuration taken away and written again.
	Spare func(ctx context.Context, have *xmltree.Node, entries []*xmltree.Node) error
	// Hasty tries once without fetching a model. It suits a candidate, where a wrong guess costs nothing.
	Hasty bool
}

// Undo turns the target from have into want, and returns what it then reads as.
func (c *Comparer) Undo(ctx context.Context, t Target, have, want *node) (*node, error) {
	wrong, err := c.Diff(ctx, want, have)
	if err != nil || len(wrong) == 0 {
		return have, err
	}
	hasty := t.Hasty && !slices.ContainsFunc(wrong, func(c xmldiff.Change) bool { return c.Kind == xmldiff.Reordered })
	u := c.Plan(ctx, hasty, have, want)
	for round := 1; ; round++ {
		edits, _ := u.Edits()
		if entries := u.Rewritten(); c.Err() != nil {
			return nil, c.Err()
		} else if len(entries) > 0 && t.Spare != nil {
			if err := t.Spare(ctx, have, entries); err != nil {
				return nil, err
			}
		}
		got, refusal := t.Write(ctx, have, edits)
		if got == nil {
			return nil, refusal
		}
		if wrong, err = c.Diff(ctx, want, got); err != nil || len(wrong) == 0 {
			return got, err
		}
		again := len(xmldiff.Diff(have, got)) > 0
		if said, refused := errors.AsType[*driver.Error](refusal); hasty {
			u, hasty, again = c.Plan(ctx, false, got, want), false, true
		} else if refused {
			again = u.Refused(said.Tag) || again
		} else {
			again = u.Revise(u.Wrong(got)) || again
		}
		if (!again || round == maxRounds) && refusal != nil {
			return nil, refusal
		} else if !again || round == maxRounds {
			return nil, fmt.Errorf("the device does not load the checkpoint as it was, at %s", xmldiff.NameChanges(wrong))
		}
		have = got
		u.From(have)
	}
}

// Plan returns the undo from have to want that Undo starts with.
func (c *Comparer) Plan(ctx context.Context, hasty bool, have, want *node) *xmldiff.Undo {
	rules := c.Ignore.With(c.Bound).In(c.Dialect)
	if !hasty {
		rules = c.Under(ctx, c.Ignore)
	}
	if c.Writable != nil {
		// What the device rewrites stays as it is now.
		if u, conflicts := xmldiff.Revert(c.Writable(want), c.Writable(have), have, rules); conflicts == nil {
			return u
		}
	}
	return xmldiff.Reinstate(want, have, rules.Nothing())
}
