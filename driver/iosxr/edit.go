package iosxr

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	netconfSpace = "urn:ietf:params:xml:ns:netconf:base:1.0"
	xsiSpace     = "http://www.w3.org/2001/XMLSchema-instance"
)

// parsePayload returns a root whose children are the payload's components, with keys folded.
func parsePayload(payload []byte) (*node, error) {
	nodes, err := xmltree.ParseFragment(payload)
	if err != nil {
		return nil, err
	}
	if len(nodes) == 1 && nodes[0].Local == "Configuration" {
		if len(nodes[0].Attrs) > 0 {
			return nil, errors.New("<Configuration> takes no attribute: an operation on it would erase the router; put it on the elements inside")
		}
		nodes = nodes[0].Children
	}
	if len(nodes) == 0 {
		return nil, errors.New("the payload names no component")
	}
	root := element("data", nodes...)
	for _, n := range nodes {
		if slices.Contains([]string{"Request", "Set", "Delete", "Commit", "CLI", "Configuration", "Naming"}, n.Local) || n.Space == keySpace {
			return nil, fmt.Errorf(`<%s> is not a component; give the content of <Configuration>, with operation="delete" on what is to go`, n.Local)
		}
	}
	root.Walk(func(n *node) { err = cmp.Or(err, vetElement(n)) })
	if err != nil {
		return nil, err
	}
	fold(root)
	return root, nil
}

func vetElement(n *node) error {
	switch {
	case n.Space != "" && n.Space != keySpace:
		return fmt.Errorf("<%.80s> has a namespace, and the XML agent's schemas have none", n.Local)
	case n.Mixed():
		return fmt.Errorf("<%.80s> holds both text and elements", n.Local)
	case n.Local == "Naming" && len(n.Children) == 0, n.Space == keySpace && n.Text == "", len(n.All("Naming")) > 1:
		return errKey
	}
	var err error
	if naming := n.Child("Naming"); naming != nil {
		// Folding would lose it.
		naming.Walk(func(key *node) {
			if len(key.Attrs) > 1 || len(key.Attrs) == 1 && !isNil(key) {
				err = fmt.Errorf("the <Naming> of <%.80s> takes no attribute; put an operation on the entry", n.Local)
			}
		})
	}
	for _, a := range n.Attrs {
		switch a.Name {
		case xmltree.Name{Space: xsiSpace, Local: "nil"}:
		case xmltree.Name{Local: "MajorVersion"}, xmltree.Name{Local: "MinorVersion"}:
			if _, ok := versionOf(n); !ok {
				return fmt.Errorf("<%.80s> needs both MajorVersion and MinorVersion, as whole numbers", n.Local)
			}
		case xmltree.Name{Space: netconfSpace, Local: "operation"}:
			if n.Space == keySpace || !slices.Contains([]string{"merge", "replace", "delete", "remove"}, a.Value) {
				return fmt.Errorf("the XML agent cannot %.20s <%.80s>; use merge, replace or delete", a.Value, n.Local)
			}
		default:
			return fmt.Errorf("the attribute %.80s of <%.80s> is not supported; remove it", a.Local, n.Local)
		}
	}
	return err
}

// A splitter turns an edit into what to Delete and what then to Set.
type splitter struct {
	// packed has the routes of elements whose leaves are one value, such as an address
	// and its mask. The router sets and deletes those only together.
	packed map[string]bool
	// beside adds to every changed leaf the leaves beside it.
	beside bool
	// undo means that an edit names single members of an array, which the router sets whole.
	undo bool
}

// split returns the children of edit's counterparts in a Delete and in a Set.
// have is what the edit applies to, or nil.
func (sp splitter) split(edit, have *node, inherited, path string) (deletes, sets []*node, err error) {
	present, lists := map[[2]string]*node{}, map[string]bool{}
	for _, c := range children(have) {
		present[[2]string{c.Local, keyOf(c)}] = c
		lists[c.Local] = lists[c.Local] || keyOf(c) != ""
	}
	for _, n := range children(edit) {
		at := path + "/" + n.Local
		if keyOf(n) == "" && lists[n.Local] {
			return nil, nil, fmt.Errorf("%s is a list, so without a <Naming> the edit could reach every entry; add one", at)
		}
		op, _ := n.Attr(netconfSpace, "operation")
		op = cmp.Or(op, inherited)
		old, inner := present[[2]string{n.Local, keyOf(n)}], op
		if sp.undo && old != nil && op == "merge" && n.Child(arrayMember) != nil {
			n = withWholeArray(n, old)
		}
		if sp.packed[at] && old != nil && keyOf(n) == "" && (op == "merge" || op == "none") && slices.ContainsFunc(n.Children, removes) {
			n = xmledit.Predict(old, []xmledit.Edit{{Config: n.Children, DefaultOperation: op}})
			if op = "replace"; len(n.Children) == 0 {
				op = "delete"
			}
		}
		if op != "merge" && op != "none" {
			gone, err := shell(n)
			if err != nil {
				return nil, nil, err
			}
			if deletes = append(deletes, gone); op != "replace" {
				continue
			}
			old, inner = nil, "merge"
		}
		innerDeletes, innerSets, err := sp.split(n, old, inner, at)
		if err != nil {
			return nil, nil, err
		}
		// An element is on the way to a Delete only if something below it goes:
		// left empty, it would be deleted itself.
		if len(innerDeletes) > 0 && op != "replace" {
			way, err := shell(n, innerDeletes...)
			if err != nil {
				return nil, nil, err
			}
			deletes = append(deletes, way)
		}
		if innermost := len(children(n)) == 0; len(innerSets) > 0 || innermost && op != "none" {
			set, err := shell(n, innerSets...)
			if err != nil {
				return nil, nil, err
			}
			if len(n.Children) == 0 {
				set.Text = n.Text
			}
			if isNil(n) {
				set.SetAttr(xsiSpace, "xsi", "nil", "true")
			}
			sets = append(sets, set)
		}
	}
	if (sp.beside || sp.packed[path]) && path != "" && slices.ContainsFunc(sets, func(n *node) bool { return n.Value() != "" }) {
		for _, c := range children(have) {
			if c.Value() != "" && edit.Child(c.Local) == nil {
				sets = append(sets, xmltree.Leaf("", c.Local, c.Text))
			}
		}
	}
	return deletes, sets, nil
}

func removes(n *node) bool {
	op, _ := n.Attr(netconfSpace, "operation")
	return op == "delete" || op == "remove"
}

// children returns what n holds besides its key. n may be nil.
func children(n *node) []*node {
	switch {
	case n == nil:
		return nil
	case keyOf(n) != "":
		return n.Children[1:]
	}
	return n.Children
}

// shell returns n as the router names it, holding content in place of its own.
func shell(n *node, content ...*node) (*node, error) {
	out := element(n.Local)
	if n.Space != "" {
		return nil, errKey
	}
	if v, ok := versionOf(n); ok {
		setVersion(out, v)
	}
	if key := keyOf(n); key != "" {
		naming, err := decodeKey(key)
		if err != nil {
			return nil, err
		}
		out.Children = []*node{naming}
	}
	out.Children = append(out.Children, content...)
	return out, nil
}
