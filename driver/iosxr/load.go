package iosxr

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

func (s *session) Load(ctx context.Context) (change driver.Change, err error) {
	if !s.locked {
		return change, errNoLock
	}
	before, err := s.read(ctx, sourceRunning)
	if err != nil {
		return change, err
	}
	var text string
	hasCLI := slices.ContainsFunc(s.bound.Edits, func(e boundEdit) bool { return e.CLI })
	if hasCLI {
		if text, err = s.show(ctx, showRunning); err != nil {
			return change, err
		}
	}
	after, err := s.loadAll(ctx, before, aliasesIn(text))
	if err == nil && hasCLI {
		if err = s.rehearse(ctx, before, after, text); err == nil {
			after, err = s.loadAll(ctx, before, aliasesIn(text))
		}
	}
	if err != nil {
		return change, err
	}
	change = driver.Change{Checkpoint: states.Encode(before), Intended: states.Encode(after), Diff: xmldiff.Format(xmldiff.Diff(before, after))}
	if change.Diff == "" && !hasCLI {
		err = s.vetUnchanged(before)
	}
	return change, err
}

// loadAll fills the buffer with the bound edits, and returns what a commit would give.
func (s *session) loadAll(ctx context.Context, have *node, aliases []string) (*node, error) {
	if err := s.clear(ctx); err != nil {
		return nil, err
	}
	for _, e := range s.bound.Edits {
		err := s.loadOne(ctx, e, have, aliases)
		if err == nil {
			have, err = s.read(ctx, sourceMerged)
		}
		if err != nil {
			return nil, err
		}
	}
	return have, nil
}

func (s *session) loadOne(ctx context.Context, e boundEdit, have *node, aliases []string) error {
	if e.CLI {
		if err := vetCLI(e.Payload, aliases); err != nil {
			return err
		}
		s.edited = true
		return s.do(ctx, cli(e.Payload))
	}
	edit, err := parsePayload([]byte(e.Payload))
	if err != nil {
		return err
	}
	deletes, sets, err := splitter{whole: s.bound.Undo}.split(edit, have, cmp.Or(e.DefaultOperation, "merge"), "")
	if err != nil {
		return err
	}
	return s.write(ctx, deletes, sets, e.AllowMismatch)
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

// vetUnchanged keeps edits that the router takes but does not show from passing as done.
func (s *session) vetUnchanged(running *node) error {
	var edits []xmledit.Edit
	for _, e := range s.bound.Edits {
		edit, err := parsePayload([]byte(e.Payload))
		if err != nil {
			return err
		}
		walk(edit, func(n *node) {
			n.Attrs = slices.DeleteFunc(n.Attrs, func(a xmltree.Attr) bool { return a.Space == "" })
		})
		edits = append(edits, xmledit.Edit{Config: edit.Children, DefaultOperation: e.DefaultOperation})
	}
	if missing := xmledit.Missing(running, running, edits); len(missing) > 0 {
		return fmt.Errorf("the router takes the edit but shows no sign of it, at %s; write each value and key as `lockstep get` shows it", missing[0])
	}
	return nil
}

// undo edits the buffer so that a commit would give want in place of have.
func (s *session) undo(ctx context.Context, have, want *node) error {
	edits, _ := xmldiff.Reinstate(want, have, xmldiff.Ignore{}.In(xmldiff.Dialect{Whole: true})).Edits()
	for _, edit := range edits {
		deletes, sets, err := splitter{whole: true}.split(element("data", edit...), have, "merge", "")
		if err == nil {
			err = s.write(ctx, deletes, sets, false)
		}
		if err == nil {
			have, err = s.read(ctx, sourceMerged)
		}
		if err != nil {
			return err
		}
	}
	if wrong := xmldiff.Diff(want, have); len(wrong) > 0 {
		return fmt.Errorf("the router does not load the checkpoint as it was, at %s", xmldiff.NameSome(xmldiff.Places(wrong), 1))
	}
	return nil
}
