package restconf

import (
	"context"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// Restore writes only the leaves and entries that differ. An entry that comes
// back may land out of order, which takes a second call to mend.
func (s *session) Restore(ctx context.Context, current, want driver.State) (driver.State, error) {
	c, err := states.Decode(current, want)
	if err != nil {
		return driver.State{}, err
	}
	volatile := s.volatile(xmltree.New("", "", slices.Concat(c[0].Children, c[1].Children)...))
	config, _, err := undoer{s, volatile}.undo(ctx, place{}, c[0].Children, c[1].Children)
	if err != nil {
		return driver.State{}, err
	}
	script, err := s.translate(ctx, c[0], []xmledit.Edit{{Config: config}})
	if err != nil {
		return driver.State{}, err
	}
	return s.run(ctx, script)
}

type undoer struct {
	*session
	// spared are the volatile nodes of both states.
	spared map[*xmltree.Node]bool
}

// undo returns the edit from one level of have to want, and whether a list there
// has the right entries in the wrong order.
func (s undoer) undo(ctx context.Context, parent place, have, want []*xmltree.Node) (edit []*xmltree.Node, disordered bool, err error) {
	names, _ := byName(slices.Concat(have, want))
	_, haves := byName(have)
	_, wants := byName(want)
	for _, name := range names {
		have, want := haves[name], wants[name]
		counts := func(n *xmltree.Node) bool { return !s.spared[n] }
		if !slices.ContainsFunc(slices.Concat(have, want), counts) ||
			slices.EqualFunc(have, want, func(a, b *xmltree.Node) bool { return same(without(a, s.spared), without(b, s.spared)) }) {
			continue
		}
		if len(have) == 0 {
			edit = append(edit, want...)
			continue
		}
		at, err := s.library.below(parent, name)
		if err != nil {
			return nil, false, err
		}
		keys, err := s.keysOf(ctx, at, have)
		if err != nil {
			return nil, false, err
		}
		entries, moved, err := s.undoEntries(ctx, at, keys, have, want)
		if err != nil {
			return nil, false, err
		}
		edit, disordered = append(edit, entries...), disordered || moved
	}
	return edit, disordered, nil
}

func (s undoer) undoEntries(ctx context.Context, at place, keys keying, have, want []*xmltree.Node) (edit []*xmltree.Node, disordered bool, err error) {
	index := func(nodes []*xmltree.Node) (ids []string, byID map[string]*xmltree.Node) {
		byID = map[string]*xmltree.Node{}
		for _, n := range nodes {
			id, _ := s.library.id(n, keys)
			ids, byID[id] = append(ids, id), n
		}
		return ids, byID
	}
	haveIDs, haves := index(have)
	wantIDs, wants := index(want)
	if len(haves) < len(have) || len(wants) < len(want) {
		return nil, false, unaddressable(at)
	}
	named := func(n *xmltree.Node) *xmltree.Node {
		c := bare(n)
		for _, key := range keys {
			if key != itself {
				c.Children = append(c.Children, n.Child(key))
			}
		}
		return c
	}
	for _, id := range haveIDs {
		if wants[id] == nil {
			edit = append(edit, marked(named(haves[id]), opRemove))
		}
	}
	disordered = len(edit) == 0 && len(have) == len(want) && !slices.Equal(haveIDs, wantIDs)
	for _, id := range wantIDs {
		old, n := haves[id], wants[id]
		switch {
		case old != nil && same(old, n):
		case old == nil || len(old.Children)+len(n.Children) == 0:
			edit = append(edit, n)
		default:
			inner, moved, err := s.undo(ctx, at.entry(keys, id), old.Children, n.Children)
			if err != nil {
				return nil, false, err
			}
			// Unlike deleting entries to write them again, a replace is one request.
			if moved || !slices.Equal(old.Attrs, n.Attrs) {
				edit = append(edit, marked(n, opReplace))
			} else if len(inner) > 0 {
				entry := named(n)
				entry.Text, entry.Children = "", append(entry.Children, inner...)
				edit = append(edit, entry)
			}
		}
	}
	return edit, disordered, nil
}

func marked(n *xmltree.Node, op string) *xmltree.Node {
	n = n.Clone()
	n.SetAttr(netconfSpace, "nc", "operation", op)
	return n
}
