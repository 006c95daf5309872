package iosxr

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// arrayMember is the name of an array's elements. They have no key, and their order counts.
const arrayMember = "Entry"

// arrays is a model of only those. Members that are records are told apart by the keys.
func arrays(keys ...xmltree.Name) shape.Model {
	return func(path []xmltree.Name) *shape.Def {
		if path[len(path)-1].Local != arrayMember {
			return nil
		}
		return &shape.Def{Repeats: true, Ordered: true, Keys: keys}
	}
}

// withWholeArray returns an edit that has all of the array that it makes of have's.
func withWholeArray(edit, have *node) *node {
	members := edit.All(arrayMember)
	// An undo names a record by leaves that each member of its edit has.
	var keys []xmltree.Name
	for _, c := range members[0].Children {
		names := func(m *node) bool { return m.Child(c.Local).Value() != "" }
		if !slices.ContainsFunc(members, func(m *node) bool { return !names(m) }) && (keys == nil || removes(members[0])) {
			keys = append(keys, c.Name)
		}
	}
	after := xmledit.Predict(element(edit.Local, have.All(arrayMember)...), []xmledit.Edit{{Config: members, Model: arrays(keys...)}})
	if len(after.Children) == 0 {
		return edit
	}
	whole := *edit
	whole.Children = append(slices.DeleteFunc(slices.Clone(edit.Children), func(n *node) bool { return n.Local == arrayMember }), after.Children...)
	return &whole
}
