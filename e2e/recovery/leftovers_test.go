package recovery

import (
	"path/filepath"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// This file has what a run that commits nothing leaves on a server that keeps a dead session's edits.

func planOn(b *harness.Bed) func(...string) *harness.Process {
	return func(flags ...string) *harness.Process { return plan(b, flags...) }
}

func plan(b *harness.Bed, flags ...string) *harness.Process {
	b.T.Helper()
	return b.Start(append([]string{"plan", "change.yaml", "--output", "json"}, flags...)...)
}

func wantNoPlanNotes(b *harness.Bed) {
	b.T.Helper()
	notes, err := filepath.Glob(filepath.Join(b.Dir, "state", "lockstep", "store.db.plans", "*"))
	if harness.Must(b.T, err); len(notes) > 0 {
		b.T.Errorf("notes are left: %v", notes)
	}
}

func TestRunThatCommitsNothingLeavesNothing(t *testing.T) {
	t.Parallel()
	noOp := "edits: [{targets: [all], config: '" + harness.System("<hostname>old</hostname>") + "'}]\n"
	for name, run := range map[string]struct {
		change, status string
		start          func(*harness.Bed, ...string) *harness.Process
	}{
		"no-op":         {noOp, "unchanged", (*harness.Bed).Apply},
		"plan":          {harness.Change, "planned", plan},
		"plan of no-op": {noOp, "unchanged", plan},
	} {
		prepare := func(t *testing.T) (*harness.Bed, *harness.Device, func(...string) *harness.Process) {
			b := harness.NewBed(t, rig.SimClixon, rig.Startup)
			b.Write("change.yaml", run.change)
			return b, b.Devices[0], func(flags ...string) *harness.Process { return run.start(b, flags...) }
		}
		b, d, start := prepare(t)
		b.WantStatus(start(), run.status)
		for _, at := range harness.PointsOf(d.Proxy.RPCs()) {
			if at.Side == rig.CutBefore && !harness.Full {
				continue
			}
			for fault, test := range map[string]func(*harness.Bed, *harness.Device, func(...string) *harness.Process){
				"cut": func(b *harness.Bed, d *harness.Device, start func(...string) *harness.Process) {
					p, stop := b.RunTo(d, at, start)
					stop.Release()
					b.WantStatus(p, run.status)
				},
				"kill, then again": func(b *harness.Bed, d *harness.Device, start func(...string) *harness.Process) {
					b.Crash(d, at, start)
					b.WantStatus(start(), run.status)
				},
				"power-off, then recover": func(b *harness.Bed, d *harness.Device, start func(...string) *harness.Process) {
					b.PowerOff(d, at, start)
					b.Recover().WantRecovery("settled")
				},
			} {
				t.Run(name+"/"+fault+"/"+at.String(), func(t *testing.T) {
					t.Parallel()
					b, d, start := prepare(t)
					test(b, d, start)
					b.WantSettled(d, d.Before)
					wantNoPlanNotes(b)
				})
			}
		}
	}
}

var loaded = harness.Point{Op: "edit-config", Nth: 1, Side: rig.CutAfter}

func TestKilledPlanIsClearedAwayForAnotherChange(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimClixon}, func(_ *testing.T, b *harness.Bed, d *harness.Device) {
		b.Write("change.yaml", "edits: [{targets: [all], config: '"+harness.System("<contact>planned</contact>")+"'}]\n")
		b.Crash(d, loaded, planOn(b))
		b.Write("change.yaml", harness.Change)
		b.WantOutcome(b.Apply(), "committed")
	})
}

func TestEditsOnTopOfAKilledPlansAreKept(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimClixon}, func(t *testing.T, b *harness.Bed, d *harness.Device) {
		b.Crash(d, loaded, planOn(b))
		c := b.Dial(d)
		harness.Eventually(t, "the lock to be free", func() bool { return c.Do(theirEdit) == nil })
		mixed := b.Draft(c, d)
		b.Recover().WantRecovery("settled")
		b.WantStatus(plan(b, harness.Briefly...), "rolled-back")
		b.WantState(c, d, mixed)
		harness.Must(t, c.Do("<discard-changes/>"))
	})
}

func TestLivePlanIsLeftAlone(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimClixon}, func(t *testing.T, b *harness.Bed, d *harness.Device) {
		stop := harness.NewBreakpoint(t)
		d.Proxy.Intercept(rig.First("edit-config", rig.Fault{After: stop.Hold}))
		p := plan(b)
		stop.Await(p)
		b.WantNothingToRecover()
		stop.Release()
		b.WantOutcome(p, "planned")
	})
}
