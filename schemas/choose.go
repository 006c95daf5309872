package schemas

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// maxSelections bounds the combinations of schema-sets that are weighed.
const maxSelections = 1024

// An Offer is what a device can speak.
type Offer struct {
	// Selectable is empty on a device without schema-sets.
	Selectable []string
	// Default, if known, is the set of a session that selects none.
	Default string
	// ReadOnly lists the sets through which the edits cannot be written.
	ReadOnly []string
	// Several means that one session can select more than one set.
	Several bool
	// Modules returns what the device implements under the sets, or under its
	// default for none. It is called only when a choice depends on it.
	Modules func(sets []string) ([]Module, error)
}

// A Selection is one way for a device to take all the edits in one session.
type Selection struct {
	// Sets is empty for the device's default.
	Sets []string
	// Choices has an entry for each edit.
	Choices []Choice
	// Warnings name the version mismatches that were allowed.
	Warnings []string
}

// A Choice is the variant that an edit takes.
type Choice struct {
	// Index is the variant's, from 0.
	Index int
	// Why is for people.
	Why string
}

// Choose picks a variant of each edit, and the schema-sets that serve them all.
// Earlier variants win, and earlier edits have the first say; a version mismatch
// is the last resort. An error from o.Modules is returned as it is.
func Choose(edits [][]Want, o Offer) (Selection, error) {
	c := chooser{Offer: o, known: map[string][]Module{}}
	for i, wants := range edits {
		var variants []variant
		for j, w := range wants {
			v, err := w.parse()
			if err != nil {
				return Selection{}, fmt.Errorf("edit %d, variant %d: %w", i+1, j+1, err)
			}
			variants = append(variants, v)
		}
		c.edits = append(c.edits, variants)
	}
	selections, err := c.selections()
	if err != nil {
		return Selection{}, err
	}
	// Reading modules can cost a connection, so rank each selection as if all
	// were there, and read only while one could still win.
	var hopes []outcome
	for _, sets := range selections {
		if hope, ok := c.weigh(sets, false); ok {
			hopes = append(hopes, hope)
		}
	}
	slices.SortStableFunc(hopes, outcome.compare)
	var best *outcome
	for _, hope := range hopes {
		if best != nil && best.compare(hope) <= 0 {
			break
		}
		if got, ok := c.weigh(hope.Sets, true); ok && (best == nil || got.compare(*best) < 0) {
			best = &got
		}
	}
	if best == nil {
		err = c.explain()
	} else {
		c.justify(&best.Selection)
	}
	if err := cmp.Or(c.err, err); err != nil {
		return Selection{}, err
	}
	return best.Selection, nil
}

// Preference returns the sets to ask for before the device has said what it
// offers, best first. Ranges count only if last, an earlier offer, lists sets.
func Preference(edits [][]Want, last Offer) []string {
	var list []string
	for _, w := range slices.Concat(edits...) {
		v, err := w.parse()
		if err != nil || len(v.sets) != 1 {
			continue
		}
		p := v.sets[0]
		sets := p.candidates(last, false)
		if len(last.Selectable) == 0 && !p.ranged() {
			sets = []string{p.text}
		}
		for _, set := range sets {
			if !slices.Contains(list, set) {
				list = append(list, set)
			}
		}
	}
	return list
}

type chooser struct {
	Offer
	edits [][]variant
	known map[string][]Module // by selection
	err   error               // the first from Modules
}

// selections returns the default, then each combination of the sets that some variant could use.
func (c *chooser) selections() ([][]string, error) {
	all := [][]string{nil}
	seen := map[string]bool{}
	for _, v := range slices.Concat(c.edits...) {
		for _, p := range v.sets {
			for _, set := range p.candidates(c.Offer, v.AllowVersionMismatch) {
				if seen[set] {
					continue
				}
				seen[set] = true
				for _, sets := range all {
					if len(sets) == 0 || c.Several && member(sets, p.family) == "" {
						all = append(all, append(slices.Clone(sets), set))
					}
				}
				if len(all) > maxSelections {
					return nil, fmt.Errorf("the variants allow more than %d combinations of the device's schema-sets; name their versions more narrowly", maxSelections)
				}
			}
		}
	}
	return all, nil
}

// member returns the set of that family, or "".
func member(sets []string, name string) string {
	if i := slices.IndexFunc(sets, func(set string) bool { return family(set) == name }); i >= 0 {
		return sets[i]
	}
	return ""
}

