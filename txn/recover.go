package txn

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
)

const (
	// slowestCommit bounds how long after its journal entry a timer can start.
	slowestCommit = 5 * time.Minute
	// tidyFor is how long recovery keeps coming back to a device whose result
	// is known, only to look for a lock left behind.
	tidyFor = 24 * time.Hour
)

// A Recovery says how to settle a record that its owner did not finish.
type Recovery struct {
	Record *Record
	// Device finds a device of the record. An error leaves it unsettled.
	Device func(DeviceRecord) (driver.Device, error)
	// Wait waits for the timer of a device that is away, as a transaction
	// does. Otherwise it gets Env.RetryFor.
	Wait bool
}

// Recover settles what it can: forward where the record holds a decision, back
// where it does not. It is safe to repeat and to kill. Cancelling ctx ends its
// waiting. The record's owner must be gone.
func Recover(ctx context.Context, env Env, r Recovery) *Record {
	record := *r.Record
	record.Devices = nil
	t := begin(env, Plan{ID: record.ID, Token: record.Token}, record)
	t.impatient = !r.Wait
	var forward, back []*member
	for _, rec := range r.Record.Devices {
		m := t.join(Participant{Name: rec.Name, Address: rec.Address}, rec)
		if rec.Settled() {
			continue
		}
		var err error
		if m.Device, err = r.Device(rec); err != nil {
			m.Device = missing{err}
		}
		m.rec.Sessions, m.rec.Warnings = slices.Clip(rec.Sessions), slices.Clip(rec.Warnings)
		m.confirmation, m.loaded = inherited, !rec.Unsaved
		m.onTrial.setPending(!rec.Tried.IsZero() && m.protected() && !rec.Status.Known())
		if m.expires = rec.Tried.Add(slowestCommit); t.now().Before(m.expires) {
			m.expires = t.now()
		}
		m.expires = m.expires.Add(rec.Timer)
		if rec.Decided {
			forward = append(forward, m)
		} else {
			back = append(back, m)
		}
	}
	t.explain(back)

	g := &group{transaction: t}
	g.phase(PhaseConfirm, filter(forward, func(m *member) bool { return !m.rec.Status.Known() }),
		func(m *member) error { return m.commit(ctx) })
	g.phase(PhaseRollback, filter(back, func(m *member) bool { return !m.rec.Status.Known() }),
		func(m *member) error { return m.rollBack(ctx) })
	_ = t.ledger.sync(ctx) // as in group.confirm
	g.phase(PhaseUnlock, slices.Concat(forward, back), func(m *member) error {
		if !m.rec.Released {
			m.release(ctx)
		}
		if m.rec.Status.Known() && t.now().Sub(record.Started) > tidyFor {
			m.rec.Released = true
		}
		if r.Record.Devices[m.index].Status == Committed {
			m.saveAgain(ctx)
		}
		return nil
	})
	return t.finish(ctx)
}

// explain gives a reason to a rollback that the record has none for.
func (t *transaction) explain(back []*member) {
	cut := failure(PhaseDecide, errors.New("the controller stopped before the decision"))
	blamed := slices.ContainsFunc(t.members, func(m *member) bool { return m.rec.Error != nil })
	t.ledger.update(func(r *Record) {
		for _, m := range back {
			switch {
			case m.rec.Status != Running:
			case r.BestEffort && m.rec.Error == nil:
				m.rec.Error = cut
			case r.Error == nil && !blamed:
				r.Error = cut
			}
		}
	})
}

// missing stands in for a device that recovery cannot find.
type missing struct{ err error }

func (d missing) Open(context.Context, driver.Request) (driver.Session, error) { return nil, d.err }

// Close gives an unsettled device the status that an operator has found by
// hand, Committed or RolledBack, and records who did so and why. It changes
// only the record, which the caller then writes.
func (r *Record) Close(device string, as Status, actor, reason string, now time.Time) error {
	if as != Committed && as != RolledBack {
		return fmt.Errorf("a device is closed as %s or %s, not %q", Committed, RolledBack, as)
	}
	i := slices.IndexFunc(r.Devices, func(d DeviceRecord) bool { return d.Name == device })
	if i < 0 {
		return fmt.Errorf("transaction %s has no device %q", r.ID, device)
	}
	d := &r.Devices[i]
	switch {
	case d.Status.Known() && !d.Settled() && (d.Status == Committed) == (as == Committed):
		as = d.Status // only its tidying and its save are given up
	case d.Status != InDoubt:
		return fmt.Errorf("%s is %s in transaction %s, not in doubt", device, d.Status, r.ID)
	}
	d.Closure = &Closure{Actor: actor, Reason: reason, At: now, Doubt: d.Doubt}
	d.Status, d.Doubt, d.Released, d.Unsaved = as, "", true, false
	r.Status, r.Finished = r.outcome(), now
	return nil
}
