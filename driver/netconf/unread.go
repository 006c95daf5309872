package netconf

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// This file finds the parts of a change that no read shows. "No difference" proves
// nothing about them.

const acmModule = "urn:ietf:params:xml:ns:yang:ietf-netconf-acm"

// unreadInCandidate holds a loaded candidate to the edits. It returns a state with
// only the unverified paths, and whether it has used the candidate to ask.
func (s *session) unreadInCandidate(ctx context.Context, edits []xmledit.Edit, st stores) (unread driver.State, asked bool, err error) {
	edits = xmledit.Standard(edits)
	// Where the candidate differs from running, the device has shown what it made of the edit.
	stale := func(edits []xmledit.Edit) []gap {
		return slices.DeleteFunc(xmledit.Gaps(st.running, st.candidate, edits), func(g gap) bool { return !g.Stale || g.Implied || g.Padded() })
	}
	gaps := stale(xmledit.Under(s.compare.Bound, edits))
	trimmed, err := s.trimmed(ctx, gaps)
	if err != nil {
		return unread, false, err
	}
	if gaps = states.Without(gaps, trimmed); len(states.Only(gaps, xmledit.Unremoved)) < len(gaps) {
		gaps = stale(xmledit.Under(s.compare.Model(ctx), edits))
		if trimmed, err = s.trimmed(ctx, gaps); err != nil {
			return unread, false, err
		}
		gaps = states.Without(gaps, trimmed)
	}
	states.Unverify(&unread, states.Only(gaps, xmledit.Absent), true)

	// Only a model knows what a device keeps of its own accord.
	doubtful := s.compare.Doubtful(slices.DeleteFunc(slices.Clone(gaps), func(g gap) bool { return g.Edit == nil && g.At.Def() == nil }), &unread)
	lost := s.lossesAtRisk(ctx, st.running, edits, slices.ContainsFunc(st.edits(), removesMany))
	if len(s.profile.Masks) == 0 { // or the device marks what it withholds
		lost.removals = states.Only(gaps, xmledit.Unremoved)
	}
	if len(doubtful)+len(lost.removals)+len(lost.wipes)+len(lost.cases) == 0 {
		return unread, false, s.compare.Err()
	}
	if err := s.startAsking(ctx); err != nil {
		return unread, true, err
	}
	if err := s.unreadRemovals(ctx, st.running, lost, &unread); err != nil {
		return unread, true, err
	}
	return unread, true, s.checkRespelled(ctx, doubtful)
}

// checkRespelled tells a device that stores a value in its own words from one that
// has dropped the edit: only the first writes those words again where they are gone.
func (s *session) checkRespelled(ctx context.Context, gaps []gap) error {
	if len(gaps) == 0 {
		return nil
	}
	err := s.startAsking(ctx)
	if err == nil {
		err = states.Respelled(gaps, func(edit xmledit.Edit) (*xmltree.Node, error) {
			r := s.send(ctx, ncrpc.EditConfig{Target: s.target, Config: edit.Config, DefaultOperation: edit.DefaultOperation}, s.get(s.target))
			return s.config(r[1]) // the read tells more than the answer
		})
	}
	if err == nil || errors.Is(err, driver.ErrLost) {
		return err
	}
	return &driver.Error{Path: gaps[0].Path.String(), Message: fmt.Sprintf(
		"the device accepts the edit, but its candidate stays as it was, at %s; write it another way, such as with operation replace on its parent", xmledit.Name(gaps))}
}

// losses are where edits may take away something unread.
type losses struct {
	removals []gap          // named, and not shown
	wipes    []xmledit.Wipe // deleted or replaced whole
	cases    []gap          // displaced by another case, and not shown
}

func removesMany(c xmldiff.Change) bool {
	return c.Kind == xmldiff.Removed && len(c.Before.Children) > 0
}

