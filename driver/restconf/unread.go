package restconf

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/shape"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file finds the parts of a change that no read shows. Only a write can ask
// about them, so Load says what is likely, and Commit what the answers were.

const (
	// maxAsked bounds the questions about what removed nodes may hold.
	maxAsked = 200
)

var errRewrite = errors.New("the device moves an entry only by having it written again")

type gap = xmledit.Gap

// A survey is what a read of running leaves open about the edits.
type survey struct {
	// work is what the edits are known, or may turn out, to change.
	work []gap
	// asks are the nodes that the edits take away if they are there.
	asks []*ask
	// likely are the gaps that are announced as irreversible until the answers are in.
	likely []gap
	// lost is known to go unread.
	lost []gap
}

// An ask is a DELETE of a node that no read shows.
type ask struct {
	gap
	place
	// guessed means that the URL may be wrong.
	guessed bool
	// there is set once the device has had something to delete, and refused once it has held on to it.
	there, refused bool
}

// needed reports whether the edit fails if the node is not there.
func (a *ask) needed() bool { return a.Edit != nil && operation(a.Edit, "") == "delete" }

// missing reports whether the answer is that the node is not there. Something that is
// needed and would be missing has the same tag (RFC 7950, 15.5 and 15.6).
func (r *reply) missing(guessedURL bool) bool {
	said := xmltree.New("", "", r.root().Outermost("error")...).Child("error")
	return r.status == http.StatusNotFound || guessedURL && r.status == http.StatusBadRequest ||
		said.Child("error-tag").Value() == "data-missing" && said.Child("error-app-tag").Value() == "" &&
			!strings.Contains(strings.ToLower(said.Child("error-message").Value()), "mandatory")
}

func (s *session) survey(ctx context.Context, running *xmltree.Node, edits []xmledit.Edit) (v survey, err error) {
	gaps, rules := xmledit.Gaps(running, running, edits), s.library.accessIn(running)
	absent := states.Only(gaps, xmledit.Absent)
	trimmed, err := s.trimmed(ctx, absent)
	if err != nil {
		return v, err
	}
	if v.work = states.Only(gaps, xmledit.Wrong); len(trimmed) > 0 && s.defaults.explicit {
		v.work = append(v.work, trimmed...)
	}
	for _, g := range states.Without(absent, trimmed) {
		secret := len(g.Edit.Children) == 0 && g.Secret() && (!rules.known || rules.bars(g.Path))
		if v.work = append(v.work, g); secret || rules.names(g.Path, running) {
			v.likely = append(v.likely, g)
		}
	}
	for _, g := range states.Only(gaps, xmledit.Unremoved) {
		likely := rules.bars(g.Path) || !rules.known && g.Secret()
		// Some servers agree to delete a container that holds nothing, so its answer says little.
		structural := g.At.Def() != nil && g.At.Def().Structural
		if !likely && (structural || rules.known && !g.Secret() || operation(g.Edit, "") == "delete") {
			continue
		}
		if err := s.addAsk(&v, g, likely); err != nil {
			return v, err
		}
		v.work = append(v.work, g)
	}
	return v, s.surveyWipes(ctx, &v, running, edits, absent)
}

// surveyWipes adds what the edits take along unread with what they delete, replace or displace.
func (s *session) surveyWipes(ctx context.Context, v *survey, running *xmltree.Node, edits []xmledit.Edit, written []gap) error {
	rules := s.library.accessIn(running)
	var wiped []*xmltree.Node
	for _, w := range xmledit.Wipes(running, edits) {
		if wiped = append(wiped, w.Node); rules.barsEntry(w.Path, w.Node) {
			v.lost = append(v.lost, gap{Path: w.Path})
		} else if rules.opaque && w.Lists {
			s.warnings.Add(fmt.Sprintf("the change deletes or replaces all of %s; any entries in it that this account cannot read go too, for good", w.Path))
		}
	}
	withheld := slices.Concat(xmledit.Withheld(running, s.compare.Model(ctx), wiped), xmledit.Displaced(running, edits))
	withheld = slices.DeleteFunc(withheld, func(g gap) bool {
		rewritten := slices.ContainsFunc(written, func(w gap) bool { return w.Path.String() == g.Path.String() })
		// A server may agree to delete a leaf that has only its default.
		return rewritten || !g.Certain() && !g.Secret() && (!rules.bars(g.Path) || g.At.Def().Default != nil)
	})
	for _, secrets := range []bool{true, false} { // which are the likeliest, and may be all that there is room for
		for _, g := range withheld {
			likely := secrets && rules.bars(g.Path) || !rules.opaque && rules.bars(g.Path)
			switch {
			case g.Secret() != secrets:
			case g.Certain() || likely && len(v.asks) >= maxAsked:
				v.lost = append(v.lost, g)
			case len(v.asks) < maxAsked:
				if err := s.addAsk(v, g, likely); err != nil {
					return err
				}
				if likely {
					v.work = append(v.work, g)
				}
			}
		}
	}
	// The answers die with the process, and then nothing can tell that these were there.
	var unannounced []gap
	for _, a := range v.asks {
		unannounced = append(unannounced, a.gap)
	}
	if unannounced = states.Without(unannounced, v.likely); len(unannounced) > 0 && rules.opaque {
		s.warnings.Add(fmt.Sprintf("the change also takes away %s, if that is there and hidden from this account; should the change be interrupted, a rollback cannot tell",
			xmledit.Name(unannounced)))
	}
	v.work = append(v.work, v.lost...)
	return nil
}

