package txn_test

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/txn"
)

// evidence is what the oracles remember of one server.
type evidence struct {
	claim      txn.Status // the result that was reported, if any
	final      bool       // it was returned to the caller, not only journalled
	unsaved    bool       // it came with a warning that a reboot loses it
	seen       config     // running as a controller last read it
	unanswered string     // a write whose reply was lost, with no read since
	meddled    bool       // someone else has written to running
	unprovable bool       // a session of ours that the journal lacks took the lock
	misled     bool       // we were granted the lock, with no sign, during someone else's trial
	duped      bool       // it has dropped a hidden leaf of ours, by a lie or a partial revert that no read could show
	overruled  config     // a leaf of ours that someone else has undone
	committed  config     // the candidate that we last committed
	reported   config     // running as it was read when a result was given
}

// blind reports whether running reads the same with the change as without.
func (s *server) blind() bool { return s.hidden != 0 && s.visible(s.initial) == s.visible(whole) }

func (s *server) require(ok bool, violation string) {
	if !ok {
		s.violate(s.name + ": " + violation)
	}
}

// spare is require for other people's work. A checkpoint read during their
// trial passes for their committed work, so nothing can be promised of it.
func (s *server) spare(ok bool, violation string) { s.require(ok || s.misled, violation) }

// journalled is the server's part of the record that a crash would leave.
func (s *server) journalled() *txn.DeviceRecord {
	if s.durable == nil {
		return &txn.DeviceRecord{}
	}
	return &s.durable.Devices[s.index]
}

func reads(op string) bool {
	return op == "read" || op == "load" || op == "commit" || op == "cancel" || op == "restore"
}

func writes(op string) bool { return op == "commit" || op == "confirm" || op == "restore" }

func (s *session) checkNotBlind(op string) {
	s.require(!writes(op) || s.unanswered == "", "invariant 5: a write follows a lost one with no read between")
}

func (s *session) noteLock() {
	s.misled = s.misled || s.trial != nil && s.trial.by.owner == nil && !s.seesTrial()
	s.unprovable = s.unprovable || !slices.Contains(s.journalled().Sessions, s.login.identity)
}

// checkWrite holds for whatever takes the candidate live, other than a confirm.
func (s *session) checkWrite() {
	rec := s.journalled()
	s.require(!rec.Tried.IsZero() && s.blobs[rec.Checkpoint.Key], "invariant 2: running is written before the checkpoint is durable")
	s.require(s.trial == nil || s.trial.by.owner == nil || s.mode != driver.Persistent, "invariant 4: a commit is sent while a persistent trial is pending")
	s.checkConfirm()
}

func (s *session) checkConfirm() {
	s.require(!s.theirEdits, "invariant 3: someone else's edits are committed")
	s.spare(s.trial == nil || s.trial.by.owner != nil, "invariant 3: someone else's trial is confirmed")
	// Where no lock keeps others out, nothing closes the gap between a read and the next request.
	raced := s.shared && s.prompt && s.lastRead.others() == s.candidate.others()
	s.spare(s.candidate.others() == s.running.others() || raced, "invariant 3: someone else's commit is overwritten")
}

// checkCancel precedes a revert that we ask for.
func (s *session) checkCancel() {
	// Without the lock, nothing closes the gap between a read and the next request.
	raced := !s.locked && s.lastRead.others() != s.running.others() && s.readAt != 0
	s.require(!s.trial.ruined || raced, "invariant 3: our cancel erases running")
}

// checkSave precedes a save. One that comes after the result must save nothing else.
func (s *session) checkSave() {
	if s.claim != txn.Committed {
		return
	}
	s.happen("owed save made")
	raced := s.shared && (s.lastRead.others() == s.committed.others() || s.lastRead.others() == s.reported.others())
	s.spare(s.trial == nil, "invariant 3: a pending trial is saved")
	s.spare(s.running.others() == s.committed.others() || raced, "invariant 3: someone else's later work is saved")
}

func (s *session) checkCommit(t driver.Trial) {
	s.checkWrite()
	if s.committed = s.candidate; t.Timer > 0 {
		s.require(s.trial == nil || s.trial.by.owner == nil, "invariant 4: a timer is extended")
	} else if s.mode != driver.Unprotected {
		s.happen("applied again")
		s.require(s.journalled().Decided, "invariant 2: a final commit is sent before the decision is durable")
	}
}

