package xmledit

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file has what edits take away without naming it.

// A Wipe is a container or an entry of a configuration that edits delete or replace whole.
type Wipe struct {
	Node *xmltree.Node
	Path xmldiff.Path
	// Again means that they also write it.
	Again bool
	// Lists means that it is not known to be without a list among its children.
	Lists bool
}

// Wipes returns what the edits wipe in config.
func Wipes(config *xmltree.Node, edits []Edit) []Wipe {
	return wipes(top(edits), nil, config, below(roots(edits)...))
}

// InsertsAsReplaces returns edits as a device takes them that replaces each entry that it moves.
func InsertsAsReplaces(edits []Edit) []Edit {
	var mark func(steps []step)
	mark = func(steps []step) {
		for _, s := range steps {
			if mark(below(s)); s.inserts() {
				s.SetAttr(netconfSpace, "nc", "operation", "replace")
			}
		}
	}
	edits = slices.Clone(edits)
	for i, e := range edits {
		edits[i].Config = xmltree.New("", "", e.Config...).Clone().Children
	}
	mark(below(roots(edits)...))
	return edits
}

func (s step) mayWipe() bool { return s.wipes() || slices.ContainsFunc(below(s), step.mayWipe) }

func wipes(at shape.Place, path xmldiff.Path, old *node, steps []step) (found []Wipe) {
	all := groups(at, old.Children, nil, steps)
	for _, g := range all {
		displaced := g.displaced(all)
		// With a model, a write below may displace a case.
		if !displaced && !slices.ContainsFunc(g.steps, step.mayWipe) && (g.def == nil || len(below(g.steps...)) == 0) {
			continue
		}
		_, byID := g.entries()
		for _, n := range g.old {
			own := byID[g.id(n)]
			switch here := append(slices.Clip(path), g.step(n)); {
			case len(n.Children) == 0 && (g.def == nil || !g.def.Structural && !g.def.Presence):
			case displaced || slices.ContainsFunc(own, step.wipes):
				def := g.at.Def()
				lists := def == nil || slices.ContainsFunc(def.Children, func(name xmltree.Name) bool {
					child := g.at.Child(name).Def()
					return child == nil || child.Repeats
				})
				found = append(found, Wipe{n, here, slices.ContainsFunc(own, step.writes), lists})
			case len(own) > 0:
				found = append(found, wipes(g.at, here, n, below(own...))...)
			}
		}
	}
	return found
}

// Withheld returns what the model allows inside the wanted elements of a
// configuration, and a read did not show there. Lists are left out: their entries
// cannot be named.
func Withheld(config *xmltree.Node, model shape.Model, wanted []*xmltree.Node) []Gap {
	if len(wanted) == 0 {
		return nil
	}
	is := map[*node]bool{}
	for _, n := range wanted {
		is[n] = true
	}
	return withheld(model.Top(), config, is, false)
}

func withheld(at shape.Place, n *node, wanted map[*node]bool, within bool) (gaps []Gap) {
	holds := func(n *node) bool { return within || leadsTo(n, wanted) }
	for _, g := range groups(at, slices.DeleteFunc(slices.Clone(n.Children), func(c *node) bool { return !holds(c) }), nil, nil) {
		g.define()
		for _, c := range g.old {
			gaps = append(gaps, g.inside(c, withheld(g.at, c, wanted, within || wanted[c]))...)
		}
	}
	if !within || at.Def() == nil {
		return gaps
	}
	for _, name := range at.Def().Children {
		gaps = append(gaps, unshown(at, n, name)...)
	}
	return gaps
}

// unshown returns what n may hold under a name, if it shows neither that nor another case.
func unshown(at shape.Place, n *node, name xmltree.Name) []Gap {
	g, absent := &group{name: name, at: at.Child(name)}, &node{Name: name}
	def := g.at.Def()
	shown := func(c *node) bool { return c.Name == name || def.Excludes(at.Child(c.Name).Def()) }
	switch {
	case def == nil || def.Repeats || slices.ContainsFunc(n.Children, shown):
		return nil
	case def.Structural:
		return g.inside(absent, withheld(g.at, absent, nil, true))
	}
	gap := Gap{Kind: Absent, At: g.at}
	if len(n.Children) > 0 {
		gap.Have = n
	}
	return g.inside(absent, []Gap{gap})
}

// Displaced is Withheld for the other cases of each choice that the edits write,
// where a read shows none of its cases.
func Displaced(config *xmltree.Node, edits []Edit) []Gap {
	return displaced(top(edits), config, below(roots(edits)...))
}

func displaced(at shape.Place, old *node, steps []step) (gaps []Gap) {
	all := groups(at, old.Children, nil, steps)
	if def := at.Def(); def != nil && slices.ContainsFunc(all, func(g *group) bool { return g.def != nil && len(g.def.Cases) > 0 }) {
		for _, name := range def.Children {
			named := slices.ContainsFunc(steps, func(s step) bool { return s.Name == name })
			if other := (&group{at: at.Child(name)}); !named && other.displaced(all) {
				gaps = append(gaps, unshown(at, old, name)...)
			}
		}
	}
	for _, g := range all {
		if g.def == nil || len(below(g.steps...)) == 0 {
			continue
		}
		if len(g.old) == 0 && g.def.Structural {
			g.old = []*node{{Name: g.name}}
		}
		_, byID := g.entries()
		for _, n := range g.old {
			if own := byID[g.id(n)]; len(own) > 0 && !slices.ContainsFunc(own, step.wipes) {
				gaps = append(gaps, g.inside(n, displaced(g.at, n, below(own...)))...)
			}
		}
	}
	return gaps
}

func leadsTo(n *node, wanted map[*node]bool) bool {
	return wanted[n] || slices.ContainsFunc(n.Children, func(c *node) bool { return leadsTo(c, wanted) })
}

// Certain reports whether a gap from Withheld must exist, since the model demands it.
func (g Gap) Certain() bool { return g.Have != nil && g.At.Def().Required }
