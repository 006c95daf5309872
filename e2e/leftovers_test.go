package e2e

import (
	"path/filepath"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// This file has what a run that commits nothing leaves on a server that keeps a dead session's edits.

func (b *bed) plan(flags ...string) *process {
	b.t.Helper()
	return b.start(append([]string{"plan", "change.yaml", "--output", "json"}, flags...)...)
}

func (b *bed) wantNoPlanNotes() {
	b.t.Helper()
	notes, err := filepath.Glob(filepath.Join(b.dir, "state", "lockstep", "store.db.plans", "*"))
	if must(b.t, err); len(notes) > 0 {
		b.t.Errorf("notes are left: %v", notes)
	}
}

func TestRunThatCommitsNothingLeavesNothing(t *testing.T) {
	t.Parallel()
	noOp := "edits: [{targets: [all], config: '" + system("<hostname>old</hostname>") + "'}]\n"
	for name, run := range map[string]struct {
		change, status string
		start          func(*bed, ...string) *process
	}{
		"no-op":         {noOp, "unchanged", (*bed).apply},
		"plan":          {change, "planned", (*bed).plan},
		"plan of no-op": {noOp, "unchanged", (*bed).plan},
	} {
		prepare := func(t *testing.T) (*bed, *device, func(...string) *process) {
			b := newBed(t, rig.SimClixon, rig.Startup)
			b.write("change.yaml", run.change)
			return b, b.devices[0], func(flags ...string) *process { return run.start(b, flags...) }
		}
		b, d, start := prepare(t)
		b.wantStatus(start(), run.status)
		for _, at := range pointsOf(d.proxy.RPCs()) {
			if at.side == rig.CutBefore && !full {
				continue
			}
			for fault, test := range map[string]func(*bed, *device, func(...string) *process){
				"cut": func(b *bed, d *device, start func(...string) *process) {
					p, stop := b.runTo(d, at, start)
					stop.release()
					b.wantStatus(p, run.status)
				},
				"kill, then again": func(b *bed, d *device, start func(...string) *process) {
					b.crash(d, at, start)
					b.wantStatus(start(), run.status)
				},
				"power-off, then recover": func(b *bed, d *device, start func(...string) *process) {
					b.powerOff(d, at, start)
					b.recover().wantRecovery("settled")
				},
			} {
				t.Run(name+"/"+fault+"/"+at.String(), func(t *testing.T) {
					t.Parallel()
					b, d, start := prepare(t)
					test(b, d, start)
					b.wantSettled(d, d.before)
					b.wantNoPlanNotes()
				})
			}
		}
	}
}

var loaded = point{"edit-config", 1, rig.CutAfter}

func TestKilledPlanIsClearedAwayForAnotherChange(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimClixon}, func(_ *testing.T, b *bed, d *device) {
		b.write("change.yaml", "edits: [{targets: [all], config: '"+system("<contact>planned</contact>")+"'}]\n")
		b.crash(d, loaded, b.plan)
		b.write("change.yaml", change)
		b.wantOutcome(b.apply(), "committed")
	})
}

func TestEditsOnTopOfAKilledPlansAreKept(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimClixon}, func(t *testing.T, b *bed, d *device) {
		b.crash(d, loaded, b.plan)
		c := b.dial(d)
		eventually(t, "the lock to be free", func() bool { return c.Do(theirEdit) == nil })
		mixed := b.draft(c, d)
		b.recover().wantRecovery("settled")
		b.wantStatus(b.plan(briefly...), "rolled-back")
		b.wantState(c, d, mixed)
		must(t, c.Do("<discard-changes/>"))
	})
}

func TestLivePlanIsLeftAlone(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimClixon}, func(t *testing.T, b *bed, d *device) {
		stop := newBreakpoint(t)
		d.proxy.Intercept(rig.First("edit-config", rig.Fault{After: stop.hold}))
		p := b.plan()
		stop.await(p)
		b.wantNothingToRecover()
		stop.release()
		b.wantOutcome(p, "planned")
	})
}
