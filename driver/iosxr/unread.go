package iosxr

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file finds the parts of a change that no read shows. A Get leaves out, with no
// sign, what the user may not read, but fails if it names that.

// edits returns the bound XML, without versions.
func (s *session) edits() (edits []xmledit.Edit, _ error) {
	for _, e := range s.bound.Edits {
		if e.CLI {
			continue
		}
		edit, err := parsePayload([]byte(e.Payload))
		if err != nil {
			return nil, err
		}
		edit.Walk(func(n *node) {
			n.Attrs = slices.DeleteFunc(n.Attrs, func(a xmltree.Attr) bool { return a.Space == "" })
		})
		s.outline.learn(edit)
		edits = append(edits, xmledit.Edit{Config: edit.Children, DefaultOperation: e.DefaultOperation})
	}
	return edits, nil
}

// unread holds the buffer to the edits. It returns a state with only the unverified
// paths, and whether it has used the buffer to ask.
func (s *session) unread(ctx context.Context, before, after *node, edits []xmledit.Edit) (_ driver.State, asked bool, _ error) {
	silence := s.compare.Sift(ctx, before, after, edits)
	// An entry is neither a default nor write-only, so one that is not found was not made.
	entries := slices.DeleteFunc(silence.Absent, func(g xmledit.Gap) bool { return len(g.Edit.Children) == 0 })
	hidden, err := s.notDenied(ctx, sourceMerged, entries)
	if err != nil {
		return silence.Unread, false, err
	}
	silence.Doubtful = append(silence.Doubtful, states.Without(entries, hidden)...)
	hidden, err = s.notDenied(ctx, sourceRunning, slices.Concat(silence.Removals, silence.Defaults))
	if states.Unverify(&silence.Unread, hidden, true); err != nil || len(silence.Doubtful) == 0 || s.bound.Undo {
		return silence.Unread, false, err // an undo is held to the state that it is meant to give
	}
	return silence.Unread, true, states.Respelled(silence.Doubtful, func(edit xmledit.Edit) (_ *node, err error) {
		after, err = s.put(ctx, element("data", edit.Config...), after, boundEdit{DefaultOperation: edit.DefaultOperation}, true)
		return after, err
	})
}

// notDenied returns the gaps at which the router does not say that a source has nothing.
func (s *session) notDenied(ctx context.Context, source string, gaps []xmledit.Gap) ([]xmledit.Gap, error) {
	return states.Bisect(gaps, func(gaps []xmledit.Gap) (bool, error) {
		items, _, err := splitter{}.split(element("data", xmledit.Probe(gaps, "delete")...), nil, "none", "")
		if err != nil {
			return false, err
		}
		asked := with(element("Configuration", items...), "Source", source)
		reply, err := s.call(ctx, element("Get", asked))
		if errors.Is(err, driver.ErrLost) {
			return false, err
		}
		return err != nil || !denies(reply.Child("Configuration"), asked), nil
	})
}

// denies reports whether a reply marks all that was asked for as not found.
func denies(reply, asked *node) bool {
	if reply == nil || reply.Plain("NotFound") == "true" {
		return reply != nil
	}
	answers := map[[2]string]*node{}
	for _, c := range reply.Children {
		answers[entryID(c)] = cmp.Or(answers[entryID(c)], c)
	}
	items := slices.DeleteFunc(slices.Clone(asked.Children), func(c *node) bool { return c.Local == "Naming" })
	return len(items) > 0 && !slices.ContainsFunc(items, func(c *node) bool { return !denies(answers[entryID(c)], c) })
}
