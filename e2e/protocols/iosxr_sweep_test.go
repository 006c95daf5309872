package protocols

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	xr "github.com/lockstep-netconf/lockstep/internal/sim/iosxr"
)

// An xrKind is a kind of change, with the lines that a router has before and after it.
type xrKind struct {
	name          string
	config        xr.Config
	payload       string
	before, after []string
}

var xrKinds = []xrKind{
	{name: "mixed", payload: xrEdit, before: xrBefore, after: xrAfter},
	{name: "create", config: xrHidingMgmt, payload: xrDescribed("Loopback1", "new"), before: xrWith(xrMgmtLine), after: xrWith(xrMgmtLine, xrDescription("Loopback1", "new"))},
	{name: "delete", payload: xrPeer("192.0.2.1", ` operation="delete"`), before: xrBefore, after: xrBefore[:3]},
	{name: "no-op", payload: xrAddress("10.0.0.1"), before: xrBefore, after: xrBefore},
	{name: "hidden-alone", config: xrHidingSecret, payload: xrSecret("new-word"), before: xrWith(xrOldSecret), after: xrWith(xrNewSecret)},
	{
		name: "hidden", config: xrHidingSecret, payload: xrSecret("new-word") + xrDescribed("Loopback0", "new"),
		before: xrWith(xrOldSecret), after: xrWith(xrNewSecret, xrDescription("Loopback0", "new")),
	},
}

func (k xrKind) bed(t *testing.T, routers int, outlives bool, keys string) *xrBed {
	k.config.TrialOutlivesSession = outlives
	b := newXRBed(t, routers, k.config)
	b.Write("change.yaml", keys+harness.EditOf(k.payload))
	return b
}

// TestIOSXRSweep cuts the session, or kills the binary, on each side of each request
// of a commit and of a rollback. From the trial on it does so on both kinds of router.
func TestIOSXRSweep(t *testing.T) {
	t.Parallel()
	for _, k := range xrKinds {
		t.Run(k.name, func(t *testing.T) {
			t.Parallel()
			if slices.Equal(k.before, k.after) {
				k.sweep(t, "unchanged", "")
				return
			}
			k.sweep(t, "committed", "")
			k.sweep(t, "rolled-back", xrFails)
		})
	}
}

func (k xrKind) sweep(t *testing.T, outcome, keys string) {
	clean := k.bed(t, 1, false, keys)
	clean.expireOnReads()
	clean.WantStatus(clean.Apply(), outcome)
	requests := clean.fleet.Routers[0].Requests()
	first := func(op string) int { return slices.IndexFunc(requests, func(r xr.Request) bool { return r.Op == op }) }
	trial, confirm := first("Trial"), first("Commit")
	for nth, request := range requests {
		if outcome == "rolled-back" && nth <= trial+1 {
			continue // the same as in a commit
		}
		for i, at := range cutsAround(nth) {
			if sampled := at.after && (nth == trial || trial < 0 && request.Op == "Set"); !sampled && !harness.Full && k.name != "mixed" {
				continue
			}
			if k.name == "hidden-alone" && nth == confirm && !at.after {
				continue // no read shows the revert, so Lockstep waits out the timer by its own clock
			}
			for _, outlives := range []bool{false, true} {
				// By default only the commits get both; the other requests take turns.
				if both := request.Op == "Trial" || request.Op == "Commit" || harness.Full && trial >= 0 && nth > trial; !both && outlives != (nth > trial && (nth+i)%2 == 0) {
					continue
				}
				t.Run(fmt.Sprintf("%s/%s-%+v-outlives=%t", outcome, request.Op, at, outlives), func(t *testing.T) {
					t.Parallel()
					b := k.bed(t, 2, outlives, keys)
					switch status := b.cut(at); {
					case status == outcome && status != "rolled-back":
						b.wantRouters(k.after)
					case status == "rolled-back" && (outcome != "committed" || nth < confirm):
						b.wantRouters(k.before)
					default:
						t.Errorf("the transaction is %s", status)
					}
				})
			}
		}
	}
}

// xrTimer stands in for time. It fires only for a client that keeps trying or
// watching, not for one that believes a refusal.
func xrTimer(router *xr.Router) func(xr.Request) xr.Fault {
	commits, reads := 0, 0
	return func(r xr.Request) (f xr.Fault) {
		if r.Op == "Get" {
			reads++
		} else if !strings.HasPrefix(r.Op, "GetConfiguration") {
			reads = 0
		}
		confirms := r.Op == "Commit" && strings.Contains(r.XML, "Label=")
		if confirms {
			commits++
		}
		if confirms && commits > 2 || reads > 3 {
			f.After = router.Expire
		}
		return f
	}
}

func (b *xrBed) expireOnReads() {
	for _, router := range b.fleet.Routers {
		router.Intercept(xrTimer(router))
	}
}

func (b *xrBed) awaitLogouts() {
	for _, router := range b.fleet.Routers {
		for deadline := time.Now().Add(harness.Patience); router.Sessions() > 0 && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
	}
}

// cut applies the change through a fault on the first router, and returns the status.
func (b *xrBed) cut(at cutPoint) string {
	b.expireOnReads()
	stop, seen, timer := harness.NewBreakpoint(b.T), -1, xrTimer(b.fleet.Routers[0])
	b.fleet.Routers[0].Intercept(func(r xr.Request) xr.Fault {
		f := timer(r)
		if seen++; seen != at.nth {
			return f
		} else if at.after {
			return xr.Fault{After: stop.Hold, CutAfter: true}
		}
		return xr.Fault{Before: stop.Hold, CutBefore: true}
	})
	return outcomeAt(b.Bed, b.Apply(), at, stop, b.awaitLogouts)
}
