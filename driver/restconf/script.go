package restconf

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file turns edit-config operations (RFC 6241, 7.2) into RESTCONF's.

const (
	opMerge   = "merge"
	opReplace = "replace"
	opRemove  = "remove"
	opInsert  = "insert"
	opMove    = "move"
	opCreate  = "create"
)

// A script is the writes that make edits of a configuration.
type script struct {
	base   *xmltree.Node
	edits  []xmledit.Edit
	stages []stage // one for each edit
	// intended is the prediction of a change, and nil for an undo.
	intended *xmltree.Node
	survey   survey
	// unseen are the URLs that the edits delete, and no read shows.
	unseen []place
	// started means that a write has landed, and asking that the last one was an ask.
	started, asking bool
}

// A stage merges what it can from the top, which needs no keys.
type stage struct {
	merge   []*xmltree.Node
	targets []target
}

// A target is a node that takes more than a merge: it is removed, replaced, created,
// inserted or moved, which are named as in YANG Patch.
type target struct {
	place
	position
	op string
	// old is nil for what no read shows, and value for a remove or a move.
	old, value *xmltree.Node
}

type translator struct {
	*session
	targets []target
	// gone are the nodes of the base that a target has already taken.
	gone map[*xmltree.Node]bool
	// stale means that an earlier edit may have changed the base.
	stale bool
	// hides means that a node which no read shows may be there all the same.
	hides  bool
	unseen []place
}

// translate takes the access rules for a change, and nil for an undo.
func (s *session) translate(ctx context.Context, base *xmltree.Node, edits []xmledit.Edit, rules *access) (*script, error) {
	out := &script{base: base, edits: edits}
	t := translator{session: s, gone: map[*xmltree.Node]bool{}, hides: rules != nil && (rules.opaque || len(rules.denied) > 0)}
	for i, edit := range edits {
		if t.targets, t.stale = nil, i > 0; t.stale {
			base = xmledit.Predict(base, edits[i-1:i])
		}
		clear(t.gone)
		merge, err := t.children(ctx, place{model: edit.Model.Top()}, base.Children, edit.Config, cmp.Or(edit.DefaultOperation, opMerge))
		if err == nil {
			err = t.checkMoves(ctx, base)
		}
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
		out.stages, out.unseen = append(out.stages, stage{merge, t.targets}), t.unseen
	}
	return out, nil
}

// checkMoves spares the entries that only a PUT can move.
func (t *translator) checkMoves(ctx context.Context, base *xmltree.Node) error {
	var moved []*xmltree.Node
	for _, target := range t.targets {
		if target.op == opMove && len(target.old.Children) > 0 {
			moved = append(moved, target.old)
		}
	}
	unspared := t.spare(ctx, base, moved)
	if unspared == nil {
		return nil
	}
	if ok, err := t.offersPatch(ctx); ok || err != nil {
		return err
	}
	return unspared
}

// checkDeletes refuses a delete of what is neither shown nor likely to be hidden.
func (s *script) checkDeletes() error {
	for _, at := range s.unseen {
		if !slices.ContainsFunc(s.survey.asks, func(a *ask) bool { return a.route == at.route && a.needed() }) {
			return &driver.Error{Tag: "data-missing", Path: at.route, Message: at.route + " does not exist, so it cannot be deleted; remove accepts that"}
		}
	}
	return nil
}

// masked reports whether n, which may be nil, shows asterisks in place of a secret.
func masked(n *xmltree.Node) bool {
	return slices.ContainsFunc(xmldiff.Secrets(xmltree.New("", "", n)), states.Starred)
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
				slices.Contains([]string{opMerge, opReplace, opRemove, opCreate, "delete"}, a.Value)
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
				found.position, err = t.library.positionOf(found.place, siblings[n.Name], n)
			}
			if def := found.model.Def(); err == nil && def != nil && !def.Ordered && insertOf(n) != "" {
				err = &driver.Error{Tag: "bad-attribute", Path: found.route, Message: found.route + " is not ordered by the user, so it takes no yang:insert"}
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
	if found.place, err = t.library.below(parent, n.Name); err != nil || len(siblings) == 0 && found.model.Def() == nil {
		return found, err
	}
	keys, err := t.keysOf(ctx, found.place, siblings)
	if err != nil {
		return found, err
	}
	switch named := slices.DeleteFunc(t.library.among(found.model, siblings, n, keys), func(n *xmltree.Node) bool { return t.gone[n] }); {
	case len(named) > 1:
		return found, unaddressable(found.place)
	case len(named) == 1:
		found.old, n = named[0], named[0]
	}
	id, ok := t.library.id(found.model, n, keys)
	if !ok {
		return found, lacksKey(found.place, keys)
	}
	found.place = found.entry(keys, id)
	return found, nil
}

