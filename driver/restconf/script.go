package restconf

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// This file turns edit-config operations (RFC 6241, 7.2) into RESTCONF's.

const (
	opMerge   = "merge"
	opReplace = "replace"
	opRemove  = "remove"
	opInsert  = "insert"
	opMove    = "move"
)

// A script is the writes that make edits of a configuration.
type script struct {
	base   *xmltree.Node
	edits  []xmledit.Edit
	stages []stage // one for each edit
	// intended is the prediction of a change, and nil for an undo.
	intended *xmltree.Node
	// started means that a write has landed.
	started bool
}

// A stage merges what it can from the top, which needs no keys.
type stage struct {
	merge   []*xmltree.Node
	targets []target
}

// A target is a node that takes more than a merge: it is removed, replaced,
// inserted or moved, which are named as in YANG Patch.
type target struct {
	place
	position
	op string
	// old is nil for an insert, and value for a remove or a move.
	old, value *xmltree.Node
}

type translator struct {
	*session
	targets []target
	// gone are the nodes of the base that a target has already taken.
	gone map[*xmltree.Node]bool
	// stale means that an earlier edit may have changed the base.
	stale bool
}

func (s *session) translate(ctx context.Context, base *xmltree.Node, edits []xmledit.Edit) (*script, error) {
	out, t := &script{base: base, edits: edits}, translator{session: s, gone: map[*xmltree.Node]bool{}}
	for _, edit := range edits {
		if err := s.writable(edit.Config); err != nil {
			return nil, err
		}
		t.targets, t.stale = nil, len(out.stages) > 0
		merge, err := t.children(ctx, place{}, base.Children, edit.Config, cmp.Or(edit.DefaultOperation, opMerge))
		if err != nil {
			return nil, err
		}
		values := slices.Clone(merge)
		for _, target := range t.targets {
			values = append(values, target.value)
		}
		// Refused now, it costs no undo on any device.
		for _, value := range xmltree.New("", "", values...).Children {
			if masked(value) {
				return nil, errMasked(value)
			}
			if _, err := s.library.toJSON(value); err != nil && s.encoding == "json" {
				return nil, err
			}
		}
		out.stages = append(out.stages, stage{merge, t.targets})
	}
	return out, nil
}

// masked reports whether n, which may be nil, shows asterisks in place of a secret.
func masked(n *xmltree.Node) bool {
	return slices.ContainsFunc(xmldiff.Secrets(xmltree.New("", "", n)), func(secret string) bool {
		return len(secret) >= 3 && strings.Trim(secret, "*") == ""
	})
}

func errMasked(n *xmltree.Node) error {
	return &driver.Error{Message: fmt.Sprintf(
		"a secret under %s is masked, and writing that would replace the real one; use an account that may read secrets", n.Local)}
}

// writable refuses what RESTCONF would silently take for something else.
func (s *session) writable(nodes []*xmltree.Node) error {
	for _, n := range nodes {
		if _, err := s.library.qualify(n.Name, ""); err != nil {
			return err
		}
		for _, a := range n.Attrs {
			known := a.Name == xmltree.Name{Space: netconfSpace, Local: "operation"} &&
				slices.Contains([]string{opMerge, opReplace, opRemove, "create", "delete"}, a.Value)
			if !known && !ordering(a) && (s.encoding == "json" || slices.Contains([]string{"", netconfSpace, yangSpace}, a.Space)) {
				return &driver.Error{Tag: "bad-attribute", Message: fmt.Sprintf(
					"the attribute %s=%.40q on %s cannot be sent over RESTCONF; use nc:operation, and yang:insert to order a list", a.Local, a.Value, n.Local)}
			}
		}
		if err := s.writable(n.Children); err != nil {
			return err
		}
	}
	return nil
}

func operation(n *xmltree.Node, inherited string) string {
	op, _ := n.Attr(netconfSpace, "operation")
	return cmp.Or(op, inherited)
}

func removes(op string) bool { return op == "delete" || op == opRemove }

// children collects the targets at one level, and returns what is left to merge.
func (t *translator) children(ctx context.Context, parent place, have, edits []*xmltree.Node, inherited string) (merge []*xmltree.Node, err error) {
	_, siblings := byName(have)
	placed := map[xmltree.Name]bool{}
	for _, n := range edits {
		op, rest := operation(n, inherited), n
		if op == "none" && len(n.Children) == 0 && insertOf(n) == "" {
			continue
		}
		if placed[n.Name] || !(xmledit.Edit{Config: []*xmltree.Node{n}, DefaultOperation: op}).Plain() {
			found, err := t.locate(ctx, parent, siblings[n.Name], n)
			if err == nil && len(siblings[n.Name]) > 0 && !removes(op) {
				found.position, err = t.library.positionOf(found.place, n)
			}
			if found.where == "" && found.old == nil && placed[n.Name] {
				found.where = last // the merge would put it ahead of those that are inserted
			}
			if err == nil {
				rest, err = t.node(ctx, found, n, op)
			}
			if err != nil {
				return nil, err
			}
			placed[n.Name] = placed[n.Name] || found.where != ""
		}
		switch {
		case rest == nil:
		case len(siblings[n.Name]) > 0:
			merge = append(merge, rest)
		default:
			if merge, err = t.library.arrange(merge, n, rest); err != nil {
				return nil, err
			}
		}
	}
	return merge, nil
}

