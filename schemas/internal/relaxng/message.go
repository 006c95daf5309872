package relaxng

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// maxListed is how many alternatives a message spells out.
const maxListed = 12

// spell quotes a name, with its namespace unless that is space.
func spell(name xmltree.Name, space string) string {
	switch name.Space {
	case space:
		return fmt.Sprintf("%.80q", name.Local)
	case "":
		return fmt.Sprintf("%.80q (in no namespace)", name.Local)
	}
	return fmt.Sprintf("%.80q (in %.200q)", name.Local, name.Space)
}

func label(n *xmltree.Node) string { return spell(n.Name, n.Space) }

// list joins items as in "a, b or c", once each.
func list(items []string, conjunction string) string {
	var shown []string
	for _, item := range items {
		if slices.Contains(shown, item) {
			continue
		}
		if len(shown) == maxListed {
			shown = append(shown, "others")
			break
		}
		shown = append(shown, item)
	}
	last := len(shown) - 1
	if last < 1 {
		return strings.Join(shown, "")
	}
	return strings.Join(shown[:last], ", ") + " " + conjunction + " " + shown[last]
}

// describe names what leaves match, as far as a message has room.
func describe(leaves []*expr, space string) []string {
	var out []string
	for _, leaf := range leaves[:min(len(leaves), 4*maxListed)] {
		switch leaf.op {
		case opElement, opAttribute:
			out = append(out, leaf.src.names.describe(space)...)
		case opValue:
			out = append(out, fmt.Sprintf("the value %.80q", leaf.src.datum.literal))
		case opData:
			out = append(out, leaf.src.datum.String())
		case opList:
			out = append(out, "a list")
		default:
			out = append(out, "text")
		}
	}
	return out
}

// expected says what could come next in parent, which is nil at the top level.
func (v *validator) expected(tracks []track, parent *xmltree.Node) string {
	elements := v.next(tracks, xmltree.Name{}, elementBits).members()
	if parent == nil {
		return cmp.Or(list(describe(elements, ""), "or"), "nothing: the schema allows no document")
	}
	items := append(describe(elements, parent.Space), v.expectedText(tracks, parent.Text, parent.Scope)...)
	return list(items, "or")
}

// expectedText says what text should have been, naming the facet that it fails.
func (v *validator) expectedText(tracks []track, text string, scope *xmltree.Scope) []string {
	leaves := v.next(tracks, xmltree.Name{}, textBit).members()
	items := describe(leaves, "")
	for i := range items {
		switch leaf := leaves[i]; leaf.op {
		case opData:
			if _, err := leaf.src.datum.Parse(text, scope); err != nil {
				items[i] = err.Error()
			} else if leaf.a != notAllowed {
				items[i] += " other than " + list(describe(leaf.a.members(), ""), "or")
			}
		case opList:
			items[i] = "a list, as declared, of items that are " + list(describe(v.leaves(leaf.a, within(textBit)), ""), "or")
		}
	}
	if slices.ContainsFunc(tracks, func(t track) bool { return t.rest.nullable }) {
		items = append(items, "nothing more")
	}
	return items
}

func (v *validator) expectedAttributes(tracks []track) string {
	var leaves []*expr
	for _, t := range tracks {
		leaves = append(leaves, v.leaves(t.rest, within(attributeBits))...)
	}
	return cmp.Or(list(describe(leaves, ""), "or"), "no other attribute")
}

// missing names the leaves in the parts of the tracks that are unmet.
func (v *validator) missing(tracks []track, space string, unmet func(*expr) bool) string {
	var leaves []*expr
	conjunction := "and"
	for i, t := range tracks {
		leaves = append(leaves, v.leaves(t.rest, func(e *expr) bool {
			if !unmet(e) {
				return false
			}
			if i > 0 || e.op == opChoice {
				conjunction = "or"
			}
			return true
		})...)
	}
	return list(describe(leaves, space), conjunction)
}
