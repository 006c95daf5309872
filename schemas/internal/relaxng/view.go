package relaxng

import "slices"

// summary is what a pattern adds to the element around it.
type summary struct {
	uses        []use
	annotations []*Annotation
	text, mixed bool
	impossible  bool // nothing matches it
}

// use is an element or attribute pattern in a summary.
type use struct {
	pattern           *Pattern
	optional, repeats bool
	annotations       []*Annotation
}

func (s *summary) hasElements() bool {
	return slices.ContainsFunc(s.uses, func(u use) bool { return u.pattern.Kind == "element" })
}

// describe fills in the view of the declarations.
func (c *compiler) describe(s *Schema) {
	var top Element
	c.declare(&top, c.summarize(s.Root))
	s.Start = top.Children
	for _, e := range s.Elements {
		c.at = e.Pattern
		c.declare(e, c.inside(e.Pattern))
	}
}

func (c *compiler) declare(e *Element, s *summary) {
	e.Text, e.Mixed, e.Annotations = s.text, s.mixed, s.annotations
	for _, u := range s.uses {
		if p := u.pattern; p.Kind == "attribute" {
			e.Attributes = append(e.Attributes, Attribute{p.names.single(), p, u.optional, c.merge(c.inside(p).annotations, u.annotations)})
		} else if p.Element != nil {
			e.Children = append(e.Children, Child{p.Element, u.optional, u.repeats, u.annotations})
		}
	}
}

// merge joins lists of annotations, keeping each once however many refs lead to it.
func (c *compiler) merge(lists ...[]*Annotation) []*Annotation {
	all, seen := slices.Concat(lists...), map[*Annotation]bool{}
	c.spend(len(all))
	return slices.DeleteFunc(all, func(a *Annotation) bool {
		repeated := seen[a]
		seen[a] = true
		return repeated
	})
}

// inside summarizes the annotations and the children of p.
func (c *compiler) inside(p *Pattern) *summary {
	var s summary
	if p.Targets == nil {
		s = *c.combine(p.Children, p.Kind == "choice" || p.Kind == "except")
	} else {
		first := p.Targets[0]
		if c.summaries[first] == nil {
			c.summaries[first] = c.combine(p.Targets, first.combine == "choice")
		}
		s = *c.summaries[first]
		s.uses = slices.Clone(s.uses)
	}
	s.annotations = c.merge(p.Annotations, s.annotations)
	return &s
}

func (c *compiler) summarize(p *Pattern) *summary {
	if p.names != nil {
		return &summary{uses: []use{{pattern: p, annotations: p.Following}}}
	}
	s := c.inside(p)
	optional, repeats := p.Kind == "optional" || p.Kind == "zeroOrMore", p.Kind == "zeroOrMore" || p.Kind == "oneOrMore"
	switch p.Kind {
	case "text", "data", "value", "list", "mixed":
		s.text = true
	case "notAllowed":
		s.impossible = true
	case "except":
		s.impossible = false
	}
	if s.impossible {
		return &summary{impossible: !optional}
	}
	s.mixed = s.mixed || (repeats || p.Kind == "mixed") && s.text && s.hasElements()
	for i := range s.uses {
		u := &s.uses[i]
		u.optional, u.repeats = u.optional || optional, u.repeats || repeats
		if len(s.uses) == 1 && p.Kind != "grammar" {
			u.annotations = c.merge(u.annotations, p.Annotations, p.Following)
		}
	}
	return s
}

// combine summarizes patterns that are alternatives, or that all occur.
func (c *compiler) combine(patterns []*Pattern, alternatives bool) *summary {
	out := &summary{}
	index, required := map[*Pattern]int{}, map[*Pattern]int{}
	possible, elements := 0, false
	for _, p := range patterns {
		s := c.summarize(p)
		if s.impossible {
			out.impossible = !alternatives
			continue
		}
		possible++
		c.spend(len(s.uses))
		out.mixed = out.mixed || s.mixed || !alternatives && (s.text && elements || out.text && s.hasElements())
		out.text, elements = out.text || s.text, elements || s.hasElements()
		out.annotations = append(out.annotations, s.annotations...)
		for _, u := range s.uses {
			if !u.optional {
				required[u.pattern]++
			}
			if i, again := index[u.pattern]; again {
				first := &out.uses[i]
				first.repeats = first.repeats || u.repeats || !alternatives
				first.annotations = c.merge(first.annotations, u.annotations)
			} else {
				index[u.pattern] = len(out.uses)
				out.uses = append(out.uses, u)
			}
		}
	}
	for i, u := range out.uses {
		out.uses[i].optional = required[u.pattern] == 0 || alternatives && required[u.pattern] < possible
	}
	out.impossible = out.impossible || alternatives && possible == 0
	return out
}
