package xmldiff

import (
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// Path leads from a configuration's root to an element.
type Path []Step

// Step picks an element among its siblings.
type Step struct {
	xmltree.Name
	Ambiguous bool  // a sibling has this local name in another namespace
	Keys      []Key // of a list or leaf-list entry
	Position  int   // of an entry without keys, from 1; otherwise 0
}

// Key is a leaf that identifies a list entry. Its Name is "." in a leaf-list.
type Key struct{ Name, Value string }

// String returns the path as in /interfaces/interface[name='eth0']/description.
// It is one line and safe to print.
func (p Path) String() string {
	if len(p) == 0 {
		return "/"
	}
	var b strings.Builder
	for _, s := range p {
		b.WriteString("/" + s.String())
	}
	return b.String()
}

// String returns the step as in interface[name='eth0'].
func (s Step) String() string {
	out := escape(s.Local, '/')
	if s.Ambiguous {
		out = "{" + escape(s.Space, '}') + "}" + out
	}
	for _, k := range s.Keys {
		owner := k.Name
		if owner == "." {
			owner = s.Local
		}
		out += "[" + escape(k.Name, '=') + "=" + renderValue(owner, k.Value, '\'') + "]"
	}
	if s.Position > 0 {
		out += "[" + strconv.Itoa(s.Position) + "]"
	}
	return out
}