// locate finds the sibling that an edit's node means. Its old is nil if there is none.
func (t *translator) locate(ctx context.Context, parent place, siblings []*xmltree.Node, n *xmltree.Node) (found target, err error) {
	if found.place, err = t.library.below(parent, n.Name); err != nil || len(siblings) == 0 {
		return found, err
	}
	keys, err := t.keysOf(ctx, found.place, siblings)
	if err != nil {
		return found, err
	}
	id, ok := t.library.id(n, keys)
	if !ok {
		return found, &driver.Error{Tag: "missing-element", Path: found.route, Message: fmt.Sprintf("%s lacks a key; name each entry by all of %v", found.route, keys)}
	}
	found.place = found.entry(keys, id)
	for _, sibling := range siblings {
		if other, _ := t.library.id(sibling, keys); other == id && !t.gone[sibling] {
			if found.old != nil {
				return found, unaddressable(found.place)
			}
			found.old = sibling
		}
	}
	return found, nil
}

// node returns what is left of n to merge, or nil.
func (t *translator) node(ctx context.Context, at target, n *xmltree.Node, op string) (*xmltree.Node, error) {
	refuse := func(tag, what string) error {
		return &driver.Error{Tag: tag, Path: at.route, Message: at.route + " " + what}
	}
	keys := at.last().keys
	switch {
	case at.old == nil && op == "delete":
		return nil, refuse("data-missing", "does not exist, so it cannot be deleted; remove accepts that")
	case at.old == nil && op == opRemove:
		return nil, nil
	case at.old != nil && op == "create":
		return nil, refuse("data-exists", "already exists, so it cannot be created; merge accepts that")
	case removes(op) && len(keys) == 0 && t.contradicts(n, at.old):
		// Were it a list after all, this would be another entry.
		return nil, refuse("data-missing", "does not have the value that the edit gives; leave the value out to delete it anyway")
	case removes(op):
		return nil, t.add(ctx, at, opRemove, nil)
	case op == opReplace && at.old != nil:
		return nil, t.add(ctx, at, opReplace, n)
	case at.where != "" && at.old == nil:
		return nil, t.add(ctx, at, opInsert, n)
	case at.where != "":
		if err := t.add(ctx, at, opMove, nil); err != nil || len(n.Children) == 0 {
			return nil, err
		}
	case op == "create" || op == opReplace || len(n.Children) == 0:
		return t.content(n)
	}
	var have []*xmltree.Node
	if at.old != nil {
		have = at.old.Children
	}
	isKey := func(c *xmltree.Node) bool {
		// Under "none", the bare leaves of a new entry can only be its keys.
		return slices.Contains(keys, c.Local) && c.Space == n.Space || at.old == nil && len(c.Children) == 0 && operation(c, op) == "none"
	}
	rest := bare(n)
	for _, c := range n.Children {
		if isKey(c) && removes(operation(c, op)) {
			return nil, refuse("bad-attribute", "cannot lose its key "+c.Local+"; delete the entry")
		} else if isKey(c) {
			rest.Children = append(rest.Children, bare(c))
		}
	}
	merge, err := t.children(ctx, at.place, have, slices.DeleteFunc(slices.Clone(n.Children), isKey), op)
	// A leaf that is as the device has it only helps to name the node.
	merge = slices.DeleteFunc(merge, func(c *xmltree.Node) bool {
		return !t.stale && len(c.Children) == 0 && slices.ContainsFunc(have, func(h *xmltree.Node) bool { return !t.gone[h] && same(h, c) })
	})
	if err != nil || len(merge) == 0 && (at.old != nil || op == "none" || len(rest.Children) == 0) {
		return nil, err
	}
	rest.Children = append(rest.Children, merge...)
	return rest, nil
}

// add notes a target, whose URL must show just the node that is meant.
func (t *translator) add(ctx context.Context, at target, op string, value *xmltree.Node) (err error) {
	if at.op = op; value != nil {
		if at.value, err = t.content(value); err != nil {
			return err
		}
	}
	if at.old != nil && !hollow(at.old) {
		if _, found, err := t.fetch(ctx, at.path, at.old, at.last().keys); err != nil || !found {
			return cmp.Or(err, unaddressable(at.place))
		}
	}
	t.targets, t.gone[at.old] = append(t.targets, at), op == opRemove || op == opReplace
	return nil
}

// hollow reports whether there is no value anywhere in n.
func hollow(n *xmltree.Node) bool {
	return n.Value() == "" && !slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool { return !hollow(c) })
}

// contradicts reports whether n or one of its leaves has a value that old has not.
func (t *translator) contradicts(n, old *xmltree.Node) bool {
	if len(n.Children) == 0 {
		return n.Value() != "" && (old == nil || t.library.canonical(n) != t.library.canonical(old))
	}
	return slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool {
		return len(c.Children) == 0 && len(old.All(c.Local)) < 2 && t.contradicts(c, old.Child(c.Local))
	})
}

func same(a, b *xmltree.Node) bool {
	return a.Name == b.Name && len(xmldiff.Diff(xmltree.New("", "", a), xmltree.New("", "", b))) == 0
}

// bare copies n without its children, its operation and its position.
func bare(n *xmltree.Node) *xmltree.Node {
	c := *n
	c.Children, c.Tail, c.Attrs = nil, "", slices.Clone(n.Attrs)
	c.RemoveAttr(netconfSpace, "operation")
	c.Attrs = slices.DeleteFunc(c.Attrs, ordering)
	return &c
}

// content is what an edit's node gives when it is written from nothing.
func (t *translator) content(n *xmltree.Node) (*xmltree.Node, error) {
	c := bare(n)
	for _, child := range n.Children {
		if removes(operation(child, "")) {
			continue
		}
		given, err := t.content(child)
		if err == nil {
			c.Children, err = t.library.arrange(c.Children, child, given)
		}
		if err != nil {
			return nil, err
		}
	}
	return c, nil
}
