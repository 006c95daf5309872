package relaxng

// compiler reduces Patterns to expressions (sections 4.12 to 4.21).
type compiler struct {
	builder
	at       *Pattern           // where a refusal points
	depth    int                // of the patterns being compiled
	done     map[*Pattern]*expr // by first definition; nil while in progress
	elements []*expr

	checked   map[placed]contentType
	reached   map[*expr]bool
	summaries map[*Pattern]*summary
}

func (s *Schema) compile() {
	c := &compiler{
		at: s.Root, done: map[*Pattern]*expr{},
		checked: map[placed]contentType{}, reached: map[*expr]bool{}, summaries: map[*Pattern]*summary{},
	}
	c.builder = newBuilder(anyText.id, maxWork, func() {
		c.at.refuse("the schema grows past the limit of %d steps or %d levels here; simplify it", maxWork, maxExprDepth)
	})
	s.start = c.expr(s.Root)
	// Content waits until now, as an element may hold itself.
	for i := 0; i < len(c.elements); i++ {
		e := c.elements[i]
		e.a = c.all(opGroup, e.src.Children)
	}
	s.exprs = c.lastID

	// Section 7 binds only what simplification has left.
	c.at, c.elements = s.Root, nil
	c.restrict(s.start, inStart)
	for i := 0; i < len(c.elements); i++ {
		e := c.elements[i]
		c.at = e.src
		c.restrictContent(e.a, 0)
		e.src.Element = &Element{Name: e.src.names.single(), Pattern: e.src, leaf: e}
		s.Elements = append(s.Elements, e.src.Element)
	}
	c.describe(s)
}

func (c *compiler) all(kind op, patterns []*Pattern) *expr {
	operands := make([]*expr, len(patterns))
	for i, p := range patterns {
		operands[i] = c.expr(p)
	}
	return c.join(kind, operands)
}

func (c *compiler) expr(p *Pattern) *expr {
	c.at = p
	if c.depth++; c.depth > maxNesting {
		p.refuse("patterns and refs are nested more than %d deep", maxNesting)
	}
	defer func() { c.depth-- }()
	switch p.Kind {
	case "empty":
		return empty
	case "text":
		return anyText
	case "notAllowed":
		return notAllowed
	case "ref", "parentRef", "grammar":
		return c.reference(p)
	case "choice", "except":
		return c.all(opChoice, p.Children)
	case "interleave":
		return c.all(opInterleave, p.Children)
	case "value":
		return c.leaf(opValue, p, notAllowed)
	case "data":
		return c.leaf(opData, p, c.all(opChoice, p.Children))
	case "element":
		e := c.leaf(opElement, p, notAllowed)
		c.elements = append(c.elements, e)
		return e
	}
	content := anyText // of an attribute that gives none
	if len(p.Children) > 0 {
		content = c.all(opGroup, p.Children)
	}
	switch {
	case p.Kind == "optional":
		return c.or(content, empty)
	case p.Kind == "zeroOrMore":
		return c.or(c.oneOrMore(content), empty)
	case p.Kind == "oneOrMore":
		return c.oneOrMore(content)
	case p.Kind == "mixed":
		return c.pair(opInterleave, content, anyText)
	case p.Kind == "list" && content != notAllowed:
		return c.leaf(opList, p, content)
	case p.Kind == "attribute" && content != notAllowed:
		return c.leaf(opAttribute, p, content)
	}
	return content
}

func (c *compiler) reference(p *Pattern) *expr {
	first := p.Targets[0]
	e, begun := c.done[first]
	if !begun {
		c.done[first] = nil
		kind := opChoice
		if first.combine == "interleave" {
			kind = opInterleave
		}
		e = c.all(kind, p.Targets)
		c.done[first] = e
	}
	if e == nil {
		p.refuse("the %s refers to itself with no element in between", title(first.Name))
	}
	return e
}
