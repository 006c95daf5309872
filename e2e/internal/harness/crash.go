package harness

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// A Point is a moment in one device's dialogue: the nth RPC of an operation,
// before the device sees it or after it has answered.
type Point struct {
	Op   string
	Nth  int
	Side rig.Cut
}

// The two sides of the decision.
var (
	OnTrial = Point{rig.Trial, 1, rig.CutAfter}
	Decided = Point{"commit", 1, rig.CutBefore}
)

func (at Point) String() string {
	side := "before"
	if at.Side == rig.CutAfter {
		side = "after"
	}
	return fmt.Sprintf("%s-%s-%d", side, at.Op, at.Nth)
}

// Trap holds a device's session at a point, and cuts it on release.
func (b *Bed) Trap(d *Device, at Point) *Breakpoint { return Trap(b.T, d.Proxy, at) }

func Trap(t *testing.T, proxy rig.Tap, at Point) *Breakpoint {
	stop := NewBreakpoint(t)
	fault := rig.Fault{Cut: at.Side, Before: stop.Hold}
	if at.Side == rig.CutAfter {
		fault.Before, fault.After = nil, stop.Hold
	}
	proxy.Intercept(rig.Nth(at.Op, at.Nth, fault))
	return stop
}

// RunTo starts the binary and returns once it is in a trap.
func (b *Bed) RunTo(d *Device, at Point, start func(...string) *Process) (*Process, *Breakpoint) {
	b.T.Helper()
	stop := b.Trap(d, at)
	p := start()
	stop.Await(p)
	return p, stop
}

// Crash kills the binary at a point. Its connections close.
func (b *Bed) Crash(d *Device, at Point, start func(...string) *Process) {
	b.T.Helper()
	p, stop := b.RunTo(d, at, start)
	p.Kill()
	stop.Release()
}

// PowerOff kills the binary's machine at a point. No device notices.
func (b *Bed) PowerOff(d *Device, at Point, start func(...string) *Process) {
	b.T.Helper()
	p, stop := b.RunTo(d, at, start)
	b.Orphan()
	p.Kill()
	stop.Release()
}

func (b *Bed) Orphan() {
	for _, d := range b.Devices {
		d.Proxy.Orphan()
	}
}

func (w *Workdir) Recover(flags ...string) *Process {
	w.T.Helper()
	return w.Start(append([]string{"recover", "--output", "json"}, flags...)...)
}

// WantRecovery checks the status and exit code of recover, and returns its reports.
func (p *Process) WantRecovery(status string) []Report {
	p.T.Helper()
	p.WantExit(map[string]int{"settled": 0, "in-doubt": 3}[status])
	var r struct {
		Status       string   `json:"status"`
		Transactions []Report `json:"transactions"`
	}
	Must(p.T, json.Unmarshal([]byte(p.Stdout.String()), &r))
	doubt := slices.ContainsFunc(r.Transactions, func(r Report) bool { return r.Status == "in-doubt" })
	if r.Status != status || doubt != (status == "in-doubt") {
		p.T.Fatalf("recover says %q of %+v, want %q", r.Status, r.Transactions, status)
	}
	return r.Transactions
}

// WantRecovered checks that recover reports one transaction, and returns it.
func (b *Bed) WantRecovered(p *Process, want string) Report {
	b.T.Helper()
	status := "settled"
	if want == "in-doubt" {
		status = want
	}
	reports := p.WantRecovery(status)
	if len(reports) != 1 || reports[0].Status != want {
		b.T.Fatalf("recover reports %+v, want one transaction that is %s", reports, want)
	}
	return reports[0]
}

// WantNothingToRecover checks that recover neither reports nor contacts anything.
func (b *Bed) WantNothingToRecover() {
	b.T.Helper()
	before := b.Connections()
	if reports := b.Recover().WantRecovery("settled"); len(reports) > 0 {
		b.T.Errorf("recover still has work: %+v", reports)
	}
	if n := b.Connections() - before; n > 0 {
		b.T.Errorf("recover made %d connections with nothing to do", n)
	}
}

func (b *Bed) Connections() (n int) {
	for _, d := range b.Devices {
		n += d.Proxy.Connections()
	}
	return n
}

const Either = "committed or rolled-back"

// LastWord is not waited for, so a proxy may see it only after the binary has gone.
const LastWord = "close-session"

func PointsOf(rpcs []rig.RPC) (points []Point) {
	seen := map[string]int{}
	for _, rpc := range rpcs {
		if seen[rpc.Op]++; rpc.Op != rig.Nudge && rpc.Op != LastWord {
			points = append(points, Point{rpc.Op, seen[rpc.Op], rig.CutBefore}, Point{rpc.Op, seen[rpc.Op], rig.CutAfter})
		}
	}
	return points
}

var reads = []string{"get", "get-config", "get-data", "get-schema", http.MethodGet, http.MethodHead, http.MethodOptions}

// Repeats reports whether the point is before a read. To both sides a fault there is the same as after it.
func (at Point) Repeats() bool { return at.Side == rig.CutBefore && slices.Contains(reads, at.Op) }
