// Package txn is the transaction protocol: phases, barriers, the decision,
// rollback and recovery. It knows no sockets, XML, files or wall clock.
//
// Seven invariants hold throughout:
//
//  1. A result is a state that was read. Neither ok nor an error proves anything.
//  2. Journal, then act. Nothing reaches running before its checkpoint is
//     durable, and nothing is confirmed before the decision is.
//  3. Other people's work is neither destroyed nor committed.
//  4. Nothing disables a device's own revert.
//  5. No write is repeated blindly.
//  6. An undo names only the nodes that differ.
//  7. What was not read is unknown, not absent.
//
// Beside its journalled [Status], each device is in one state of each of three kinds.
// Its session's grip only tightens, and a new session starts again:
//
//	contested --reclaim--> alone --lock--> locked --read our state--> unbroken
//
// Its trial, of which "own" ones were sent by the present session:
//
//	noTrial --send--> ownTrial --session lost--> orphaned
//	                     | seen to be over           | seen to be over
//	                     v                           v
//	                 ownCommit --session lost--> noTrial
//
// An unprotected commit is ownCommit at once, and recovery starts at orphaned.
// Its confirm, where "no" is the answer that there is no such trial:
//
//	unsent --no--> refusedOnce --no--> denied
//	  | other answer   | other answer    | other answer
//	  v                v                 v
//	  +----------> delivered ----no---> spent
//
// Recovery starts at inherited, which moves as delivered does. A decision that cannot
// be journalled leads from unsent to undecidable, and no further.
package txn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/lockstep-netconf/lockstep/driver"
)

// Run carries out the plan and returns its record. Cancelling ctx before the
// decision aborts the transaction; after the decision it has no effect.
func Run(ctx context.Context, env Env, plan Plan) *Record {
	t := begin(env, plan, Record{
		ID: plan.ID, Description: plan.Description, Actor: plan.Actor, Token: plan.Token,
		Status: Running, Started: env.Clock.Now(), BestEffort: plan.BestEffort,
	})
	for _, p := range plan.Participants {
		t.join(p, DeviceRecord{Name: p.Name, Address: p.Address, Status: Running})
	}
	all := &group{transaction: t, members: t.members}
	switch err := all.check(ctx, 0, t.members); {
	case err != nil:
		all.abort(ctx, err)
	case plan.BestEffort:
		each(t.members, func(m *member) { t.alone(ctx, m) })
	default:
		all.run(ctx)
	}
	return t.finish(ctx)
}

// run is the multi-device procedure of RFC 6241, appendix E.2. Each call in it
// is a barrier.
func (g *group) run(ctx context.Context) {
	err := steps(ctx,
		g.connect, // hello, then journal the sessions
		g.load,    // lock, load, validate, checkpoint
		g.try,     // in waves: journal, confirmed commit, test
		g.decide,  // journal the decision
	)
	if err != nil {
		g.abort(ctx, err)
		return
	}
	g.confirm(ctx) // confirm, prove it, save, journal the outcome
	g.unlock(ctx)
}

func steps(ctx context.Context, steps ...func(context.Context) error) error {
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// A transaction is one run of a plan, or one recovery of its record.
type transaction struct {
	env     Env
	plan    Plan
	ledger  *ledger
	members []*member
	logins  *semaphore.Weighted
	// impatient means that no device's timer is waited for.
	impatient bool
}

func begin(env Env, plan Plan, record Record) *transaction {
	logins := semaphore.NewWeighted(int64(cmp.Or(env.MaxLogins, math.MaxInt32)))
	return &transaction{env: env, plan: plan, ledger: newLedger(env.Journal, record), logins: logins}
}

func (t *transaction) join(p Participant, rec DeviceRecord) *member {
	m := &member{transaction: t, Participant: p, rec: rec, index: len(t.members)}
	t.members = append(t.members, m)
	t.ledger.update(func(r *Record) { r.Devices = append(r.Devices, rec) })
	return m
}

// alone runs one device as its own transaction.
func (t *transaction) alone(ctx context.Context, m *member) {
	for left := t.plan.Retries; ; left-- {
		(&group{transaction: t, members: []*member{m}, solo: true}).run(ctx)
		// A change that was live may be what broke the connection: not twice.
		if left <= 0 || !m.rec.Status.Known() || !m.rec.Tried.IsZero() || !passing(m.cause) {
			return
		}
		m.note(m.rec.Error.Phase, "trying again")
		if t.env.Clock.Sleep(ctx, longestPause) != nil {
			return
		}
		m.reset()
	}
}

// passing reports whether a failure may be gone at the next attempt.
func passing(err error) bool {
	return errors.Is(err, driver.ErrUnreachable) || lost(err) || refused(err)
}

// finish journals the final record.
func (t *transaction) finish(ctx context.Context) *Record {
	t.ledger.update(func(r *Record) { r.Status, r.Finished = r.outcome(), t.now() })
	err := t.ledger.sync(ctx)
	record := t.ledger.snapshot()
	if err == nil {
		return record
	}
	record.Warnings = append(slices.Clip(record.Warnings), fmt.Sprintf("the outcome is not in the journal: %v", err))
	for i, m := range t.members {
		if errors.Is(err, ErrFenced) && !m.rec.Tried.IsZero() && (m.confirmation == undecidable || !m.rec.Settled()) {
			record.Devices[i].Status = InDoubt
			record.Devices[i].Doubt = ErrFenced.Error() + "; the one that recovers it has the outcome"
		} else if m.confirmation == undecidable {
			record.Devices[i].Status = InDoubt
			record.Devices[i].Doubt = "the journal failed at the decision, so recovery may find one and apply the change again"
		}
	}
	record.Status = record.outcome()
	return record
}

func (t *transaction) now() time.Time { return t.env.Clock.Now() }

func (t *transaction) emit(e Event) {
	if t.env.Observe != nil {
		e.Transaction = t.plan.ID
		t.env.Observe(e)
	}
}
