package xmledit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A Gap is a place where a configuration does not show what edits ask for.
type Gap struct {
	Kind GapKind
	Path xmldiff.Path
	// Edit is the element of the edits, and Have that of the configuration. Either may be nil.
	Edit, Have *xmltree.Node
	// Stale means that Have is as it was before the edits.
	Stale bool
	// Fresh means that the place is inside an entry that the edits made.
	Fresh bool
	// Implied means that Have should be gone, and has only default values.
	Implied bool
	At      shape.Place

	// way leads to the place, with the leaves that name each entry.
	way []*node
}

// A GapKind says what a configuration has at a Gap.
type GapKind int

// Only a Wrong gap is evidence. The others may be what an account cannot read.
const (
	// Wrong is another value, another order, or something that should be gone.
	Wrong GapKind = iota
	// Absent is no sign of what the edits write.
	Absent
	// Unremoved is no sign, before or after, of what the edits remove.
	Unremoved
)

// Places returns where the gaps are.
func Places(gaps []Gap) []xmldiff.Path {
	paths := make([]xmldiff.Path, len(gaps))
	for i, g := range gaps {
		paths[i] = g.Path
	}
	return paths
}

// Name is xmldiff.NamePaths for where gaps are.
func Name(gaps []Gap) string { return xmldiff.NamePaths(Places(gaps)) }

// ID is equal for two gaps of one change exactly when they are at one place. It may hold secrets.
func (g Gap) ID() string {
	var id strings.Builder
	for _, n := range g.way {
		fmt.Fprintf(&id, "%q %q", n.Name, n.Text)
		for _, key := range n.Children {
			fmt.Fprintf(&id, "%q", key.Text)
		}
	}
	return fmt.Sprint(g.Path, id.String())
}

// Valued reports whether the gap is a leaf that has another value than the edit's.
func (g Gap) Valued() bool {
	return g.Edit != nil && g.Have != nil && len(g.Edit.Children)+len(g.Have.Children) == 0
}

// Padded reports whether the two values differ only in the white space around them.
func (g Gap) Padded() bool { return g.Valued() && g.Edit.Value() == g.Have.Value() }

// Secret reports whether the model, or else its name, marks the place as a secret.
func (g Gap) Secret() bool {
	if def := g.At.Def(); def != nil && def.Secret {
		return true
	}
	n := xmltree.Leaf("", g.Path[len(g.Path)-1].Local, "value")
	for _, step := range slices.Backward(g.Path[:len(g.Path)-1]) {
		n = xmltree.New("", step.Local, n)
	}
	return len(xmldiff.Secrets(xmltree.New("", "", n))) > 0
}

// ShownIn reports whether a configuration has what the edit writes at the gap.
func (g Gap) ShownIn(config *xmltree.Node) bool {
	alone := Edit{Config: Probe([]Gap{g}, "merge"), Model: g.At.Model()}
	return len(Missing(nil, config, []Edit{alone})) == 0
}

// AsRead returns Valued gaps as if the edits gave the values that the device has.
func AsRead(gaps []Gap) []Gap {
	gaps = slices.Clone(gaps)
	for i, g := range gaps {
		gaps[i].Edit, gaps[i].way = g.Have, append(slices.Clone(g.way[:len(g.way)-1]), content(g.Have))
	}
	return gaps
}

// inside returns the gaps as seen from the parent of the group's member n.
func (g *group) inside(n *node, gaps []Gap) []Gap {
	if len(gaps) == 0 {
		return nil
	}
	step, named := g.step(n), g.named(n)
	for i := range gaps {
		gaps[i].Path = append(xmldiff.Path{step}, gaps[i].Path...)
		gaps[i].way = append([]*node{named}, gaps[i].way...)
	}
	return gaps
}

// named returns n with no more than it takes to find it.
func (g *group) named(n *node) *node {
	c := &node{Name: n.Name, Prefix: n.Prefix, Scope: n.Scope}
	if len(n.Children) == 0 {
		c.Text = n.Text
	}
	for _, key := range g.keys {
		if k := n.Child(key); k != nil {
			c.Children = append(c.Children, &node{Name: k.Name, Prefix: k.Prefix, Scope: k.Scope, Text: k.Text})
		}
	}
	return c
}

// Probe returns an edit that applies an operation at the gaps and nowhere else.
// A device's answer to it tells whether something is there.
func Probe(gaps []Gap, operation string) []*xmltree.Node {
	root, made := &node{}, map[*node]*node{}
	for _, gap := range gaps {
		parent := root
		for _, step := range gap.way {
			if made[step] == nil {
				made[step] = step.Clone()
				parent.Children = append(parent.Children, made[step])
			}
			parent = made[step]
		}
		if operation != "delete" {
			parent.Children = content(gap.Edit).Children
		}
		parent.SetAttr(netconfSpace, "nc", "operation", operation)
	}
	return root.Children
}

// content is what an edit's element gives when it is written from nothing.
func content(n *node) *node {
	c := &node{Name: n.Name, Prefix: n.Prefix, Scope: n.Scope, Text: n.Text}
	for _, kid := range below(step{node: n}) {
		if !kid.deletes() {
			c.Children = append(c.Children, content(kid.node))
		}
	}
	return c
}
