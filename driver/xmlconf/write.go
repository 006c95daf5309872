package xmlconf

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file stands in for the operation attribute. XMLCONF has only three write-options
// (section 5.2), and the two that can remove anything also erase what a read did not show.

type write struct {
	option string
	nodes  []*node
}

// reach has the paths below which the write erases what is unread. The root's is empty.
func (w write) reach() (paths []string) {
	switch w.option {
	case "overwrite":
		return []string{""}
	case "replace":
		for _, n := range w.nodes {
			paths = append(paths, "/"+n.Local)
		}
	}
	return slices.Compact(paths)
}

// merging returns the write that makes the edits of an undo, if they only write values.
func merging(edits [][]*node) []write {
	if nodes := slices.Concat(edits...); len(nodes) > 0 && (xmledit.Edit{Config: nodes}).Plain() {
		return []write{{"merge", nodes}}
	}
	return nil
}

// replacing returns the writes that can turn have into want, narrowest first. They also
// clear the top-level nodes of unseen. A replace touches only those that it names.
func (s *session) replacing(have, want *node, unseen []xmledit.Gap) []write {
	whole := write{"overwrite", want.Children}
	var names []xmltree.Name
	for _, c := range s.rules().Diff(have, want) {
		// A container is emptied by replacing it. An entry or a leaf cannot go that way.
		if top := c.Path[0]; len(c.Path) == 1 && c.Kind == xmldiff.Removed && (len(top.Keys)+top.Position > 0 || len(c.Before.Children) == 0) {
			return []write{whole}
		}
		names = append(names, c.Path[0].Name)
	}
	for _, g := range unseen {
		if len(g.Path) == 1 {
			return []write{whole}
		}
		names = append(names, g.Path[0].Name)
	}
	nodes := slices.DeleteFunc(slices.Clone(want.Children), func(n *node) bool { return !slices.Contains(names, n.Name) })
	for _, name := range names {
		if !slices.ContainsFunc(nodes, func(n *node) bool { return n.Name == name }) {
			nodes = append(nodes, xmltree.New(name.Space, name.Local))
		}
	}
	if len(nodes) == 0 {
		return nil
	}
	return []write{{"replace", nodes}, whole}
}

// ways returns the writes from have to want, narrowest first.
func (s *session) ways(ctx context.Context, have, want *node, unseen []xmledit.Gap) []write {
	if len(unseen) > 0 {
		return s.replacing(have, want, unseen)
	}
	edits, _ := s.compare.Plan(ctx, false, have, want).Edits()
	ways := merging(edits)
	// A merge puts a new entry last.
	if ways != nil && slices.ContainsFunc(s.rules().Diff(want, xmledit.Predict(have, s.modelled(xmledit.Edit{Config: ways[0].nodes}))), isMove) {
		ways = nil
	}
	return append(ways, s.replacing(have, want, nil)...)
}

// try sends the writes until wrong, which names where a result falls short, is content.
// It returns what the target then reads as, and the last write that was sent.
func (s *session) try(ctx context.Context, have *node, ways []write, staged bool, wrong func(got *node) string) (got *node, last write, err error) {
	got, last = have, write{option: "merge"}
	for _, last = range ways {
		if err := writable(last.nodes); err != nil {
			return nil, last, err
		}
		if s.target == running {
			s.warnOfErasure(last.reach()) // ahead of it, since the reply may be lost
		}
		if err := s.edit(ctx, last.option, s.holding("config", last.nodes...), staged); err != nil {
			return nil, last, err
		}
		if got, err = s.read(ctx, s.target); err != nil || wrong(got) == "" {
			return got, last, err
		}
	}
	if place := wrong(got); place != "" {
		return got, last, fmt.Errorf("%s does not bring the %s datastore to the configuration that is wanted: it differs at %s", last.option, s.target, place)
	}
	return got, last, nil
}