// lossesAtRisk returns what the edits take away without naming it, if Lockstep might
// have to write that back. Shrinks says that a container or an entry was seen to go.
func (s *session) lossesAtRisk(ctx context.Context, running *xmltree.Node, edits []xmledit.Edit, shrinks bool) losses {
	edits = xmledit.Under(s.compare.Bound, s.asTaken(edits))
	wipes := xmledit.Wipes(running, edits)
	restricted := s.mayBeRestricted(running)
	again := s.bound.Undo && slices.ContainsFunc(wipes, func(w xmledit.Wipe) bool { return w.Again })
	// A vendor's modules take too long to fetch without a sign that anything is hidden.
	if len(s.profile.Masks) > 0 || s.hasty() && !restricted && !again && s.info.Mode != driver.Unprotected {
		return losses{}
	}
	// A cancel puts back even what was never read, so a plain edit is not worth a model there.
	if len(wipes) > 0 || shrinks || s.info.Mode == driver.Unprotected || restricted && s.info.Mode != driver.Persistent {
		edits = xmledit.Under(s.compare.Model(ctx), edits)
		wipes = xmledit.Wipes(running, edits)
	}
	if i := slices.IndexFunc(wipes, func(w xmledit.Wipe) bool { return w.Lists }); i >= 0 && restricted {
		s.warnings.Add(fmt.Sprintf("the change deletes or replaces all of %s; any entries in it that this account cannot read go too, and only the device's own revert brings them back", wipes[i].Path))
	}
	return losses{wipes: wipes, cases: xmledit.Displaced(running, edits)}
}

// mayBeRestricted reports whether access rules may hide something. The account's
// groups are unknown, so anyone's rule counts.
func (s *session) mayBeRestricted(running *xmltree.Node) bool {
	rules := running.Child("nacm")
	if rules == nil {
		// Only a privileged account reads them (RFC 8341, 3.5.2).
		return s.can.Has(acmModule) && len(s.filter) == 0
	}
	denies := func(list *xmltree.Node) bool {
		return slices.ContainsFunc(list.All("rule"), func(rule *xmltree.Node) bool { return rule.Child("action").Value() == "deny" })
	}
	return rules.Child("enable-nacm").Value() != "false" && (rules.Child("read-default").Value() == "deny" || slices.ContainsFunc(rules.All("rule-list"), denies))
}

// unreadRemovals asks what the edits remove unseen. The target must be as running is.
func (s *session) unreadRemovals(ctx context.Context, running *xmltree.Node, l losses, unread *driver.State) error {
	var gone, again []*xmltree.Node
	for _, w := range l.wipes {
		if w.Again && s.bound.Undo {
			again = append(again, w.Node)
		} else {
			gone = append(gone, w.Node)
		}
	}
	if err := s.spare(ctx, running, again); err != nil {
		return err
	}
	lost, err := s.present(ctx, append(xmledit.Withheld(running, s.compare.Model(ctx), gone), l.cases...))
	if states.Unverify(unread, lost, true); err != nil || !s.canAsk() {
		return err
	}
	there, err := s.mayExist(ctx, l.removals)
	states.Unverify(unread, there, true)
	return err
}

// dropVainRemovals takes the entries that are not there out of the edits' removes.
func (s *session) dropVainRemovals(ctx context.Context, edits []ncrpc.EditConfig) error {
	if !xmledit.RemovesEntries(abstract(edits)) || !s.canAsk() {
		return nil
	}
	running, err := s.config(s.send(ctx, s.get(ncrpc.Running))[0])
	if inPhase("checkpoint", err); err != nil {
		return err
	}
	removals := slices.DeleteFunc(xmledit.Gaps(running, running, xmledit.Under(s.compare.Bound, abstract(edits))), func(g gap) bool {
		op, _ := g.Edit.Attr(ncrpc.Namespace, "operation")
		return g.Kind != xmledit.Unremoved || op != "remove"
	})
	if err := s.startAsking(ctx); err != nil {
		return err
	}
	there, err := s.mayExist(ctx, removals)
	rest := xmledit.Drop(xmledit.Under(s.compare.Model(ctx), abstract(edits)), states.Without(removals, there))
	for i := range edits {
		edits[i].Config = rest[i].Config
	}
	return err
}

