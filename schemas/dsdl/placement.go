package dsdl

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/xpath"
	"github.com/lockstep-netconf/lockstep/schemas/internal/relaxng"
)

// placement says which element each annotation describes. One that follows a
// child could mean the child or the parent, and the draft's examples use both.
type placement struct {
	own    map[*relaxng.Element][]*relaxng.Annotation
	around map[place][]*relaxng.Annotation
}

func placeAnnotations(grammar *relaxng.Schema) placement {
	p := placement{map[*relaxng.Element][]*relaxng.Annotation{}, map[place][]*relaxng.Annotation{}}
	for _, c := range grammar.Start {
		p.around[place{nil, c.Element}] = c.Annotations
	}
	for _, e := range grammar.Elements {
		taken := map[*relaxng.Annotation]bool{}
		for _, c := range e.Children {
			for _, a := range c.Annotations {
				if at := (place{e, c.Element}); describesChild(a, e, c) {
					p.around[at], taken[a] = append(p.around[at], a), true
				}
			}
		}
		for _, at := range e.Attributes {
			for _, a := range at.Annotations {
				taken[a] = taken[a] || describesAttribute(a)
			}
		}
		for _, a := range e.Annotations {
			if !taken[a] {
				p.own[e] = append(p.own[e], a)
			}
		}
	}
	return p
}

// isStray is for an annotation that describes nothing. It reports whether a
// check would be lost: that is not so in a definition that is merely unused.
func isStray(a *relaxng.Annotation) bool {
	if !isAssertion(a) && !slices.Contains([]string{"key", "unique", "keyref", "mustUse"}, kind(a)) {
		return false
	}
	for p := a.On; p != nil; p = p.Parent {
		if p.Kind == "attribute" && !describesAttribute(a) {
			return true
		}
		if p.Kind == "define" {
			return false
		}
	}
	return true
}

func describesAttribute(a *relaxng.Annotation) bool {
	return slices.Contains([]string{"keyref", "mustUse", "status", "infoType", "units", "defaultValue", appTagName}, kind(a))
}

func describesChild(a *relaxng.Annotation, parent *relaxng.Element, c relaxng.Child) bool {
	switch kind(a) {
	case "key", "unique":
		if !c.Repeats {
			return false
		}
		// The child may be a list with a key of its own, which merely comes last.
		return fits(a, c.Element) && (!fits(a, parent) || kind(a) == "unique" || !hasOwnKey(c.Element))
	case "order", "list-order":
		return c.Repeats
	case "keyref", "units", "defaultValue":
		return true
	case "mustUse":
		return c.Optional || !closes(a, parent, c)
	}
	return !closes(a, parent, c)
}

// closes reports whether a is the last thing in the parent's content.
func closes(a *relaxng.Annotation, parent *relaxng.Element, c relaxng.Child) bool {
	if a.Follows == nil || c.Element != parent.Children[len(parent.Children)-1].Element {
		return false
	}
	return slices.Contains([]string{"element", "group", "interleave", "choice"}, a.On.Kind) && a.Follows == a.On.Children[len(a.On.Children)-1]
}

func hasOwnKey(e *relaxng.Element) bool {
	return slices.ContainsFunc(e.Annotations, func(a *relaxng.Annotation) bool { return kind(a) == "key" && fits(a, e) })
}

// fits reports whether e declares everything that the annotation's expression names.
func fits(a *relaxng.Annotation, e *relaxng.Element) bool {
	x, err := compile(a, e.Name.Space)
	return err == nil && !slices.ContainsFunc(x.Paths(), func(p xpath.Path) bool {
		declared, _ := follow(e, p.Steps)
		return !declared
	})
}

// follow says whether steps can lead anywhere from e, and whether they must.
func follow(e *relaxng.Element, steps []xpath.Step) (declared, required bool) {
	required = true
	for _, step := range steps {
		if step.Local == "" || step.Deep {
			return true, false
		}
		if step.Attribute {
			i := slices.IndexFunc(e.Attributes, func(a relaxng.Attribute) bool { return a.Name == step.Name })
			if i < 0 {
				return slices.ContainsFunc(e.Attributes, func(a relaxng.Attribute) bool { return a.Name.Local == "" }), false
			}
			return true, required && !e.Attributes[i].Optional
		}
		i := slices.IndexFunc(e.Children, func(c relaxng.Child) bool { return c.Element.Name == step.Name })
		if i < 0 {
			return slices.ContainsFunc(e.Children, func(c relaxng.Child) bool { return c.Element.Name.Local == "" }), false
		}
		e, required = e.Children[i].Element, required && !e.Children[i].Optional
	}
	return true, required
}
