package restconf

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file fits a payload in one encoding to a device that speaks the other.

// literalTypes are written without quotes (RFC 7951, 6.1 and 6.3).
var literalTypes = strings.Fields("boolean int8 int16 int32 uint8 uint16 uint32")

// builtin returns the YANG type of a leaf's value, or "". def may be nil.
func builtin(def *shape.Def, n *xmltree.Node) string {
	if def == nil || def.Type == nil || len(n.Children) > 0 {
		return ""
	}
	return def.Type(n)
}

// typeAll gives XML nodes their JSON types: the model's, or else those of the device's
// own nodes at the same place. A type is never guessed: a union can hold both 5 and "5".
func (l library) typeAll(parent shape.Place, nodes, examples []*xmltree.Node) error {
	_, known := byName(examples)
	for _, n := range nodes {
		if removes(operation(n, "")) {
			continue // it is only named in a URL
		}
		at := parent.Child(n.Name)
		if kind, _ := typeOf(n); kind == "" {
			if kind = jsonType(at.Def(), n); kind == "" && len(known[n.Name]) == 0 {
				return fmt.Errorf("the device speaks JSON, and neither a model nor its configuration shows the JSON type of %s; write this edit with format: json", n.Local)
			} else if kind == "" {
				kind = known[n.Name][0].Prefix
			}
			if value, ok := at.Def().Value(n); ok && strings.HasPrefix(kind, typeLiteral) {
				n.Text = value
			}
			n.Text = l.spelling(at.Def(), n)
			if module, _, _ := strings.Cut(n.Text, ":"); l.namespaces[module] != "" {
				n.Scope = &xmltree.Scope{Prefix: module, URI: l.namespace(module), Outer: n.Scope}
			}
			typed(n, kind)
		}
		var below []*xmltree.Node
		for _, example := range known[n.Name] {
			below = append(below, example.Children...)
		}
		if err := l.typeAll(at, n.Children, below); err != nil {
			return err
		}
	}
	return nil
}

// jsonType returns "" where the definition, which may be nil, does not tell.
func jsonType(def *shape.Def, n *xmltree.Node) (kind string) {
	switch name := builtin(def, n); {
	case def == nil:
		return ""
	case def.Structural || def.Presence || len(def.Keys) > 0:
		kind = typeObject
	case name == "" || name == "instance-identifier": // whose prefixes would have to be respelled
		return ""
	case name == "empty":
		return typeEmpty
	case slices.Contains(literalTypes, name):
		kind = typeLiteral
	default:
		kind = typeString
	}
	if def.Repeats {
		kind += inArray
	}
	return kind
}

// leadWithKeys puts each entry's keys where XML must have them (RFC 7950, 7.8.5).
func leadWithKeys(parent shape.Place, nodes []*xmltree.Node) {
	for _, n := range nodes {
		at := parent.Child(n.Name)
		if _, member := typeOf(n); member && at.Def() != nil {
			rank := func(c *xmltree.Node) int { return slices.Index(append(slices.Clip(at.Def().Keys), c.Name), c.Name) }
			slices.SortStableFunc(n.Children, func(a, b *xmltree.Node) int { return rank(a) - rank(b) })
		}
		leadWithKeys(at, n.Children)
	}
}