// checkClaim runs when a result is reported, and whenever running changes afterwards.
func (s *server) checkClaim() {
	want := s.initial.ours()
	if s.claim == txn.Committed {
		want = whole
	}
	wrong := (s.running.ours() ^ want) &^ s.overruled
	if s.duped && s.claim == txn.Committed {
		wrong &^= s.hidden
	}
	if s.claim != "" && wrong != 0 && !s.unsaved {
		s.violate(fmt.Sprintf("%s: invariant 1: reported %s, but running is %v", s.name, s.claim, s.running))
	}
}

// report takes the results in a record at their word.
func (w *world) report(r *txn.Record, final bool) {
	for i, s := range w.servers {
		d := &r.Devices[i]
		s.advance()
		unsaved := slices.ContainsFunc(d.Warnings, func(w string) bool { return strings.Contains(w, "not saved") })
		if s.final {
			s.unsaved = s.unsaved && (unsaved || !d.Status.Known())
			s.checkClaim()
			continue
		}
		// A best-effort device may be journalled as failed, and then tried again.
		if !d.Status.Known() {
			s.claim = ""
			continue
		}
		if s.claim != d.Status && !d.Tried.IsZero() {
			s.checkResult(d)
		}
		s.claim, s.final, s.unsaved = d.Status, final, unsaved
		s.checkClaim()
	}
	if final {
		w.checkSummary(r)
	}
}

// checkResult holds a new result to the last read.
func (s *server) checkResult(d *txn.DeviceRecord) {
	want := s.initial
	if s.reported = s.seen; d.Status == txn.Committed {
		want = whole
		s.require(s.hidden == 0 || len(d.Unverified) > 0, "invariant 7: a hidden leaf is reported as verified")
	}
	s.require(s.visible(s.seen.ours()) == s.visible(want), "invariant 1: the result is not a state that was read")
	s.require(s.seen != erased, "invariant 1: an erased device has a result")
	if s.hidden != 0 {
		s.happen(fmt.Sprintf("%s, blind %t, %s", s.mode, s.blind(), d.Status))
	}
}

// checkSummary compares the transaction's status with its devices'.
func (w *world) checkSummary(r *txn.Record) {
	var doubt, took, failed bool
	for i := range r.Devices {
		status := r.Devices[i].Status
		doubt = doubt || !status.Known()
		took = took || status == txn.Committed
		failed = failed || status == txn.RolledBack || status == txn.Untouched
	}
	switch {
	case took && failed && !r.BestEffort:
		w.violate("an atomic transaction is split")
	case doubt != (r.Status == txn.InDoubt),
		r.Status == txn.Committed && (failed || !took),
		r.Status != txn.Committed && r.Status != txn.Partial && !doubt && took,
		r.Status == txn.Partial && !r.BestEffort:
		w.violate("the status " + string(r.Status) + " belies the devices'")
	}
}

// checkSettled follows a recovery that met no fault.
func (w *world) checkSettled(r *txn.Record) {
	for i, s := range w.servers {
		s.advance()
		if s.meddled || s.unprovable {
			continue
		}
		d := &r.Devices[i]
		// Only the device's own revert puts back what was not read.
		beyondUndo := s.hidden != 0 && s.hiding == overwritten && !d.Decided &&
			(s.mode == driver.Unprotected || s.skips != 0 || s.mode == driver.Timed && (s.blind() || s.late == time.Minute))
		if beyondUndo && !d.Status.Known() {
			s.happen("left in doubt, beyond undo")
			continue
		}
		s.require(d.Settled(), "recovery leaves it unsettled: "+d.Doubt)
		s.require(s.holder == nil || s.holder.owner == nil, "a lock of ours is left")
		s.require(s.trial == nil, "a trial of ours is left")
		s.require(!s.dirty() || s.theirEdits, "edits of ours are left in the candidate")
	}
}

// checkEnd follows the firing of every timer.
func (w *world) checkEnd(r *txn.Record) {
	var took, lacks bool
	for i, s := range w.servers {
		s.advance()
		if s.restart(); s.initial != whole && r.Devices[i].Status.Known() && !s.unsaved && !s.duped && s.overruled == 0 {
			took, lacks = took || s.running.ours() != s.initial, lacks || s.running.ours() != whole
		}
	}
	if took && lacks && !r.BestEffort {
		w.violate("an atomic transaction ends neither all old nor all new")
	}
}