// spare refuses to write entries again from a read that lacks a part of them.
func (s *session) spare(ctx context.Context, have *xmltree.Node, entries []*xmltree.Node) error {
	if len(entries) == 0 || len(s.profile.Masks) > 0 {
		return nil
	}
	lost, err := s.withheld(ctx, have, entries)
	if err == nil && len(lost) > 0 {
		err = unfit("no exact undo exists: the device moves an entry only by having it written again, which would erase %s, since no read shows that", xmledit.Name(lost))
	}
	return err
}

// unreadAhead is unreadInCandidate for edits that have not been sent. It returns the
// gaps that are work to do.
func (s *session) unreadAhead(ctx context.Context, edits []xmledit.Edit, running *xmltree.Node) (unread driver.State, work []gap, err error) {
	gaps := slices.DeleteFunc(xmledit.Gaps(running, running, edits), func(g gap) bool { return g.Implied && s.defaultsMode() == "report-all" })
	trimmed, err := s.trimmed(ctx, gaps)
	if err != nil {
		return unread, nil, err
	}
	removals, absent := states.Only(gaps, xmledit.Unremoved), states.Only(gaps, xmledit.Absent)
	if s.defaultsMode() != "explicit" {
		absent = states.Without(absent, trimmed)
	}
	work = slices.Concat(states.Only(gaps, xmledit.Wrong), absent)
	if s.canAsk() {
		there, err := s.existing(ctx, absent)
		if err != nil {
			return unread, nil, err
		}
		hidden := states.Without(there, trimmed)
		states.Unverify(&unread, hidden, true)
		work = append(states.Without(work, there), hidden...)
	} else {
		work = append(work, removals...)
		states.Unverify(&unread, s.unasked(work), true)
	}
	// A merge of the value that is in effect that stores nothing would be work again next time.
	for _, g := range states.Without(work, states.Without(work, trimmed)) {
		if _, own := g.Edit.Attr(ncrpc.Namespace, "operation"); !own && s.profile.MergeSkipsDefaults && len(g.Edit.Children) == 0 {
			g.Edit.SetAttr(ncrpc.Namespace, "nc", "operation", "replace")
		}
	}
	lost := s.lossesAtRisk(ctx, running, edits, false)
	lost.removals = removals
	return unread, work, s.unreadRemovals(ctx, running, lost, &unread)
}

// unasked returns the gaps that are likely enough to hide something, if the device cannot be asked.
func (s *session) unasked(gaps []gap) []gap {
	if s.canAsk() {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(gaps), func(g gap) bool {
		return g.Fresh || g.Kind == xmledit.Wrong || g.Kind == xmledit.Absent && (len(g.Edit.Children) > 0 || !g.Secret())
	})
}

// unreadInRunning notes what the edits write, running lacks, and the device has all the
// same. Without test-only the question is a real create, so it only follows a commit.
func (s *session) unreadInRunning(ctx context.Context, before, running *xmltree.Node, state *driver.State) (hidden []gap, err error) {
	edits, err := s.edits()
	if err != nil || len(edits) == 0 {
		return nil, err
	}
	gaps := xmledit.Gaps(before, running, xmledit.Under(s.compare.Model(ctx), abstract(edits)))
	// What was shown before is not hidden now.
	gaps = slices.DeleteFunc(states.Only(gaps, xmledit.Absent), func(g gap) bool { return !g.Stale })
	trimmed, err := s.trimmed(ctx, gaps)
	if err == nil {
		hidden, err = s.existing(ctx, states.Without(gaps, trimmed))
	}
	states.Unverify(state, hidden, !s.bound.Asks)
	return hidden, errors.Join(err, s.compare.Err())
}
