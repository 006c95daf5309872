package datastore

import (
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A Def is what an encoding or a URL needs to know of a node. The zero value
// stands for a node of an unknown module.
type Def struct {
	// Keys are a list's. Many is set for a list or a leaf-list, and ByUser if the client orders it.
	Keys         []string
	Many, ByUser bool
	// Type is the name of a leaf's type, and empty for other nodes.
	Type string
	// Structural is set for a container without presence.
	Structural bool

	schema *schema
}

// Root returns the Def of a datastore.
func Root() Def { return Def{schema: root} }

// Known reports whether the node is modelled.
func (d Def) Known() bool { return d.schema != nil }

// Child returns the Def of a child.
func (d Def) Child(name xmltree.Name) Def {
	s := d.schema.child(&xmltree.Node{Name: name})
	if s == nil {
		return Def{}
	}
	child := Def{Keys: s.keys, Many: s.many || s.keys != nil, ByUser: s.byUser, Structural: s.structural(), schema: s}
	if s.isLeaf() {
		child.Type = s.yang[:strings.IndexAny(s.yang, " ;")]
	}
	return child
}
