package txn

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// A group is a set of devices that share one decision.
type group struct {
	*transaction
	members []*member
	// solo marks one device of a best-effort plan, which does not speak for the whole.
	solo bool
}

// errMember ends a phase in which members failed. Their records say why.
var errMember = errors.New("a device failed")

// A groupError is a failure that no member is to blame for.
type groupError struct {
	phase Phase
	error
}

func (e *groupError) Unwrap() error { return e.error }

// phase runs step on the members, and waits for all of them.
func (g *group) phase(phase Phase, members []*member, step func(*member) error) {
	if len(members) == 0 {
		return
	}
	defer g.enter(phase, len(members))()
	g.staggered(phase, members, func(m *member) {
		err := step(m)
		m.publish()
		e := Event{Device: m.Name, Phase: phase, Done: true}
		if err != nil {
			e.Failed, e.Note = true, err.Error()
		}
		// Locking is a part of loading, so the device still has to leave that phase.
		if at, ok := errors.AsType[*groupError](err); ok && phase == PhaseLoad && at.phase == PhaseLock && !errors.Is(err, errStopped) {
			g.emit(Event{Device: m.Name, Phase: PhaseLock, Failed: true, Note: e.Note})
		}
		g.emit(e)
	})
}

// enter announces a phase, and returns the function that records its length.
func (g *group) enter(phase Phase, total int) (leave func()) {
	if g.solo {
		return func() {}
	}
	g.emit(Event{Phase: phase, Total: total})
	start := g.now()
	return func() {
		g.ledger.update(func(r *Record) { r.Timings = append(r.Timings, Timing{phase, g.now().Sub(start).Seconds()}) })
	}
}

// attempt is a phase before the decision, where any failure aborts.
func (g *group) attempt(ctx context.Context, phase Phase, members []*member, step func(*member, context.Context) error) error {
	if ctx.Err() != nil {
		return stopped(ctx, phase)
	}
	g.phase(phase, members, func(m *member) error {
		if ctx.Err() != nil && patience[phase] > 0 {
			return errStopped // while it waited for the window
		}
		err := step(m, ctx)
		if err != nil && !errors.Is(err, errStopped) {
			m.blame(phase, err)
		}
		return err
	})
	if slices.ContainsFunc(members, func(m *member) bool { return m.cause != nil }) {
		return errMember
	}
	if ctx.Err() != nil {
		return stopped(ctx, phase)
	}
	return nil
}

func stopped(ctx context.Context, phase Phase) error {
	cause := context.Cause(ctx)
	if errors.Is(cause, context.Canceled) {
		cause = errors.New("interrupted before the decision")
	}
	return &groupError{phase, cause}
}

func (g *group) journal(ctx context.Context, phase Phase, what string) error {
	if err := g.ledger.sync(ctx); err != nil {
		return &groupError{phase, fmt.Errorf("cannot journal %s: %w", what, err)}
	}
	return nil
}

// connect journals the sessions before they lock anything, so that recovery
// can prove whose lock, and whose half-loaded candidate, it has found.
func (g *group) connect(ctx context.Context) error {
	if err := g.attempt(ctx, PhaseConnect, g.members, (*member).connect); err != nil {
		return err
	}
	return g.journal(ctx, PhaseJournal, "the sessions")
}

func (g *group) load(ctx context.Context) error {
	return g.attempt(ctx, PhaseLoad, g.members, (*member).load)
}

// changed returns the members that the transaction has yet to settle.
func (g *group) changed() []*member {
	return filter(g.members, func(m *member) bool { return m.rec.Status == Running })
}

func filter(members []*member, keep func(*member) bool) []*member {
	return slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return !keep(m) })
}

// decide is the point of no return.
func (g *group) decide(ctx context.Context) error {
	changed := g.changed()
	if len(changed) == 0 {
		return nil
	}
	if ctx.Err() != nil {
		return stopped(ctx, PhaseDecide)
	}
	if at, timed := deadline(changed); timed && !g.now().Before(at) {
		return &groupError{PhaseDecide, errTimer}
	}
	mark := func(decided bool) {
		g.ledger.update(func(r *Record) {
			for _, m := range changed {
				m.rec.Decided = decided
				r.Devices[m.index] = m.rec
			}
		})
	}
	mark(true)
	err := g.journal(ctx, PhaseDecide, "the decision")
	if err != nil {
		// The failed write may last all the same, until another replaces it.
		mark(false)
		for _, m := range changed {
			m.confirmation = undecidable
		}
	}
	return err
}

func (g *group) confirm(ctx context.Context) {
	changed := g.changed()
	if len(changed) == 0 {
		return
	}
	ctx = context.WithoutCancel(ctx)
	g.phase(PhaseConfirm, changed, func(m *member) error { return m.commit(ctx) })
	// Still under the locks, so that recovery never has to judge a device that
	// others were free to change. If it fails, finish tries again and reports.
	_ = g.ledger.sync(ctx)
}

func (g *group) unlock(ctx context.Context) {
	ctx = context.WithoutCancel(ctx)
	g.phase(PhaseUnlock, g.members, func(m *member) error { m.release(ctx); return nil })
}

// abort leaves every member as it was. Each is unlocked as soon as it is, since
// another may take minutes.
func (g *group) abort(ctx context.Context, cause error) {
	if whole, ok := errors.AsType[*groupError](cause); ok {
		if g.solo {
			g.members[0].blame(whole.phase, whole.error)
		} else {
			g.ledger.update(func(r *Record) { r.Error = failure(whole.phase, whole.error) })
		}
	}
	ctx = context.WithoutCancel(ctx)
	g.phase(PhaseRollback, g.members, func(m *member) error {
		defer m.release(ctx)
		return m.rollBack(ctx)
	})
}
