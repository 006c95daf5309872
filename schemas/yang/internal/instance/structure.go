package instance

import (
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/yangmodel"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// conditional reports whether s, or a choice or case around it, has a when.
func conditional(s *yangmodel.Node) bool {
	return len(s.Whens) > 0 || s.Parent.Transparent() && conditional(s.Parent)
}

// complete checks the counts and choices among the children that under defines for n. It adds
// the defaults and non-presence containers that are in use (RFC 7950, 6.4.1).
func (v *validator) complete(n *node, under *yangmodel.Node, added []*node) []*node {
	for _, s := range under.Children {
		if s.State || s.Off != "" || s.Opaque || v.stopped() {
			continue
		}
		present := n.between(s.Order, s.End)
		// A module that is only imported asks for nothing until the document uses it.
		if len(present) == 0 && (s.Unsure || under.Parent == nil && !s.Module.Listed && s.Kind != yangmodel.Container) {
			continue
		}
		v.needsXPath = v.needsXPath || len(s.Whens)+len(s.Musts) > 0
		switch {
		case s.Kind == yangmodel.Choice:
			added = v.choose(n, s, present, added)
		case len(present) == 0:
			added = v.supply(n, s, added)
		default:
			v.checkCount(present)
			if s.Kind == yangmodel.Container || s.Kind == yangmodel.List {
				for _, c := range present {
					v.complete(c, s, nil)
				}
			}
		}
	}
	if under == n.schema && len(added) > 0 {
		n.children = append(n.children, added...)
		n.sort()
	}
	return added
}

func (v *validator) checkCount(group []*node) {
	switch s := group[0].schema; {
	case len(group) < s.Min:
		v.report(group[0], "too-few-elements", "%s needs at least %d entries, and has %d", s.Local, s.Min, len(group))
	case s.Max > 0 && len(group) > s.Max:
		v.report(group[s.Max], "too-many-elements", "%s may have at most %d entries, and has %d", s.Local, s.Max, len(group))
	}
}

func (v *validator) choose(n *node, choice *yangmodel.Node, present, added []*node) []*node {
	if len(present) == 0 {
		switch d := choice.DefaultCase; {
		case n.foreign: // a skipped element may be a case
		case choice.Mandatory:
			return v.supply(n, choice, added)
		case d != nil && !d.Unsure:
			v.needsXPath = v.needsXPath || len(d.Whens) > 0
			return v.complete(n, d, added)
		}
		return added
	}
	chosen := choice.Children[slices.IndexFunc(choice.Children, func(c *yangmodel.Node) bool { return present[0].schema.Order < c.End })]
	if last := present[len(present)-1]; last.schema.Order >= chosen.End {
		v.report(last, "", "<%s> and <%s> are in different cases of the choice %s: keep one", present[0].schema.Local, last.schema.Local, choice.Local)
	}
	v.needsXPath = v.needsXPath || len(chosen.Whens) > 0
	return v.complete(n, chosen, added)
}

// supply stands in for a child that the document leaves out.
func (v *validator) supply(n *node, s *yangmodel.Node, added []*node) []*node {
	add := func(value yangmodel.Value) *node {
		if v.added++; v.added > maxImplicit {
			v.err = fmt.Errorf("the document needs more than %d default values: validate it in parts", maxImplicit)
		}
		c := &node{schema: s, parent: n, value: value, written: value.Text, implicit: true, elem: &xmltree.Node{Line: n.elem.Line}}
		c.hide(conditional(s))
		added = append(added, c)
		return c
	}
	from := len(added)
	switch {
	case slices.Contains(n.schema.Keys, s): // reported already
	case s.Mandatory || s.Min > 0:
		c := add(yangmodel.Value{})
		c.hide(true)
		v.demands = append(v.demands, c)
		return added
	case s.Kind == yangmodel.Container && !s.Presence:
		v.complete(add(yangmodel.Value{}), s, nil)
	default:
		for _, value := range s.Defaults {
			add(value)
		}
	}
	if conditional(s) {
		v.conditional = append(v.conditional, added[from:]...)
	}
	return added
}

// hide takes the name from an element, so that XPath can start at it but not find it.
func (n *node) hide(hidden bool) {
	if n.hidden, n.elem.Name = hidden, n.schema.Name; hidden {
		n.elem.Name = xmltree.Name{}
	}
}

// expected reports whether n exists, in a part of the model that the document must satisfy.
func (n *node) expected() bool {
	if n.parent == nil {
		return true
	}
	return !n.hidden && (n.parent.parent != nil || !n.implicit || n.schema.Module.Listed) && n.parent.expected()
}

func (v *validator) checkDemands() {
	for _, n := range v.demands {
		s := n.schema
		if v.stopped() || !n.parent.expected() || conditional(s) && (v.phase != schemas.Full || !v.allowed(n)) {
			continue
		}
		switch {
		case s.Kind == yangmodel.Choice:
			v.report(n.parent, "missing-choice", "the choice %s is mandatory: give one of its cases", s.Local)
		case s.Repeats():
			v.report(n, "too-few-elements", "%s needs at least %d entries, and has 0", s.Local, s.Min)
		default:
			v.report(n, "", "<%s> is mandatory, and is missing", s.Local)
		}
	}
}

// checkUnique holds the lists below n to their unique statements (RFC 7950, 7.8.3).
func (v *validator) checkUnique(n *node) {
	for rest := n.children; len(rest) > 0; {
		s := rest[0].schema
		group := n.between(s.Order, s.Order+1)
		rest = rest[len(group):]
		for _, u := range s.Uniques {
			seen := make(map[string]*node, len(group))
			for _, entry := range group {
				var values []string
				for _, path := range u.Paths {
					entry.descend(path, func(leaf *node) { values = append(values, leaf.value.Text) })
				}
				if len(values) != len(u.Paths) {
					continue
				}
				if earlier := seen[yangmodel.Join(values)]; earlier != nil {
					v.report(entry, "data-not-unique", "%q must be unique, and is the same in the entry on line %d", u.Text, earlier.elem.Line)
				} else {
					seen[yangmodel.Join(values)] = entry
				}
			}
		}
	}
}

func (n *node) descend(path []*yangmodel.Node, visit func(*node)) {
	if len(path) == 0 {
		visit(n)
		return
	}
	for _, c := range n.all(path[0]) {
		c.descend(path[1:], visit)
	}
}