func (c *chooser) modules(sets []string) []Module {
	key := strings.Join(sets, ",")
	if _, ok := c.known[key]; !ok && c.err == nil && c.Modules != nil {
		c.known[key], c.err = c.Modules(sets)
	}
	return c.known[key]
}

// A finding is how a variant fares under a selection.
type finding struct {
	index    int // the variant's
	fit      fit
	reasons  []string // what serves it, or the one thing that does not
	warnings []string
	sets     []string // that it uses
	nearness []int    // of each to the version asked for
}

func (f *finding) add(got fit, reason string, lenient bool) {
	switch {
	case f.fit == absent:
	case got == absent || got == mismatched && !lenient:
		*f = finding{fit: absent, reasons: []string{reason}}
	case got == mismatched:
		f.fit, f.warnings = mismatched, append(f.warnings, reason)
		fallthrough
	default:
		f.reasons = append(f.reasons, reason)
	}
}

// try takes the variant's modules for granted unless look is set.
func (c *chooser) try(v variant, sets []string, look bool) (f finding) {
	inUse := sets
	if len(sets) == 0 && len(v.sets) == 0 {
		inUse = []string{c.Default}
	}
	for _, set := range inUse {
		if slices.Contains(c.ReadOnly, set) {
			f.add(absent, "schema-set "+set+" is read-only", false)
		}
	}
	for _, p := range v.sets {
		set := member(sets, p.family)
		got, reason := p.match(set), "the device offers schema-set "+set
		switch {
		case got == mismatched:
			reason += ", not " + p.text
		case got == absent:
			reason = "schema-set " + p.text + " cannot be selected beside those of the other edits"
		case set != p.text:
			reason += ", which serves " + p.text
		}
		f.add(got, reason, v.AllowVersionMismatch)
		f.sets, f.nearness = append(f.sets, set), append(f.nearness, slices.Index(p.candidates(c.Offer, true), set))
	}
	for _, r := range v.modules {
		if look && f.fit != absent {
			got, has := r.match(c.modules(sets))
			f.add(got, "the device has "+has, v.AllowVersionMismatch)
		}
	}
	return f
}

// An outcome is the best that the edits can do under one selection.
type outcome struct {
	Selection
	mismatches int
	order      []int // each edit's variant
	nearness   []int
}

func (a outcome) compare(b outcome) int {
	key := func(o outcome) []int { return slices.Concat([]int{o.mismatches}, o.order, o.nearness) }
	return slices.Compare(key(a), key(b))
}

func (c *chooser) weigh(sets []string, look bool) (outcome, bool) {
	o := outcome{Selection: Selection{Sets: sets}}
	found := make([]finding, len(c.edits))
	for i, variants := range c.edits {
		if found[i] = c.pick(variants, sets, look, ""); found[i].fit == absent {
			return o, false
		}
	}
	for _, set := range sets {
		if look && !c.claim(found, sets, set) {
			return o, false
		}
	}
	for i, f := range found {
		o.mismatches += int(f.fit)
		o.order, o.nearness = append(o.order, f.index), append(o.nearness, f.nearness...)
		why := cmp.Or(strings.Join(f.reasons, "; "), "it suits any device")
		o.Choices = append(o.Choices, Choice{f.index, why})
		for _, w := range f.warnings {
			o.Warnings = append(o.Warnings, fmt.Sprintf("edit %d: %s; tried because a version mismatch is allowed", i+1, w))
		}
	}
	return o, true
}

// claim makes sure that a chosen variant names the set: none may replace the
// default unasked. The last edit that can gives way.
func (c *chooser) claim(found []finding, sets []string, set string) bool {
	if slices.ContainsFunc(found, func(f finding) bool { return slices.Contains(f.sets, set) }) {
		return true
	}
	for i, f := range slices.Backward(found) {
		if other := c.pick(c.edits[i], sets, true, set); other.fit != absent && len(f.sets) == 0 {
			found[i] = other
			return true
		}
	}
	return false
}

// pick returns the best variant, among those that use the set if one is named.
func (c *chooser) pick(variants []variant, sets []string, look bool, using string) (best finding) {
	best.fit = absent
	for i, v := range variants {
		if f := c.try(v, sets, look); f.fit < best.fit && (using == "" || slices.Contains(f.sets, using)) {
			f.index = i
			if best = f; f.fit == fits {
				break
			}
		}
	}
	return best
}
