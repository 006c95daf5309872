package txn

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
)

// maxMargin is the most of a timer that is kept back for confirming, unless a
// device has shown that it needs more.
const maxMargin = 30 * time.Second

var errTimer = errors.New("too little of the confirm timer is left to confirm safely; raise confirm_timeout, or shorten the checks or the rollout")

// try puts the change on trial and tests it, wave by wave.
func (g *group) try(ctx context.Context) error {
	changed := g.changed()
	if g.plan.DryRun {
		for _, m := range changed {
			m.rec.Status = Planned
		}
		return nil
	}
	for i, wave := range g.waves(changed) {
		protected := filter(wave, (*member).protected)
		unprotected := filter(wave, func(m *member) bool { return !m.protected() })
		for _, step := range []func(context.Context) error{
			func(ctx context.Context) error { return g.trial(ctx, protected) },
			func(ctx context.Context) error { return g.trial(ctx, unprotected) },
			func(ctx context.Context) error { return g.test(ctx, i+1, wave) },
		} {
			if err := g.inTime(ctx, changed, step); err != nil {
				return err
			}
		}
	}
	return nil
}

// waves orders the members: canaries first, unprotected devices last.
func (g *group) waves(members []*member) [][]*member {
	if len(members) == 0 {
		return nil
	}
	if g.solo {
		return [][]*member{members}
	}
	r := g.plan.Rollout
	canaries := filter(members, func(m *member) bool { return m.Canary && m.protected() })
	order := slices.Concat(canaries,
		filter(members, func(m *member) bool { return !m.Canary && m.protected() }),
		filter(members, func(m *member) bool { return m.Canary && !m.protected() }),
		filter(members, func(m *member) bool { return !m.Canary && !m.protected() }))
	first := len(canaries)
	if first == 0 {
		first = r.Canary
		// A rollout that names canaries has one, even if those need no change.
		if slices.ContainsFunc(g.members, func(m *member) bool { return m.Canary }) {
			first = 1
		}
	}
	size := len(order)
	if r.Batch > 0 {
		size = r.Batch
	} else if r.Percent > 0 {
		size = max(1, len(order)*r.Percent/100)
	}
	var waves [][]*member
	if first = min(first, len(order)); first > 0 {
		waves = append(waves, order[:first])
	}
	return slices.AppendSeq(waves, slices.Chunk(order[first:], size))
}

// deadline is the last moment at which every running timer has a safe margin.
func deadline(members []*member) (at time.Time, timed bool) {
	for _, m := range members {
		if !m.onTrial.pending() {
			continue
		}
		margin := max(min(m.rec.Timer/4, maxMargin), m.took)
		if own := m.sent.Add(m.rec.Timer - margin); !timed || own.Before(at) {
			at, timed = own, true
		}
	}
	return at, timed
}

// inTime runs step, and stops it at the members' deadline.
func (g *group) inTime(ctx context.Context, members []*member, step func(context.Context) error) error {
	at, timed := deadline(members)
	if !timed {
		return step(ctx)
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if left := at.Sub(g.now()); left <= 0 {
		stop(errTimer)
	} else {
		go func() {
			if g.env.Clock.Sleep(ctx, left) == nil {
				stop(errTimer)
			}
		}()
	}
	return step(ctx)
}

// trial journals the checkpoints and who is about to be tried, then tries them.
func (g *group) trial(ctx context.Context, members []*member) error {
	if len(members) == 0 {
		return nil
	}
	if ctx.Err() != nil {
		return stopped(ctx, PhaseTrial)
	}
	mark := func(at time.Time) {
		for _, m := range members {
			m.rec.Tried = at
			m.publish()
		}
	}
	mark(g.now())
	if err := g.journal(ctx, PhaseJournal, "the checkpoints"); err != nil {
		mark(time.Time{})
		return err
	}
	return g.attempt(ctx, PhaseTrial, members, (*member).trial)
}

// test logs in afresh to the wave, runs the checks, and reads every trial so
// far again, since time has passed.
func (g *group) test(ctx context.Context, number int, wave []*member) error {
	pause := g.plan.Rollout.Pause
	if !g.plan.FreshLogin && g.plan.Test == nil && pause == 0 {
		return nil
	}
	if pause > 0 && g.env.Clock.Sleep(ctx, pause) != nil {
		return stopped(ctx, PhaseTest)
	}
	if g.plan.FreshLogin {
		if err := g.attempt(ctx, PhaseTest, wave, (*member).login); err != nil {
			return err
		}
	}
	ready := filter(g.members, func(m *member) bool { return !m.rec.Tried.IsZero() || m.rec.Status == Unchanged })
	if err := g.check(ctx, number, ready); err != nil {
		return err
	}
	if len(ready) < len(g.members) {
		return nil
	}
	return g.attempt(ctx, PhaseDecide, g.changed(), (*member).verify)
}

// check runs the plan's checks, and lays each failure at its device's door.
func (g *group) check(ctx context.Context, wave int, ready []*member) error {
	if g.plan.Test == nil {
		return nil
	}
	phase := PhaseTest
	if wave == 0 {
		phase = PhaseBefore
	}
	defer g.enter(phase, 0)()
	stage := Stage{Wave: wave}
	byName := make(map[string]*member, len(ready))
	for _, m := range ready {
		stage.Ready = append(stage.Ready, m.rec)
		byName[m.Name] = m
	}
	for _, p := range g.plan.Participants { // other groups' members are theirs to touch
		if byName[p.Name] == nil {
			stage.Waiting = append(stage.Waiting, p.Name)
		}
	}
	results := g.plan.Test(ctx, stage)
	var err error
	for i := range results {
		r := &results[i]
		if r.Wave = wave; r.Passed {
			continue
		}
		failed := fmt.Errorf("check %s failed: %s", r.Name, r.Seen)
		if m := byName[r.Device]; m != nil {
			m.blame(phase, failed)
			err = errors.Join(err, errMember)
		} else if r.Device != "" {
			err = errors.Join(err, &groupError{phase, fmt.Errorf("on %s, %w", r.Device, failed)})
		} else {
			err = errors.Join(err, &groupError{phase, failed})
		}
	}
	g.ledger.update(func(r *Record) { r.Checks = append(r.Checks, results...) })
	if ctx.Err() != nil {
		return stopped(ctx, phase)
	}
	return err
}

func (m *member) protected() bool { return m.rec.Mode != driver.Unprotected }
