package xmlconf

import (
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// XMLCONF has no way to fetch a model. Without a bound one, the order of every list
// counts until the device shows that it is not the user's to give.

func isMove(c xmldiff.Change) bool { return c.Kind == xmldiff.Reordered }

// moves reports whether the bound edits may put entries of a configuration in another order.
func (s *session) moves(config *node, edits []xmledit.Edit) bool {
	return slices.ContainsFunc(s.bound.Edits, func(e boundEdit) bool { return e.Text }) ||
		slices.ContainsFunc(xmldiff.Diff(config, xmledit.Predict(config, edits)), isMove)
}

func (s *session) knows(path []xmltree.Name) bool {
	return s.compare.Bound != nil && s.compare.Bound(path) != nil
}

func listOf(c xmldiff.Change) (path []xmltree.Name) {
	for _, step := range c.Path {
		path = append(path, step.Name)
	}
	return path
}

// learnOrder is for a device that took all of want, and lists it as got. It reports
// whether the two now compare equal. An order that the change itself gave is never
// explained away: that would be how a restore that did nothing reads.
func (s *session) learnOrder(want, got *node) bool {
	changes := s.rules().Diff(want, got)
	edits, err := s.bound.parsed()
	if err != nil || s.moves(want, s.modelled(edits...)) || slices.ContainsFunc(changes, func(c xmldiff.Change) bool { return !isMove(c) }) {
		return false
	}
	for _, c := range changes {
		list := listOf(c)
		if s.knows(list) {
			continue // the user's model has the last word
		}
		entry, def := c.Path[len(c.Path)-1], &shape.Def{Repeats: true}
		for _, key := range entry.Keys {
			if key.Name != "." {
				def.Keys = append(def.Keys, xmltree.Name{Space: entry.Space, Local: key.Name})
			}
		}
		s.compare.Bound = s.compare.Bound.Or(func(path []xmltree.Name) *shape.Def {
			if slices.Equal(path, list) {
				return def
			}
			return nil
		})
		s.warnings.Add(fmt.Sprintf("the device does not keep %s in the order in which it is written, so the order of that list is taken to mean nothing; bind a model to say otherwise", c.Path))
	}
	return len(s.rules().Diff(want, got)) == 0
}