// node returns what is left of n to merge, or nil.
func (t *translator) node(ctx context.Context, at target, n *xmltree.Node, op string) (*xmltree.Node, error) {
	refuse := func(tag, what string) error {
		return &driver.Error{Tag: tag, Path: at.route, Message: at.route + " " + what}
	}
	keys := at.last().keys
	switch {
	case at.old == nil && removes(op):
		if op == "delete" {
			t.unseen = append(t.unseen, at.place)
		}
		return nil, nil
	case at.old != nil && op == opCreate:
		return nil, refuse("data-exists", "already exists, so it cannot be created; merge accepts that")
	case removes(op) && len(keys) == 0 && t.contradicts(at.model, n, at.old):
		// Were it a list after all, this would be another entry.
		return nil, refuse("data-missing", "does not have the value that the edit gives; leave the value out to delete it anyway")
	case removes(op):
		return nil, t.add(ctx, at, opRemove, nil)
	case op == opReplace && at.old != nil:
		return nil, t.add(ctx, at, opReplace, n)
	case at.where != "" && at.old == nil:
		return nil, t.add(ctx, at, opInsert, n)
	case (op == opCreate || op == opReplace) && t.hides && at.model.Def() != nil && len(n.Children) > 0 && !at.model.Def().Structural:
		return nil, t.add(ctx, at, op, n) // a merge would take a hidden entry as it is
	case at.where != "":
		if err := t.add(ctx, at, opMove, nil); err != nil || len(n.Children) == 0 {
			return nil, err
		}
	case op == opCreate || op == opReplace || len(n.Children) == 0:
		return t.library.content(n)
	}
	var have []*xmltree.Node
	if at.old != nil {
		have = at.old.Children
	}
	isKey := func(c *xmltree.Node) bool {
		// Under "none", the bare leaves of a new entry can only be its keys.
		return slices.Contains(keys, c.Local) && c.Space == n.Space || at.old == nil && at.model.Def() == nil && len(c.Children) == 0 && operation(c, op) == "none"
	}
	rest := bare(n)
	for _, c := range n.Children {
		if isKey(c) && removes(operation(c, op)) {
			return nil, refuse("bad-attribute", "cannot lose its key "+c.Local+"; delete the entry")
		} else if isKey(c) {
			rest.Children = append(rest.Children, bare(c))
		}
	}
	targets := len(t.targets)
	merge, err := t.children(ctx, at.place, have, slices.DeleteFunc(slices.Clone(n.Children), isKey), op)
	// A leaf that is as the device has it only helps to name the node.
	merge = slices.DeleteFunc(merge, func(c *xmltree.Node) bool {
		return !t.stale && len(c.Children) == 0 && slices.ContainsFunc(have, func(h *xmltree.Node) bool { return !t.gone[h] && h.Name == c.Name && xmldiff.Same(at.model, h, c) })
	})
	// A new entry is made even if it holds nothing, and so is what a target needs above it.
	made := at.old == nil && (len(t.targets) > targets || op != "none" && (len(rest.Children) > 0 || at.model.Def() != nil && at.model.Def().Presence))
	if err != nil || len(merge) == 0 && !made {
		return nil, err
	}
	rest.Children = append(rest.Children, merge...)
	return rest, nil
}

// add notes a target, whose URL must show just the node that is meant.
func (t *translator) add(ctx context.Context, at target, op string, value *xmltree.Node) (err error) {
	if at.op = op; value != nil {
		if at.value, err = t.library.content(value); err != nil {
			return err
		}
	}
	if at.old != nil && at.model.Def() == nil && !shape.Hollow(at.old) {
		if _, found, err := t.fetch(ctx, at.place, at.old); err != nil || !found {
			return cmp.Or(err, unaddressable(at.place))
		}
	}
	t.targets, t.gone[at.old] = append(t.targets, at), op == opRemove || op == opReplace
	return nil
}

// contradicts reports whether n or one of its leaves has a value that old has not.
func (t *translator) contradicts(at shape.Place, n, old *xmltree.Node) bool {
	if len(n.Children) == 0 {
		return n.Value() != "" && (old == nil || len(t.library.among(at, []*xmltree.Node{old}, n, keying{itself})) == 0)
	}
	return slices.ContainsFunc(n.Children, func(c *xmltree.Node) bool {
		return len(c.Children) == 0 && len(old.All(c.Local)) < 2 && t.contradicts(at.Child(c.Name), c, old.Child(c.Local))
	})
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
func (l library) content(n *xmltree.Node) (*xmltree.Node, error) {
	c := bare(n)
	for _, child := range n.Children {
		if removes(operation(child, "")) {
			continue
		}
		given, err := l.content(child)
		if err == nil {
			c.Children, err = l.arrange(c.Children, child, given)
		}
		if err != nil {
			return nil, err
		}
	}
	return c, nil
}
