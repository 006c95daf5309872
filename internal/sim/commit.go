package sim

import (
	"cmp"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// trial is a confirmed commit that awaits its confirmation (RFC 6241 section 8.4).
type trial struct {
	owner    *session
	persist  string
	rollback *xmltree.Node
	timeout  time.Duration
	timer    *time.Timer
}

type commitRequest struct {
	confirmed          bool
	timeout            time.Duration
	persist, persistID string
}

func (d *Device) commit(s *session, c commitRequest) *refusal {
	q := d.config.Quirks
	if q.ConfirmSkipsCandidate && !c.confirmed && d.trial != nil && d.ownsTrial(s, c.persistID) == nil {
		d.endTrial()
		return nil
	}
	busy := d.inUse(s, running, candidate)
	if t := d.trial; busy != nil && t != nil && !c.confirmed && c.persistID != "" && c.persistID == t.persist {
		if q.ConfirmIgnoresLocks || q.ConfirmDespiteInUse {
			d.endTrial()
		}
		if q.ConfirmIgnoresLocks {
			return nil
		}
	}
	if busy != nil {
		return busy
	}
	stray := d.mayCommit(s, c)
	if stray != nil && (!q.StrayCommitLosesRollback || d.trial == nil) {
		return stray
	}

	next := d.store(candidate)
	if d.editLost {
		next = d.running
	}
	if err := datastore.Validate(next); err != nil {
		if c.confirmed && q.FailedTrialStaysPending {
			d.startTrial(s, c)
		}
		return refused(err)
	}
	if c.confirmed {
		d.startTrial(s, c)
	}
	if stray != nil {
		d.trial.rollback = datastore.New()
	} else if !c.confirmed {
		if d.trial != nil && q.ConfirmSavesStartup {
			d.startup = next
		}
		d.endTrial()
	}
	d.discard()
	d.autoUnlock()
	d.setRunning(next)
	return nil
}

// mayCommit decides whether a commit fits the pending trial, if there is one.
func (d *Device) mayCommit(s *session, c commitRequest) *refusal {
	q, t := d.config.Quirks, d.trial
	switch {
	case t == nil && (c.persistID == "" || q.StaleIDCommits):
		return nil
	case d.config.Kind == Base10: // RFC 4741 lets any session confirm
		return nil
	case t != nil && t.persist != "" && c.confirmed && q.ExtendByPersistAlone:
		if c.persistID != "" || c.persist != t.persist {
			return refuse("invalid-value", "persist does not match the pending confirmed commit")
		}
		return nil
	case t != nil && t.owner == s && !c.confirmed && c.persistID == "" && q.OwnPlainCommitConfirms:
		return nil
	}
	return d.ownsTrial(s, c.persistID)
}

// ownsTrial decides whether a session may confirm, extend or cancel the trial.
func (d *Device) ownsTrial(s *session, persistID string) *refusal {
	switch t := d.trial; {
	case t == nil && persistID == "":
		return refuse("operation-failed", "no confirmed commit is pending")
	case t == nil || t.persist == "" && persistID != "":
		return refuse(cmp.Or(d.config.Quirks.StaleIDTag, "invalid-value"), "no persistent confirmed commit is pending")
	case persistID != "" && persistID != t.persist:
		return refuse("invalid-value", "persist-id does not match the pending confirmed commit")
	case persistID == "" && t.persist != "":
		return refuse("in-use", "a persistent confirmed commit is pending: give its persist-id")
	case persistID == "" && t.owner != s:
		return refuse("in-use", "session %d has a confirmed commit pending", t.owner.id)
	}
	return nil
}

func (d *Device) cancelCommit(s *session, persistID string) *refusal {
	if r := d.ownsTrial(s, persistID); r != nil {
		if d.config.Quirks.TellingCancel {
			return refuse("invalid-value", "%s", d.trial.whyNotCancelled(persistID))
		}
		if d.trial != nil && d.trial.persist != "" && persistID == "" {
			r.tag = cmp.Or(d.config.Quirks.MissingIDTag, r.tag)
		}
		return r
	}
	d.revert(false)
	return nil
}

// whyNotCancelled has clixon's words. t may be nil.
func (t *trial) whyNotCancelled(persistID string) string {
	switch {
	case t == nil:
		return "no confirmed-commit is in progress"
	case t.persist == "" && persistID != "":
		return "current confirmed-commit is not persistent"
	case t.persist == "":
		return "confirming-commit must be given within session that gave the confirmed-commit"
	case persistID == "":
		return "persist-id is required"
	}
	return "a confirmed-commit with the given persist-id was not found"
}

// startTrial starts or extends the trial. Under RFC 4741 a follow-up confirms what came before.
func (d *Device) startTrial(s *session, c commitRequest) {
	t := &trial{owner: s, persist: c.persist, rollback: d.running, timeout: c.timeout}
	if old := d.trial; old != nil && d.config.Kind != Base10 {
		t.persist, t.rollback = cmp.Or(c.persist, old.persist), old.rollback
	}
	d.endTrial()
	d.trial = t
	t.timer = time.AfterFunc(c.timeout, func() {
		d.mu.Lock()
		defer d.release()
		if d.trial != t {
			return
		}
		if wait := d.config.Quirks.QuietBeforeRevert - time.Since(d.lastCall); wait > 0 {
			t.timer.Reset(wait)
			return
		}
		d.revert(true)
	})
}

func (d *Device) endTrial() {
	if d.trial != nil {
		d.trial.timer.Stop()
		d.trial = nil
	}
}

func (d *Device) revert(timedOut bool) {
	q, t := d.config.Quirks, d.trial
	d.endTrial()
	if _, locked := d.locks[running]; locked &&
		(q.RunningLockBlocksRevert || q.RunningLockBlocksPersistTimeout && timedOut && t.persist != "") {
		return
	}
	if timedOut && q.TimerRevokesLock {
		d.free(candidate)
	}
	before, old := d.store(candidate), t.rollback
	if q.RevertsByModule {
		old = datastore.RevertByModule(d.running, old)
	}
	d.setRunning(old)
	if q.RevertKeepsCandidate {
		d.candidate = before
	}
}

// ExpireTrial fires the timer of the pending confirmed commit, if any, at once.
func (d *Device) ExpireTrial() {
	d.mu.Lock()
	defer d.release()
	if d.trial != nil {
		d.revert(true)
	}
}
