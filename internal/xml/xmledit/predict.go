package xmledit

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Predict returns config as it should be after the edits. It does not foresee
// refusals: a create merges, and a delete of nothing does nothing. The result
// shares nodes with config.
func Predict(config *xmltree.Node, edits []Edit) *xmltree.Node {
	result := xmltree.New(netconfSpace, "data")
	if config != nil {
		*result = *config
	}
	result.Children = predict(top(edits), result.Children, below(roots(edits)...), "")
	return result
}

func predict(at shape.Place, old []*node, steps []step, space string) (kids []*node) {
	all := groups(at, old, nil, steps)
	for _, g := range all {
		if g.displaced(all) {
			continue
		}
		if unqualified(&node{Name: g.name}) && len(g.old) == 0 {
			g.name.Space = space
		}
		kids = append(kids, g.apply(g.old)...)
	}
	return kids
}

// displaced reports whether the steps write another case of the group's choice, and not this one.
func (g *group) displaced(siblings []*group) bool {
	return !slices.ContainsFunc(g.steps, step.writes) && slices.ContainsFunc(siblings, func(o *group) bool {
		return o.def != nil && len(o.def.Cases) > 0 && slices.ContainsFunc(o.steps, step.writes) && o.def.Excludes(g.at.Def())
	})
}

// apply returns the group's entries after its steps.
func (g *group) apply(entries []*node) []*node {
	if len(g.steps) == 0 {
		return entries
	}
	entries, ids := slices.Clone(entries), g.ids(entries)
	for _, s := range g.steps {
		if g.sweeps(s) {
			entries, ids = nil, nil
		}
		id, old := g.id(s.node), (*node)(nil)
		at := slices.Index(ids, id)
		if at >= 0 {
			old = entries[at]
		}
		n := g.edited(old, s)
		if at >= 0 && n != nil && !s.inserts() {
			entries[at] = n
			continue
		}
		if at >= 0 {
			entries, ids = slices.Delete(entries, at, at+1), slices.Delete(ids, at, at+1)
		}
		if n != nil {
			at = g.position(entries, s)
			entries, ids = slices.Insert(entries, at, n), slices.Insert(ids, at, id)
		}
	}
	return entries
}

func (g *group) edited(old *node, s step) *node {
	switch {
	case s.deletes() || old == nil && !s.writes():
		return nil
	case old != nil && len(s.Children) == 0 && (s.op == "none" || g.says(old, s.node) || blank(s.node) && len(old.Children) > 0 && !s.wipes()):
		return old
	}
	n := &node{Name: g.name, Text: s.Text, Scope: s.Scope, Prefix: s.Prefix}
	if len(s.Children) == 0 {
		return n
	}
	if old != nil {
		*n = *old
	}
	kids := below(s)
	if s.wipes() {
		n.Children = nil
	}
	if old == nil {
		// A new entry needs its keys, whatever their operation.
		for i, k := range kids {
			if k.op == "none" && len(k.Children) == 0 {
				kids[i].op = "merge"
			}
		}
	}
	n.Text, n.Children = "", predict(g.at, n.Children, kids, g.name.Space)
	// Most containers go with their last child.
	if len(n.Children) == 0 && len(children(old)) > 0 && !s.writes() && (g.def == nil || g.def.Structural) {
		return nil
	}
	return n
}

var predicate = lazyre.New(`\[\s*(?:[^\s:=\]]+:)?([^\s:=\]]+)\s*=\s*(?:'([^']*)'|"([^"]*)")\s*\]`)

// position says where a step puts its entry (RFC 7950, 7.7.9 and 7.8.6).
func (g *group) position(entries []*node, s step) int {
	where, _ := s.Attr(yangSpace, "insert")
	if where == "first" {
		return 0
	}
	if where != "before" && where != "after" {
		return len(entries)
	}
	keys, _ := s.Attr(yangSpace, "key")
	text, _ := s.Attr(yangSpace, "value")
	is := func(n *node, text string) bool {
		return n != nil && value(n) == value(&node{Text: strings.TrimSpace(text), Scope: s.Scope})
	}
	wanted := predicate.FindAllStringSubmatch(keys, -1)
	at := slices.IndexFunc(entries, func(n *node) bool {
		if g.byValue {
			return is(n, text)
		}
		return !slices.ContainsFunc(wanted, func(m []string) bool { return !is(n.Child(m[1]), m[2]+m[3]) })
	})
	switch {
	case at < 0:
		return len(entries)
	case where == "after":
		return at + 1
	}
	return at
}
