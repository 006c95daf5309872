package iosxr

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
)

func (s *session) Load(ctx context.Context) (change driver.Change, err error) {
	if !s.locked {
		return change, errNoLock
	}
	edits, err := s.edits()
	if err != nil {
		return change, err
	}
	before, err := s.read(ctx, sourceRunning)
	if err != nil {
		return change, err
	}
	var text string
	hasCLI := len(edits) < len(s.bound.Edits)
	if hasCLI {
		if text, err = s.show(ctx, showRunning); err != nil {
			return change, err
		}
	}
	after, err := s.loadAll(ctx, before, aliasesIn(text))
	if err != nil {
		return change, err
	}
	unread, asked, err := s.unread(ctx, before, after, edits)
	if err == nil && asked {
		after, err = s.loadAll(ctx, before, aliasesIn(text))
	}
	if err == nil && hasCLI {
		if err = s.rehearse(ctx, before, after, text); err == nil {
			after, err = s.loadAll(ctx, before, aliasesIn(text))
		}
	}
	if err != nil {
		return change, err
	}
	for _, e := range s.bound.Edits {
		if e.CLI {
			states.UnverifyText(&unread, e.Payload, before, after)
		}
	}
	s.blind = len(s.changes(before, after)) == 0
	s.wipes = len(xmledit.Wipes(before, xmledit.Under(s.compare.Bound, edits))) > 0 || len(s.subtreesGone(before, after)) > 0
	return s.compare.Change(ctx, before, after, unread)
}

func (s *session) changes(before, after *node) []xmldiff.Change {
	return xmldiff.Ignore{}.With(s.compare.Bound).Diff(before, after)
}

// subtreesGone returns what has gone and may have held more than a read showed.
func (s *session) subtreesGone(before, after *node) []xmldiff.Path {
	return xmldiff.Places(slices.DeleteFunc(s.changes(before, after), func(c xmldiff.Change) bool {
		return c.Kind != xmldiff.Removed || len(c.Before.Children) == 0
	}))
}

// loadAll fills the buffer with the bound edits, and returns what a commit would give.
func (s *session) loadAll(ctx context.Context, have *node, aliases []string) (_ *node, err error) {
	err = s.clear(ctx)
	for i := 0; err == nil && i < len(s.bound.Edits); i++ {
		have, err = s.loadOne(ctx, s.bound.Edits[i], have, aliases)
	}
	return have, err
}

func (s *session) loadOne(ctx context.Context, e boundEdit, have *node, aliases []string) (*node, error) {
	if !e.CLI {
		edit, err := parsePayload([]byte(e.Payload))
		if err != nil {
			return nil, err
		}
		return s.put(ctx, edit, have, e, s.bound.Undo)
	}
	if err := vetCLI(e.Payload, aliases); err != nil {
		return nil, err
	}
	s.edited = true
	if err := s.do(ctx, cli(e.Payload)); err != nil {
		return nil, err
	}
	return s.read(ctx, sourceMerged)
}

// put makes one edit in the buffer, and returns what a commit would then give. An undo
// names single leaves, so it is sent again where the router takes some only together.
func (s *session) put(ctx context.Context, edit, have *node, how boundEdit, undo bool) (*node, error) {
	sp := splitter{packed: map[string]bool{}, undo: undo}
	for {
		deletes, sets, err := sp.split(edit, have, cmp.Or(how.DefaultOperation, "merge"), "")
		if err != nil {
			return nil, err
		}
		err = s.write(ctx, deletes, sets, how.AllowMismatch)
		if said, refused := errors.AsType[*driver.Error](err); undo && refused && !errors.Is(err, driver.ErrLost) {
			if route, def := s.outline.holder(said.Path); route != "" && !def.Structural && !sp.packed[route] {
				sp.packed[route] = true
				continue
			} else if !sp.beside {
				sp.beside = true
				continue
			}
		}
		if err != nil {
			return nil, err
		}
		got, err := s.read(ctx, sourceMerged)
		// A router may also take a part of a value, and reset the rest.
		if err != nil || !undo || sp.beside || xmledit.Explains(have, got, []xmledit.Edit{{Config: edit.Children, DefaultOperation: how.DefaultOperation, Model: s.compare.Bound}}) {
			return got, err
		}
		sp.beside = true
	}
}

// write changes the buffer. It always states AllowVersionMismatch, whose default is true.
func (s *session) write(ctx context.Context, deletes, sets []*node, allowMismatch bool) error {
	schema, err := s.schema(ctx)
	if err != nil {
		return err
	}
	for _, op := range []*node{element("Delete", element("Configuration", deletes...)), element("Set", element("Configuration", sets...))} {
		if config := op.Children[0]; len(config.Children) > 0 {
			stamp(config, schema)
			s.edited = true
			if err := s.do(ctx, with(op, "AllowVersionMismatch", strconv.FormatBool(allowMismatch))); err != nil {
				return err
			}
		}
	}
	return nil
}

// undo edits the buffer so that a commit would give want in place of have.
func (s *session) undo(ctx context.Context, have, want *node) error {
	s.outline.learn(have)
	s.outline.learn(want)
	_, err := s.compare.Undo(ctx, states.Target{Write: func(ctx context.Context, have *node, edits [][]*node) (_ *node, err error) {
		for i := 0; err == nil && i < len(edits); i++ {
			have, err = s.put(ctx, element("data", edits[i]...), have, boundEdit{}, true)
		}
		// A refusal comes without a state: put has tried all that is safe, and a wider delete is not.
		return have, err
	}}, have, want)
	return err
}
