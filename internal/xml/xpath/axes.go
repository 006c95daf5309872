package xpath

// An axis (XPath 1.0, section 2.2) visits nodes, nearest first, until visit returns false.
type axis struct {
	walk      func(from Node, visit func(Node) bool)
	principal nodeKind
	reverse   bool
}

var axes = map[string]*axis{
	"ancestor":           {ancestors, elementNode, true},
	"ancestor-or-self":   {selfAnd(ancestors), elementNode, true},
	"attribute":          {attributes, attributeNode, false},
	"child":              {children, elementNode, false},
	"descendant":         {descendants, elementNode, false},
	"descendant-or-self": {selfAnd(descendants), elementNode, false},
	"following":          {following, elementNode, false},
	"following-sibling":  {followingSiblings, elementNode, false},
	"namespace":          {namespaces, namespaceNode, false},
	"parent":             {parent, elementNode, false},
	"preceding":          {preceding, elementNode, true},
	"preceding-sibling":  {precedingSiblings, elementNode, true},
	"self":               {func(n Node, visit func(Node) bool) { visit(n) }, elementNode, false},
}

func selfAnd(rest func(Node, func(Node) bool)) func(Node, func(Node) bool) {
	return func(n Node, visit func(Node) bool) {
		if visit(n) {
			rest(n, visit)
		}
	}
}

func parent(n Node, visit func(Node) bool) {
	if p, ok := n.Parent(); ok {
		visit(p)
	}
}

func ancestors(n Node, visit func(Node) bool) {
	for p, ok := n.Parent(); ok && visit(p); {
		p, ok = p.Parent()
	}
}

func children(n Node, visit func(Node) bool) {
	if n.part == 0 {
		siblings(n, n.index+1, n.entry().end, visit)
	}
}

func followingSiblings(n Node, visit func(Node) bool) {
	if p, ok := n.Parent(); ok && n.part == 0 {
		siblings(n, n.entry().end, p.entry().end, visit)
	}
}

func siblings(n Node, i, end int32, visit func(Node) bool) {
	for i < end && visit(n.at(i)) {
		i = n.doc.entries[i].end
	}
}

func precedingSiblings(n Node, visit func(Node) bool) {
	for i := n.entry().prev; n.part == 0 && i != 0 && visit(n.at(i)); {
		i = n.doc.entries[i].prev
	}
}

func descendants(n Node, visit func(Node) bool) {
	if n.part == 0 {
		span(n, n.index+1, n.entry().end, visit)
	}
}

func following(n Node, visit func(Node) bool) {
	first := n.entry().end
	if n.part != 0 {
		first = n.index + 1 // an element's children follow its attributes
	}
	span(n, first, int32(len(n.doc.entries)), visit)
}

func span(n Node, i, end int32, visit func(Node) bool) {
	for i < end && visit(n.at(i)) {
		i++
	}
}

func preceding(n Node, visit func(Node) bool) {
	for i := n.index - 1; i > 0; i-- {
		if ancestor := n.doc.entries[i].end > n.index; !ancestor && !visit(n.at(i)) {
			return
		}
	}
}

func attributes(n Node, visit func(Node) bool) {
	if elem := n.Element(); elem != nil {
		for i := range elem.Attrs {
			if !visit(Node{n.doc, n.index, firstAttribute + int32(i)}) {
				return
			}
		}
	}
}

func namespaces(n Node, visit func(Node) bool) {
	if n.kind() != elementNode {
		return
	}
	seen := map[string]bool{}
	n.part = 1
	for s := n.declaration(); s != nil; s = s.Outer {
		if !seen[s.Prefix] && s.URI != "" && !visit(n) {
			return
		}
		seen[s.Prefix] = true
		n.part++
	}
}
