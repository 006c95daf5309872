package txn_test

import (
	"fmt"
	"slices"
	"strings"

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
}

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
	s.misled = s.misled || s.trial != nil && s.trial.by.owner == nil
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

func (s *session) checkCommit(t driver.Trial) {
	s.checkWrite()
	if t.Timer > 0 {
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
	if s.claim != "" && s.running.ours() != want && !s.unsaved {
		s.violate(fmt.Sprintf("%s: invariant 1: reported %s, but running is %v", s.name, s.claim, s.running))
	}
}

// report takes the results in a record at their word.
func (w *world) report(r *txn.Record, final bool) {
	for i, s := range w.servers {
		d := &r.Devices[i]
		s.advance()
		if s.final {
			continue
		}
		// A best-effort device may be journalled as failed, and then tried again.
		if !d.Status.Known() {
			s.claim = ""
			continue
		}
		if s.claim != d.Status && !d.Tried.IsZero() {
			s.require((s.seen.ours() == whole) == (d.Status == txn.Committed), "invariant 1: the result is not a state that was read")
		}
		s.claim, s.final = d.Status, final
		s.unsaved = slices.ContainsFunc(d.Warnings, func(w string) bool { return strings.Contains(w, "not saved") })
		s.checkClaim()
	}
	if final {
		w.checkSummary(r)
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
		if s.restart(); s.initial.ours() == 0 && r.Devices[i].Status.Known() && !s.unsaved {
			took, lacks = took || s.running.ours() != 0, lacks || s.running.ours() != whole
		}
	}
	if took && lacks && !r.BestEffort {
		w.violate("an atomic transaction ends neither all old nor all new")
	}
}
