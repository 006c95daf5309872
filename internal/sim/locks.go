package sim

import (
	"cmp"
	"strconv"
	"time"
)

type lock struct {
	holder *session
	since  time.Time
}

// lock follows RFC 6241 section 7.5.
func (d *Device) lock(s *session, store string) *refusal {
	q := d.config.Quirks
	if l, held := d.locks[store]; held {
		r := refuse("lock-denied", "%s is locked by session %d", store, l.holder.id)
		r.holder = strconv.Itoa(l.holder.id)
		return r
	}
	if _, held := d.locks[candidate]; held && store == running && q.CandidateLockOnly {
		return refuse("operation-failed", "running cannot be locked beside the candidate")
	}
	if t := d.trial; t != nil {
		if q.SaysLockDenied && store == running && t.persist == "" {
			return d.heldBy(t.owner.id, refuse("", "another session has an ongoing confirmed commit"))
		}
		denied := t.owner != s && store == running && (t.persist == "" || !q.PersistAllowsLocks)
		if denied || q.TrialDeniesLocks && store != startup {
			return refuse("in-use", "a confirmed commit is pending")
		}
	}
	if store == candidate && d.modified() && !q.LocksDirty {
		r := refuse(cmp.Or(q.DirtyLockTag, "in-use"), "the candidate has uncommitted changes")
		if r.tag == "lock-denied" {
			r.holder = "0"
		}
		return r
	}
	d.locks[store] = lock{s, time.Now()}
	return nil
}

// modified reports whether the candidate counts as having edits.
func (d *Device) modified() bool {
	if q := d.config.Quirks; q.MarksEdits || q.MarksNoOps {
		return d.marked
	}
	return d.dirty()
}

// heldBy returns a refusal, as lock-denied on a device that says so.
func (d *Device) heldBy(id int, r *refusal) *refusal {
	if d.config.Quirks.SaysLockDenied {
		r.tag, r.holder = "lock-denied", strconv.Itoa(id)
	}
	return r
}

// mayChange refuses an edit or a discard in a datastore that another session has locked.
func (d *Device) mayChange(s *session, store string) *refusal {
	if r := d.inUse(s, store); r != nil {
		return d.heldBy(d.locks[store].holder.id, r)
	}
	return nil
}

// autoLock and autoUnlock play Quirks.AutoLock.
func (d *Device) autoLock(s *session, store string) *refusal {
	if _, held := d.locks[store]; held || store != candidate || !d.config.Quirks.AutoLock {
		return nil
	}
	return d.lock(s, store)
}

func (d *Device) autoUnlock() {
	if d.config.Quirks.AutoLock {
		delete(d.locks, candidate)
	}
}

func (d *Device) unlock(s *session, store string) *refusal {
	if holder := d.locks[store].holder; holder != s {
		return d.heldBy(cmp.Or(holder, &session{}).id, refuse("operation-failed", "this session holds no lock on %s", store))
	}
	d.free(store)
	return nil
}

// free releases a lock, and with the candidate's its edits (section 8.3.5.2).
func (d *Device) free(store string) {
	delete(d.locks, store)
	if store == candidate && !d.config.Quirks.UnlockKeepsEdits {
		d.discard()
	}
}

// inUse refuses a write to datastores that another session has locked.
func (d *Device) inUse(s *session, stores ...string) *refusal {
	for _, store := range stores {
		if l, held := d.locks[store]; held && l.holder != s {
			return refuse("in-use", "%s is locked by session %d", store, l.holder.id)
		}
	}
	return nil
}

// kill follows section 7.9.
func (d *Device) kill(s *session, id int) *refusal {
	victim := d.sessions[id]
	if victim == nil || victim == s {
		return refuse("invalid-value", "there is no other session %d", id)
	}
	if d.trial != nil && d.trial.owner == victim && d.config.Quirks.KillRevertsPersistent {
		d.revert(false)
	}
	d.end(victim)
	_ = victim.conn.Close()
	return nil
}
