package schemas

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// justify adds why earlier variants were passed over.
func (c *chooser) justify(s *Selection) {
	for i, choice := range s.Choices {
		for j, v := range c.edits[i][:choice.Index] {
			reason := c.obstacle(v, false)
			switch {
			case reason != "":
			case len(v.sets) > 0 && len(v.modules) > 0: // either half may be at fault
				reason = "the device cannot meet " + v.String()
			default:
				reason = strings.Join(c.try(v, s.Sets, true).reasons, "; ")
			}
			s.Choices[i].Why += fmt.Sprintf(" (not variant %d: %s)", j+1, reason)
		}
	}
}

// obstacle returns what would stop the variant even if it were alone, or "".
func (c *chooser) obstacle(v variant, look bool) string {
	var sets []string
	for _, p := range v.sets {
		candidates := p.candidates(c.Offer, v.AllowVersionMismatch)
		if len(candidates) == 0 {
			return "no schema-set " + p.text
		}
		writable := slices.IndexFunc(candidates, func(set string) bool { return !slices.Contains(c.ReadOnly, set) })
		sets = append(sets, candidates[max(writable, 0)])
	}
	if len(sets) > 1 && !c.Several {
		return "the device selects one schema-set at a time, not " + strings.Join(sets, " with ")
	}
	if f := c.try(v, sets, look); f.fit == absent {
		return f.reasons[0]
	}
	return ""
}

// explain puts what the change wants beside what the device offers.
func (c *chooser) explain() error {
	offers := "the device offers no schema-sets"
	if len(c.Selectable) > 0 {
		offers = "the device offers the schema-sets " + strings.Join(c.Selectable, ", ")
	}
	var wants []string
	for i, variants := range c.edits {
		var asked []string
		possible := false
		for _, v := range variants {
			text := v.String()
			if obstacle := c.obstacle(v, true); obstacle != "" {
				text += " (" + obstacle + ")"
			} else {
				possible = true
			}
			asked = append(asked, text)
		}
		want := fmt.Sprintf("edit %d wants %s", i+1, strings.Join(asked, ", or "))
		if !possible {
			return errors.New("no variant matches: " + want + "; " + offers + "; add a variant that it speaks")
		}
		wants = append(wants, want)
	}
	return errors.New("no one selection of schema-sets serves all the edits, and they share a session: " +
		strings.Join(wants, "; ") + "; " + offers + "; make them agree, or split the change")
}
