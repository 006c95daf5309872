package e2e

import (
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestSweep(t *testing.T) {
	t.Parallel()
	sweeps := []sweep{
		{backend: rig.Netconfd, kind: rig.Startup, thorough: true},
		{backend: rig.Netconfd, kind: rig.Base10, thorough: true},
		{backend: rig.Netconfd, kind: rig.Running},
		{backend: rig.SimNetopeer2, kind: rig.Startup},
		{backend: rig.SimClixon, kind: rig.Startup},
	}
	if full {
		sweeps = nil
		for _, backend := range rig.Backends {
			for _, kind := range append(slices.Clone(protected), rig.Running) {
				sweeps = append(sweeps, sweep{backend: backend, kind: kind, thorough: true})
			}
		}
	}
	for _, s := range vendorSweeps {
		s.thorough, s.fromTrial = full, !full
		sweeps = append(sweeps, s)
	}
	for _, s := range sweeps {
		t.Run(s.backend.Name+"/"+string(s.kind), s.run)
	}
}

// A sweep breaks a transaction at each RPC to one device, beside a second device
// that is left alone. It learns the RPCs from a clean run.
type sweep struct {
	backend rig.Backend
	kind    rig.Kind
	// thorough adds faults before each RPC to those after it, and dead machines.
	thorough bool
	// fromTrial leaves out the RPCs before the change reaches running.
	fromTrial bool
}

func (s sweep) unprotected() bool { return s.kind == rig.Running || s.kind == rig.Bare }

// A course is the way that a transaction takes when nothing breaks it.
type course struct {
	sweep
	outcome string
	points  []point
}

const either = "committed or rolled-back"

func (s sweep) run(t *testing.T) {
	t.Parallel()
	commit := s.learn(t, "committed")
	abort := s.learn(t, "rolled-back")
	// Until the check fails the two are the same transaction.
	shared := 0
	for !full && shared < len(abort.points) && abort.points[shared] == commit.points[shared] && abort.points[shared] != onTrial {
		shared++
	}
	abort.points = abort.points[shared:]

	for _, c := range []course{commit, abort} {
		for i, at := range c.points {
			if at.side == rig.CutBefore && !s.thorough || s.fromTrial && c.outcome == "committed" && i < c.firstWrite() {
				continue
			}
			c.try(t, "cut", at, c.cut)
			c.try(t, "kill", at, c.killed((*bed).crash))
			if full || s.thorough && at.side == rig.CutAfter {
				c.try(t, "power-off", at, c.killed((*bed).powerOff))
			}
			if full {
				c.try(t, "partition", at, c.partition)
			}
		}
	}
	if s.thorough {
		commit.sweepRecovery(t, commit.points[commit.firstWrite()+1], "rolled-back")
		commit.sweepRecovery(t, commit.points[commit.decision()], "committed")
	}
}

func (c course) newBed(t *testing.T) (*bed, *device) {
	b := newBed(t, c.backend, c.kind, rig.Candidate)
	var keys string
	if c.unprotected() {
		keys = "allow_unprotected: true\n"
	}
	if c.outcome == "rolled-back" {
		keys += "checks: [{http: " + probe(t, 503, nil) + "}]"
	}
	b.amend(keys)
	return b, b.devices[0]
}

func (s sweep) learn(t *testing.T, outcome string) course {
	c := course{sweep: s, outcome: outcome}
	b, d := c.newBed(t)
	b.wantOutcome(b.apply(), outcome)
	if c.points = pointsOf(d.proxy.RPCs()); t.Failed() || c.firstWrite() < 0 {
		t.Fatalf("the clean run is no base for a sweep: %v", c.points)
	}
	return c
}

// lastWord is not waited for, so a proxy may see it only after the binary has gone.
const lastWord = "close-session"

func pointsOf(rpcs []rig.RPC) (points []point) {
	seen := map[string]int{}
	for _, rpc := range rpcs {
		if seen[rpc.Op]++; rpc.Op != rig.Nudge && rpc.Op != lastWord {
			points = append(points, point{rpc.Op, seen[rpc.Op], rig.CutBefore}, point{rpc.Op, seen[rpc.Op], rig.CutAfter})
		}
	}
	return points
}

// firstWrite is the place of the point before the change reaches running.
func (c course) firstWrite() int {
	op := rig.Trial
	if c.kind == rig.Bare {
		return slices.Index(c.points, point{"commit", 1, rig.CutBefore})
	}
	if c.kind == rig.Running {
		op = "edit-config"
	}
	// An unprotected device may be sent the edit as a test first.
	last := -1
	for i, at := range c.points {
		if at.op == op && at.side == rig.CutBefore {
			last = i
		}
	}
	return last
}

// trialBegins is firstWrite, or the read ahead of it where others can write to
// running. That read follows the two of the load.
func (c course) trialBegins() int {
	first := c.firstWrite()
	if first < 6 || slices.ContainsFunc(c.points[first-6:first], func(at point) bool { return at.op != "get-config" }) {
		return first
	}
	return first - 2
}

// decision is the place of the first point that shows a decision to commit.
func (c course) decision() int {
	return slices.IndexFunc(c.points, func(at point) bool {
		return at.op == "commit" && c.kind != rig.Bare || at.op == "copy-config" || at.op == "save-config"
	})
}

func (c course) try(t *testing.T, fault string, at point, test func(*bed, *device, point)) {
	t.Run(c.outcome+"/"+fault+"/"+at.String(), func(t *testing.T) {
		t.Parallel()
		b, d := c.newBed(t)
		test(b, d, at)
	})
}

func (c course) cut(b *bed, d *device, at point) {
	p, stop := b.runTo(d, at, b.apply)
	stop.release()
	c.wantCarriedOn(b, p, at)
}

// partition is a cut that the device does not notice.
func (c course) partition(b *bed, d *device, at point) {
	p, stop := b.runTo(d, at, b.apply)
	d.proxy.Orphan()
	stop.release()
	c.wantCarriedOn(b, p, at)
}

func (c course) wantCarriedOn(b *bed, p *process, at point) {
	want := c.outcome
	// Without a persist token, a trial does not outlive its connection.
	if i := slices.Index(c.points, at); want == "committed" && (c.kind == rig.Base10 || c.unprotected()) && i >= c.trialBegins() && i < c.decision() {
		want = either
	}
	b.wantWhole(want, p.report())
}

func (c course) killed(kill func(*bed, *device, point, func(...string) *process)) func(*bed, *device, point) {
	return func(b *bed, d *device, at point) {
		kill(b, d, at, b.apply)
		want, i := c.outcome, slices.Index(c.points, at)
		if want == "committed" && i <= c.firstWrite()+1 {
			want = "rolled-back"
		} else if want == "committed" && i < c.decision() {
			want = either
		}
		reports := b.recover().wantRecovery("settled")
		if len(reports) == 0 && at.op != "get" {
			b.t.Error("recover does not report the transaction")
		}
		b.wantWhole(want, reports...)
	}
}

// sweepRecovery kills recover itself, at the first RPC of each of its operations.
func (c course) sweepRecovery(t *testing.T, first point, want string) {
	crashed := func(b *bed, d *device) int {
		b.powerOff(d, first, b.apply)
		return len(d.proxy.RPCs())
	}
	b, d := c.newBed(t)
	n := crashed(b, d)
	b.wantTrue(b.wantRecovered(b.recover(), want), b.devices...)
	for _, at := range pointsOf(d.proxy.RPCs()[n:]) {
		if at.nth > 1 || at.side == rig.CutBefore && !full {
			continue
		}
		c.try(t, "kill-recover/"+first.String(), at, func(b *bed, d *device, at point) {
			crashed(b, d)
			b.powerOff(d, at, b.recover)
			b.wantWhole(want, b.recover().wantRecovery("settled")...)
			b.wantNothingToRecover()
		})
	}
}

// wantWhole checks that the fleet is all old or all new, as wanted and as
// reported. A crash before the first journal entry or after the last leaves no report.
func (b *bed) wantWhole(want string, reports ...report) {
	b.t.Helper()
	first := b.devices[0]
	state, err := b.observe(first).State()
	must(b.t, err)
	found := "rolled-back"
	if slices.Equal(state.Running, first.after().Running) {
		found = "committed"
	}
	if want != either && found != want {
		b.t.Errorf("%s is %s, want %s", first.Name, found, want)
	}
	if len(reports) == 0 {
		reports = []report{{Status: found}}
		for _, d := range b.devices {
			reports[0].Devices = append(reports[0].Devices, deviceReport{Name: d.Name, Status: found})
		}
	}
	if len(reports) > 1 || reports[0].Status != found {
		b.t.Errorf("%s is %s, but the reports are %+v", first.Name, found, reports)
	}
	b.wantTrue(reports[0], b.devices...)
}
