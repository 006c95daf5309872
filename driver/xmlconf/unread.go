package xmlconf

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
)

// This file has what no read shows. The draft leaves access control to the device
// (section 11), and has no request that tells a hidden node from an absent one.

// unseen returns what the edits remove, a configuration lacks, and the device may have all the same.
func (s *session) unseen(config *node, edits []xmledit.Edit) []xmledit.Gap {
	if s.config.ReadsAll {
		return nil
	}
	return states.Only(xmledit.Gaps(config, config, edits), xmledit.Unremoved)
}

// spares reports whether an undo may send nothing but a merge.
func (s *session) spares() bool { return s.bound.Narrow && !s.config.ReadsAll }

const (
	erases = "which erases anything there that this account cannot read"
	vouch  = "if the device hides nothing from this account, set reads_all: true"
)

func inexact(reach []string) error {
	return &driver.Error{Kind: driver.ErrInexact, Message: fmt.Sprintf(
		"no exact undo exists: XMLCONF removes or moves a node only by writing %s again, %s; %s", name(reach), erases, vouch)}
}

func name(reach []string) string {
	if slices.Contains(reach, "") {
		return "the whole configuration"
	}
	return strings.Join(reach, ", ")
}

func (s *session) warnOfErasure(reach []string) {
	if len(reach) > 0 && !s.config.ReadsAll {
		s.warnings.Add(fmt.Sprintf("XMLCONF removes or moves a node only by writing %s again, %s; %s", name(reach), erases, vouch))
	}
}

// noteErasure has a state say that the change may take unread nodes along.
func (s *session) noteErasure(state *driver.State, reach []string) {
	if s.warnOfErasure(reach); !s.config.ReadsAll {
		for _, path := range reach {
			states.UnverifyPath(state, path+"/(anything hidden)", true)
		}
	}
}

// vetUndo refuses a change that could not be written back, and warns of one that has no exact undo.
func (s *session) vetUndo(ctx context.Context, before, after *node) error {
	ways := s.ways(ctx, after, before, nil)
	if len(ways) == 0 {
		return nil
	}
	reach := ways[0].reach()
	switch {
	case len(reach) == 0 || !s.spares():
		return writable(ways[0].nodes)
	case s.target == candidate:
		s.warnings.Add(fmt.Sprintf("a rollback would wait up to %v for the device's own revert, and `revert` would be refused, since %v", s.info.Timer, inexact(reach)))
	default:
		s.warnings.Add(fmt.Sprintf("a failure would leave the device in doubt, and `revert` would be refused, since %v", inexact(reach)))
	}
	return nil
}

// unreadInCandidate holds a loaded candidate to the edits. It returns a state with only
// the unverified paths, and whether it has used the candidate to ask.
func (s *session) unreadInCandidate(ctx context.Context, before, after *node, edits []xmledit.Edit) (_ driver.State, asked bool, _ error) {
	silence := s.compare.Sift(ctx, before, after, edits)
	if !s.config.ReadsAll {
		states.Unverify(&silence.Unread, silence.Removals, true)
	}
	for _, e := range s.bound.Edits {
		if e.Text {
			states.UnverifyText(&silence.Unread, e.Payload, before, after)
		}
	}
	if len(silence.Doubtful) == 0 {
		return silence.Unread, false, nil
	}
	return silence.Unread, true, states.Respelled(silence.Doubtful, func(edit xmledit.Edit) (*node, error) {
		got, _, err := s.operate(ctx, edit, false)
		return got, err
	})
}

// unreadAhead is for edits of running that have not been sent. It lists the likely
// places, so that a crash is safe, and says whether there is anything to send.
func (s *session) unreadAhead(before *node, edits []xmledit.Edit) (unread driver.State, work []xmledit.Gap) {
	gaps := slices.DeleteFunc(xmledit.Gaps(before, before, edits), func(g xmledit.Gap) bool { return g.Implied || g.Kind == xmledit.Unremoved })
	work = append(states.Without(gaps, states.Defaults(gaps)), s.unseen(before, edits)...)
	states.Unverify(&unread, slices.DeleteFunc(slices.Clone(work), func(g xmledit.Gap) bool {
		return g.Kind == xmledit.Wrong || g.Kind == xmledit.Absent && (len(g.Edit.Children) > 0 || !g.Secret())
	}), true)
	return unread, work
}

// unreadInRunning adds to a state what the edits wrote since before, and it does not show.
func (s *session) unreadInRunning(before, after *node, edits []xmledit.Edit, state *driver.State) {
	gaps := xmledit.Gaps(before, after, edits)
	for _, g := range states.Without(states.Only(gaps, xmledit.Absent), states.Defaults(gaps)) {
		states.Unverify(state, []xmledit.Gap{g}, g.Stale) // what was shown before can be put back
	}
	states.Unverify(state, s.unseen(before, edits), true)
	ahead, _ := s.unreadAhead(before, edits)
	state.Cleared = slices.DeleteFunc(ahead.Unverified, func(path string) bool { return slices.Contains(state.Unverified, path) })
}
