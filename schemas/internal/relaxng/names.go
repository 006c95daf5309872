package relaxng

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/internal/xml/xsd"
)

// nameClass is a set of names: a choice of names and wildcards.
type nameClass struct {
	exact     []xmltree.Name
	wildcards []wildcard
}

type wildcard struct {
	anySpace bool
	space    string
	except   nameClass
}

// unnamed is a namespace and a local name that no document can have.
const unnamed = "\x00"

func (c *nameClass) has(name xmltree.Name) bool {
	return slices.Contains(c.exact, name) || slices.ContainsFunc(c.wildcards, func(w wildcard) bool {
		return (w.anySpace || w.space == name.Space) && !w.except.has(name)
	})
}

// single returns the class's one name, or zero.
func (c *nameClass) single() xmltree.Name {
	if len(c.exact) == 1 && c.wildcards == nil {
		return c.exact[0]
	}
	return xmltree.Name{}
}

// samples returns a name for each region that the class tells apart. Two
// classes overlap exactly when they share a sample of either.
func (c *nameClass) samples() []xmltree.Name {
	names := slices.Clone(c.exact)
	for _, w := range c.wildcards {
		names = append(append(names, xmltree.Name{Space: w.space, Local: unnamed}), w.except.samples()...)
	}
	return names
}

// describe lists the names for a message, with those in space unqualified.
func (c *nameClass) describe(space string) []string {
	var out []string
	for _, name := range c.exact {
		out = append(out, spell(name, space))
	}
	for _, w := range c.wildcards {
		text := "any name"
		if !w.anySpace {
			text = spell(xmltree.Name{Space: w.space, Local: "*"}, unnamed)
		}
		if except := w.except.describe(space); except != nil {
			text += " but " + list(except, "or")
		}
		out = append(out, text)
	}
	return out
}

// nameRules says where a name class stands, for the constraints of section 4.16.
type nameRules struct{ attribute, underAnyName, underNsName bool }

func (r *reader) nameClass(n *xmltree.Node, c context, rules nameRules, into *nameClass) {
	c = r.enter(n, c)
	switch n.Local {
	case "name":
		c.allow(n)
		into.exact = append(into.exact, c.qname(n, xmltree.Trim(c.text(n)), c.ns, rules))
	case "choice":
		for _, child := range c.operands(n, 1, unbounded) {
			r.nameClass(child, c, rules, into)
		}
	case "anyName", "nsName":
		w := wildcard{space: c.ns}
		if rules.underNsName || rules.underAnyName && n.Local == "anyName" {
			c.refuse(n, "a wildcard cannot except one as wide as itself")
		}
		if n.Local == "anyName" {
			w.anySpace, w.space, rules.underAnyName = true, unnamed, true
		} else {
			rules.underNsName = true
			c.checkName(n, xmltree.Name{Space: c.ns}, rules)
		}
		for _, except := range c.operands(n, 0, 1) {
			if except.Local != "except" {
				c.refuse(except, "expected except, not %s", except.Local)
			}
			inner := r.enter(except, c)
			for _, child := range inner.operands(except, 1, unbounded) {
				r.nameClass(child, inner, rules, &w.except)
			}
		}
		into.wildcards = append(into.wildcards, w)
	default:
		c.refuse(n, "expected a name, anyName, nsName or choice, not %s", n.Local)
	}
}

func (c context) qname(n *xmltree.Node, text, space string, rules nameRules) xmltree.Name {
	name := xmltree.Name{Space: space, Local: text}
	if prefix, local, ok := strings.Cut(text, ":"); ok && prefix != "" {
		name.Local = local
		if name.Space, ok = n.Scope.Lookup(prefix); !ok {
			c.refuse(n, "the prefix %.80q is not declared", prefix)
		}
	}
	if !xsd.IsNCName(name.Local) {
		c.refuse(n, "%.80q is not a valid name", text)
	}
	c.checkName(n, name, rules)
	return name
}

func (c context) checkName(n *xmltree.Node, name xmltree.Name, rules nameRules) {
	if rules.attribute && declaresNamespace(name) {
		c.refuse(n, "a namespace declaration is not an attribute; remove it from the schema")
	}
}

func declaresNamespace(name xmltree.Name) bool {
	return name == xmltree.Name{Local: "xmlns"} || strings.TrimSuffix(name.Space, "/") == "http://www.w3.org/2000/xmlns"
}
