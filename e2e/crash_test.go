package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// A point is a moment in one device's dialogue: the nth RPC of an operation,
// before the device sees it or after it has answered.
type point struct {
	op   string
	nth  int
	side rig.Cut
}

// The two sides of the decision.
var (
	onTrial = point{rig.Trial, 1, rig.CutAfter}
	decided = point{"commit", 1, rig.CutBefore}
)

func (at point) String() string {
	side := "before"
	if at.side == rig.CutAfter {
		side = "after"
	}
	return fmt.Sprintf("%s-%s-%d", side, at.op, at.nth)
}

// trap holds a device's session at a point, and cuts it on release.
func (b *bed) trap(d *device, at point) *breakpoint { return trap(b.t, d.proxy, at) }

func trap(t *testing.T, proxy rig.Tap, at point) *breakpoint {
	stop := newBreakpoint(t)
	fault := rig.Fault{Cut: at.side, Before: stop.hold}
	if at.side == rig.CutAfter {
		fault.Before, fault.After = nil, stop.hold
	}
	proxy.Intercept(rig.Nth(at.op, at.nth, fault))
	return stop
}

// runTo starts the binary and returns once it is in a trap.
func (b *bed) runTo(d *device, at point, start func(...string) *process) (*process, *breakpoint) {
	b.t.Helper()
	stop := b.trap(d, at)
	p := start()
	stop.await(p)
	return p, stop
}

// crash kills the binary at a point. Its connections close.
func (b *bed) crash(d *device, at point, start func(...string) *process) {
	b.t.Helper()
	p, stop := b.runTo(d, at, start)
	p.kill()
	stop.release()
}

// powerOff kills the binary's machine at a point. No device notices.
func (b *bed) powerOff(d *device, at point, start func(...string) *process) {
	b.t.Helper()
	p, stop := b.runTo(d, at, start)
	b.orphan()
	p.kill()
	stop.release()
}

func (b *bed) orphan() {
	for _, d := range b.devices {
		d.proxy.Orphan()
	}
}

func (w *workdir) recover(flags ...string) *process {
	w.t.Helper()
	return w.start(append([]string{"recover", "--output", "json"}, flags...)...)
}

// wantRecovery checks the status and exit code of recover, and returns its reports.
func (p *process) wantRecovery(status string) []report {
	p.t.Helper()
	p.wantExit(map[string]int{"settled": 0, "in-doubt": 3}[status])
	var r struct {
		Status       string   `json:"status"`
		Transactions []report `json:"transactions"`
	}
	must(p.t, json.Unmarshal([]byte(p.stdout.String()), &r))
	doubt := slices.ContainsFunc(r.Transactions, func(r report) bool { return r.Status == "in-doubt" })
	if r.Status != status || doubt != (status == "in-doubt") {
		p.t.Fatalf("recover says %q of %+v, want %q", r.Status, r.Transactions, status)
	}
	return r.Transactions
}

// wantRecovered checks that recover reports one transaction, and returns it.
func (b *bed) wantRecovered(p *process, want string) report {
	b.t.Helper()
	status := "settled"
	if want == "in-doubt" {
		status = want
	}
	reports := p.wantRecovery(status)
	if len(reports) != 1 || reports[0].Status != want {
		b.t.Fatalf("recover reports %+v, want one transaction that is %s", reports, want)
	}
	return reports[0]
}

// wantNothingToRecover checks that recover neither reports nor contacts anything.
func (b *bed) wantNothingToRecover() {
	b.t.Helper()
	before := b.connections()
	if reports := b.recover().wantRecovery("settled"); len(reports) > 0 {
		b.t.Errorf("recover still has work: %+v", reports)
	}
	if n := b.connections() - before; n > 0 {
		b.t.Errorf("recover made %d connections with nothing to do", n)
	}
}

func (b *bed) connections() (n int) {
	for _, d := range b.devices {
		n += d.proxy.Connections()
	}
	return n
}
