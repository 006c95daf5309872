package relaxng

import (
	"cmp"
	"fmt"
	"slices"
)

func (p *Pattern) defines() bool { return p.Kind == "define" || p.Kind == "start" }

// title names a definition in a message. A start has the empty name.
func title(name string) string {
	if name == "" {
		return "start"
	}
	return fmt.Sprintf("definition %.80q", name)
}

// definitions returns the starts and defines of a grammar, through divs and includes.
func definitions(p *Pattern) []*Pattern {
	var all []*Pattern
	for _, child := range p.Children {
		if child.defines() {
			all = append(all, child)
		} else {
			all = append(all, definitions(child)...)
		}
	}
	return all
}

// remove drops the definitions that names has, and sets those that it finds to true.
func remove(p *Pattern, names map[string]bool) {
	p.Children = slices.DeleteFunc(p.Children, func(child *Pattern) bool {
		if !child.defines() {
			remove(child, names)
			return false
		}
		_, overridden := names[child.Name]
		if overridden {
			names[child.Name] = true
		}
		return overridden
	})
}

type grammar struct {
	defined map[string][]*Pattern
	outer   *grammar
}

// link resolves references (sections 4.17 and 4.18) and gathers the annotations.
func (s *Schema) link(p *Pattern, g *grammar) {
	s.Annotations = append(s.Annotations, p.Annotations...)
	switch p.Kind {
	case "grammar":
		if p.Parent != nil && p.Parent.Kind == "include" {
			break
		}
		g = newGrammar(p, g)
		if p.Targets = g.defined[""]; p.Targets == nil {
			p.refuse("the grammar has no start")
		}
	case "ref", "parentRef":
		in := g
		if in != nil && p.Kind == "parentRef" {
			in = in.outer
		}
		if in == nil || in.defined[p.Name] == nil {
			p.refuse("%.80q is not defined; define it, or include the file that does", p.Name)
		}
		p.Targets = in.defined[p.Name]
	}
	for _, child := range p.Children {
		s.link(child, g)
	}
}

// newGrammar leaves the way that a name's definitions combine on the first.
func newGrammar(p *Pattern, outer *grammar) *grammar {
	g := &grammar{map[string][]*Pattern{}, outer}
	plain := map[string]*Pattern{}
	for _, d := range definitions(p) {
		if d.combine == "" {
			if other := plain[d.Name]; other != nil {
				d.refuse("the %s is also at %s:%d; combine them with |= or &=", title(d.Name), other.File, other.Line)
			}
			plain[d.Name] = d
		}
		g.defined[d.Name] = append(g.defined[d.Name], d)
		first := g.defined[d.Name][0]
		if first.combine = cmp.Or(first.combine, d.combine); d.combine != "" && d.combine != first.combine {
			d.refuse("the %s is combined by both choice and interleave", title(d.Name))
		}
	}
	return g
}