// operate works an edit out on what the target holds, writes that, and holds the result
// to the edit. It returns the result, and the reach of the write.
func (s *session) operate(ctx context.Context, edit xmledit.Edit, staged bool) (*node, []string, error) {
	have, err := s.read(ctx, s.target)
	if err != nil {
		return nil, nil, err
	}
	probe := s.modelled(xmledit.Edit{Config: uncreate(element("config", edit.Config...).Clone()).Children, DefaultOperation: "none"})
	if place := firstPath(xmldiff.Places(xmldiff.Diff(have, xmledit.Predict(have, probe)))); place != "" {
		return nil, nil, &driver.Error{Tag: "data-exists", Path: place, Message: "the edit creates what is already there"}
	}
	edits := s.modelled(edit)
	want := xmledit.Predict(have, edits)
	ways := s.ways(ctx, have, want, s.unseen(have, edits))
	if s.target == running && s.spares() && len(ways) > 0 {
		ways = ways[:1] // Load has announced no wider one
	}
	got, last, err := s.try(ctx, have, ways, staged, func(got *node) string {
		return s.shortfall(have, want, got, edits)
	})
	return got, last.reach(), err
}

// shortfall names what a wider write may mend: something that is left over or out of
// order, or that went unasked. A wrong or absent value is for the verdict on the whole change.
func (s *session) shortfall(have, want, got *node, edits []xmledit.Edit) string {
	gaps := xmledit.Gaps(have, got, edits)
	if left := slices.DeleteFunc(states.Only(gaps, xmledit.Wrong), func(g xmledit.Gap) bool { return g.Valued() || g.Implied }); len(left) > 0 {
		return firstPath(xmledit.Places(left))
	}
	gone := map[string]bool{}
	for _, c := range s.rules().Diff(have, got) {
		gone[c.Path.String()] = c.Kind == xmldiff.Removed
	}
	for _, c := range s.rules().Diff(want, got) {
		at := c.Path.String()
		trimmed := func(g xmledit.Gap) bool {
			return g.Kind == xmledit.Absent && strings.HasPrefix(g.Path.String()+"/", at+"/")
		}
		if c.Kind == xmldiff.Removed && gone[at] && !shape.Hollow(c.Before) && !slices.ContainsFunc(gaps, trimmed) {
			return at
		}
	}
	return ""
}

// uncreate turns an edit into one that only removes what it would create.
func uncreate(n *node) *node {
	op, _ := n.Attr(ncrpc.Namespace, "operation")
	n.RemoveAttr(ncrpc.Namespace, "operation")
	n.RemoveAttr("urn:ietf:params:xml:ns:yang:1", "insert")
	switch op {
	case "create":
		n.SetAttr(ncrpc.Namespace, "nc", "operation", "remove")
	case "":
		for _, c := range n.Children {
			uncreate(c)
		}
	default:
		n.Children = slices.DeleteFunc(n.Children, func(c *node) bool { return len(c.Children) > 0 || len(c.Attrs) > 0 })
	}
	return n
}

// undo turns the target from have into want.
func (s *session) undo(ctx context.Context, have, want *node) error {
	_, err := s.compare.Undo(ctx, states.Target{Write: func(ctx context.Context, have *node, edits [][]*node) (*node, error) {
		ways, wrong := merging(edits), func(*node) string { return "" } // Undo judges a merge, and revises it
		if ways == nil {
			ways, wrong = s.replacing(have, want, nil), func(got *node) string { return s.difference(ctx, want, got) }
			if len(ways) > 0 && s.spares() {
				return nil, inexact(ways[0].reach())
			} else if len(ways) > 0 {
				s.warnOfErasure(ways[0].reach())
			}
		}
		got, _, err := s.try(ctx, have, ways, false, wrong)
		if err != nil && (got == nil || !s.learnOrder(want, got)) {
			return nil, err
		}
		return got, nil
	}}, have, want)
	return err
}

// writable refuses to write back what the device showed in place of what it holds.
func writable(nodes []*node) error {
	for _, n := range nodes {
		why := ""
		if slices.ContainsFunc(xmldiff.Secrets(n), states.Starred) {
			why = "a masked secret; use an account that may read secrets"
		} else if _, err := xmltree.Parse(n.Bytes()); err != nil {
			why = "a character that XML cannot carry; mend it on the device first"
		}
		if why != "" {
			return &driver.Error{Phase: "checkpoint", Message: fmt.Sprintf("/%.80s cannot be written back as it is, since it has %s", n.Local, why)}
		}
	}
	return nil
}
