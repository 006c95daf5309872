package sweeps

import (
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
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
	if harness.Full {
		sweeps = nil
		for _, backend := range rig.Backends {
			for _, kind := range append(slices.Clone(harness.Protected), rig.Running) {
				sweeps = append(sweeps, sweep{backend: backend, kind: kind, thorough: true})
			}
		}
	}
	for _, s := range vendorSweeps {
		s.thorough, s.fromTrial = harness.Full, !harness.Full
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
	points  []harness.Point
}

func (s sweep) run(t *testing.T) {
	t.Parallel()
	commit := s.learn(t, "committed")
	abort := s.learn(t, "rolled-back")
	// Until the check fails the two are the same transaction.
	shared := 0
	for !harness.Full && shared < len(abort.points) && abort.points[shared] == commit.points[shared] && abort.points[shared] != harness.OnTrial {
		shared++
	}
	abort.points = abort.points[shared:]

	for _, c := range []course{commit, abort} {
		for i, at := range c.points {
			if at.Side == rig.CutBefore && !s.thorough || at.Repeats() && !harness.Full || s.fromTrial && c.outcome == "committed" && i < c.firstWrite() {
				continue
			}
			c.try(t, "cut", at, c.cut)
			c.try(t, "kill", at, c.killed((*harness.Bed).Crash))
			if harness.Full || s.thorough && at.Side == rig.CutAfter {
				c.try(t, "power-off", at, c.killed((*harness.Bed).PowerOff))
			}
			if harness.Full {
				c.try(t, "partition", at, c.partition)
			}
		}
	}
	if s.thorough {
		commit.sweepRecovery(t, commit.points[commit.firstWrite()+1], "rolled-back")
		commit.sweepRecovery(t, commit.points[commit.decision()], "committed")
	}
}

func (c course) newBed(t *testing.T) (*harness.Bed, *harness.Device) {
	b := harness.NewBed(t, c.backend, c.kind, rig.Candidate)
	var keys string
	if c.unprotected() {
		keys = "allow_unprotected: true\n"
	}
	if c.outcome == "rolled-back" {
		keys += "checks: [{http: " + harness.Probe(t, 503, nil) + "}]"
	}
	b.Amend(keys)
	return b, b.Devices[0]
}

func (s sweep) learn(t *testing.T, outcome string) course {
	c := course{sweep: s, outcome: outcome}
	b, d := c.newBed(t)
	b.WantOutcome(b.Apply(), outcome)
	if c.points = harness.PointsOf(d.Proxy.RPCs()); t.Failed() || c.firstWrite() < 0 {
		t.Fatalf("the clean run is no base for a sweep: %v", c.points)
	}
	return c
}

// firstWrite is the place of the point before the change reaches running.
func (c course) firstWrite() int {
	op := rig.Trial
	if c.kind == rig.Bare {
		return slices.Index(c.points, harness.Point{Op: "commit", Nth: 1, Side: rig.CutBefore})
	}
	if c.kind == rig.Running {
		op = "edit-config"
	}
	// An unprotected device may be sent the edit as a test first.
	last := -1
	for i, at := range c.points {
		if at.Op == op && at.Side == rig.CutBefore {
			last = i
		}
	}
	return last
}

// trialBegins is firstWrite, or the read ahead of it where others can write to
// running. That read follows the two of the load.
func (c course) trialBegins() int {
	first := c.firstWrite()
	if first < 6 || slices.ContainsFunc(c.points[first-6:first], func(at harness.Point) bool { return at.Op != "get-config" }) {
		return first
	}
	return first - 2
}

// decision is the place of the first point that shows a decision to commit.
func (c course) decision() int {
	return slices.IndexFunc(c.points, func(at harness.Point) bool {
		return at.Op == "commit" && c.kind != rig.Bare || at.Op == "copy-config" || at.Op == "save-config"
	})
}

func (c course) try(t *testing.T, fault string, at harness.Point, test func(*harness.Bed, *harness.Device, harness.Point)) {
	t.Run(c.outcome+"/"+fault+"/"+at.String(), func(t *testing.T) {
		t.Parallel()
		b, d := c.newBed(t)
		test(b, d, at)
	})
}

func (c course) cut(b *harness.Bed, d *harness.Device, at harness.Point) {
	p, stop := b.RunTo(d, at, b.Apply)
	stop.Release()
	c.wantCarriedOn(b, p, at)
}

// partition is a cut that the device does not notice.
func (c course) partition(b *harness.Bed, d *harness.Device, at harness.Point) {
	p, stop := b.RunTo(d, at, b.Apply)
	d.Proxy.Orphan()
	stop.Release()
	c.wantCarriedOn(b, p, at)
}

func (c course) wantCarriedOn(b *harness.Bed, p *harness.Process, at harness.Point) {
	want := c.outcome
	// Without a persist token, a trial does not outlive its connection.
	if i := slices.Index(c.points, at); want == "committed" && (c.kind == rig.Base10 || c.unprotected()) && i >= c.trialBegins() && i < c.decision() {
		want = harness.Either
	}
	wantWhole(b, want, p.Report())
}

func (c course) killed(kill func(*harness.Bed, *harness.Device, harness.Point, func(...string) *harness.Process)) func(*harness.Bed, *harness.Device, harness.Point) {
	return func(b *harness.Bed, d *harness.Device, at harness.Point) {
		kill(b, d, at, b.Apply)
		want, i := c.outcome, slices.Index(c.points, at)
		if want == "committed" && i <= c.firstWrite()+1 {
			want = "rolled-back"
		} else if want == "committed" && i < c.decision() {
			want = harness.Either
		}
		reports := b.Recover().WantRecovery("settled")
		if len(reports) == 0 && at.Op != "get" {
			b.T.Error("recover does not report the transaction")
		}
		wantWhole(b, want, reports...)
	}
}

// sweepRecovery kills recover itself, at the first RPC of each of its operations.
func (c course) sweepRecovery(t *testing.T, first harness.Point, want string) {
	crashed := func(b *harness.Bed, d *harness.Device) int {
		b.PowerOff(d, first, b.Apply)
		return len(d.Proxy.RPCs())
	}
	b, d := c.newBed(t)
	n := crashed(b, d)
	b.WantTrue(b.WantRecovered(b.Recover(), want), b.Devices...)
	for _, at := range harness.PointsOf(d.Proxy.RPCs()[n:]) {
		if at.Nth > 1 || at.Side == rig.CutBefore && !harness.Full {
			continue
		}
		c.try(t, "kill-recover/"+first.String(), at, func(b *harness.Bed, d *harness.Device, at harness.Point) {
			crashed(b, d)
			b.PowerOff(d, at, b.Recover)
			wantWhole(b, want, b.Recover().WantRecovery("settled")...)
			b.WantNothingToRecover()
		})
	}
}

// wantWhole checks that the fleet is all old or all new, as wanted and as
// reported. A crash before the first journal entry or after the last leaves no report.
func wantWhole(b *harness.Bed, want string, reports ...harness.Report) {
	b.T.Helper()
	first := b.Devices[0]
	state, err := b.Observe(first).State()
	harness.Must(b.T, err)
	found := "rolled-back"
	if slices.Equal(state.Running, first.After().Running) {
		found = "committed"
	}
	if want != harness.Either && found != want {
		b.T.Errorf("%s is %s, want %s", first.Name, found, want)
	}
	if len(reports) == 0 {
		reports = []harness.Report{{Status: found}}
		for _, d := range b.Devices {
			reports[0].Devices = append(reports[0].Devices, harness.DeviceReport{Name: d.Name, Status: found})
		}
	}
	if len(reports) > 1 || reports[0].Status != found {
		b.T.Errorf("%s is %s, but the reports are %+v", first.Name, found, reports)
	}
	b.WantTrue(reports[0], b.Devices...)
}

// vendorSweeps has the profiles that the other backends do not play.
var vendorSweeps = []sweep{
	{backend: rig.Vendor("junos"), kind: rig.Base10},
	{backend: rig.Vendor("iosxr"), kind: rig.Startup},
	{backend: rig.Vendor("iosxe"), kind: rig.Running},
	{backend: rig.Vendor("nxos"), kind: rig.Startup},
	{backend: rig.Vendor("sros"), kind: rig.Startup},
	{backend: rig.Vendor("srlinux"), kind: rig.Startup},
	{backend: rig.Vendor("eos"), kind: rig.Bare},
	{backend: rig.Vendor("huawei"), kind: rig.Base10},
}