func (s *session) addAsk(v *survey, g gap, likely bool) error {
	at, _, guessed, err := s.placeOf(g)
	if v.asks = append(v.asks, &ask{gap: g, place: at, guessed: guessed}); likely {
		v.likely = append(v.likely, g)
	}
	return err
}

// placeOf returns the URL of a gap, and its node with just the keys. Where neither the
// model nor the device has shown a list's keys, the leaves that name the entry stand in.
func (s *session) placeOf(g gap) (at place, n *xmltree.Node, guessed bool, err error) {
	at.model, n = g.At.Model().Top(), xmltree.New("", "", xmledit.Probe([]gap{g}, "delete")...)
	for i, step := range g.Path {
		n = n.Children[len(n.Children)-1]
		if at, err = s.library.below(at, n.Name); err != nil {
			return at, nil, false, err
		}
		keys, known := s.knownKeys(at)
		if guessed = guessed || !known; !known {
			for _, key := range step.Keys {
				keys = append(keys, key.Name)
			}
			if len(n.Children) == 0 && n.Value() != "" && g.Kind == xmledit.Unremoved {
				keys = keying{itself}
			}
		}
		named := n
		if i == len(g.Path)-1 && g.Edit != nil {
			named = g.Edit
		}
		id, ok := s.library.id(at.model, named, keys)
		if !ok {
			return at, nil, false, lacksKey(at, keys)
		}
		at = at.entry(keys, id)
	}
	return at, bare(n), guessed, nil
}

// unread returns a state with only the paths that the survey has to announce.
func (v *survey) unread() (state driver.State) {
	states.Unverify(&state, slices.Concat(v.likely, v.lost), true)
	return state
}

// erased returns a state with only the paths at which an ask has deleted something.
func (v *survey) erased() (state driver.State) {
	for _, a := range v.asks {
		if a.there {
			states.Unverify(&state, []gap{a.gap}, true)
		}
	}
	return state
}

// answered notes in a state what the asks found. After a refusal it is all that is known.
func (v *survey) answered(state *driver.State, started bool) {
	erased := v.erased()
	state.Unverified, state.Irreversible = erased.Unverified, erased.Irreversible
	for _, a := range v.asks {
		if !a.there {
			state.Cleared = append(state.Cleared, a.Path.String())
		}
	}
	if !started {
		state.Cleared = append(state.Cleared, v.unread().Unverified...)
	} else {
		states.Unverify(state, v.lost, true)
	}
}

// spare refuses to write entries again from a read that is likely to lack a part of them.
func (s *session) spare(ctx context.Context, have *xmltree.Node, entries []*xmltree.Node) error {
	rules := s.library.accessIn(have)
	lost := slices.DeleteFunc(xmledit.Withheld(have, s.compare.Model(ctx), entries), func(g gap) bool {
		return !g.Certain() && (!rules.bars(g.Path) || rules.opaque && !g.Secret())
	})
	if len(lost) == 0 {
		return s.compare.Err()
	}
	return fmt.Errorf("%w, which would erase %s if no read shows that; use an account that may read it", errRewrite, xmledit.Name(lost))
}

// unemptied returns running without the empty containers that the edits name. They
// are as good as absent, and are all that some devices show of hidden entries.
func unemptied(parent shape.Place, n *xmltree.Node, edits []*xmltree.Node) *xmltree.Node {
	_, named := byName(edits)
	c := *n
	c.Children = nil
	for _, child := range n.Children {
		if at := parent.Child(child.Name); len(named[child.Name]) == 0 {
			c.Children = append(c.Children, child)
		} else if !at.Vacuous(child) {
			var below []*xmltree.Node
			for _, edit := range named[child.Name] {
				below = append(below, edit.Children...)
			}
			c.Children = append(c.Children, unemptied(at, child, below))
		}
	}
	return &c
}
