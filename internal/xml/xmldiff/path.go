package xmldiff

import (
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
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
// It is one line, hides secrets and is safe to print.
func (p Path) String() string { return masked.path(p) }

func (st style) path(p Path) string {
	if len(p) == 0 {
		return "/"
	}
	var b strings.Builder
	var trail []string
	for _, s := range p {
		trail = append(trail, s.Local)
		b.WriteString("/" + s.name())
		for _, k := range s.Keys {
			holder := trail
			if k.Name != "." {
				holder = append(holder, k.Name)
			}
			b.WriteString("[" + escape(k.Name, '=') + "=" + st.value(holder, k.Value, '\'') + "]")
		}
		if s.Position > 0 {
			b.WriteString("[" + strconv.Itoa(s.Position) + "]")
		}
	}
	return b.String()
}

// trail returns the local names down to n, which is where the path leads.
func (p Path) trail(n *xmltree.Node) []string {
	var names []string
	for _, s := range p[:max(len(p)-1, 0)] {
		names = append(names, s.Local)
	}
	return append(names, n.Local)
}

func (s Step) name() string {
	if s.Ambiguous {
		return "{" + escape(s.Space, '}') + "}" + escape(s.Local, '/')
	}
	return escape(s.Local, '/')
}
