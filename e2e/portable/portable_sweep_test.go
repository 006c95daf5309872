package portable

import (
	"hash/fnv"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// sampled is how many faults a sweep tries by default, on one route of each kind of change.
const sampled = 2

// distinct asks for every fault but those that repeat another: before a read, where
// after it is the same to both sides, and on a rollback's way to its check.
var distinct = os.Getenv("LOCKSTEP_SWEEP") == "distinct"

// A breakage is a fault at a point.
type breakage struct {
	at   harness.Point
	kill bool
}

func (b breakage) String() string {
	return map[bool]string{false: "cut-", true: "kill-"}[b.kill] + b.at.String()
}

// sweepJobs break each kind of change at each request of each route.
func sweepJobs(t *testing.T) (jobs []job) {
	seed, sample := firstSeed(t), !harness.Full && !distinct
	dice := func(place string) *rand.Rand {
		h := fnv.New64a()
		h.Write([]byte(place))
		return rand.New(rand.NewPCG(seed, h.Sum64()))
	}
	// The long routes go first, so that the devices of a pool finish together.
	for _, r := range slices.Backward(routes) {
		for _, kind := range changeKinds {
			jobs = append(jobs, job{kind.name + "/" + r.name, func(t *testing.T, s *subject, n *tally) {
				if sample && routes[dice(s.pool+kind.name).IntN(len(routes))] != r {
					t.Skip("not in the sample")
				}
				c, breakages := learnBreakages(t, kind, s, r, n)
				if sample {
					dice(t.Name()).Shuffle(len(breakages), func(i, j int) { breakages[i], breakages[j] = breakages[j], breakages[i] })
					breakages = breakages[:min(sampled, len(breakages))]
				}
				for _, b := range breakages {
					t.Run(b.String(), func(t *testing.T) {
						n.count(t)
						if a := c.attempt(t); b.kill {
							a.killAt(r, b.at)
						} else {
							a.cutAt(r, b.at)
						}
					})
				}
			}})
		}
	}
	return jobs
}

// learnBreakages takes a route once, and lists the faults that it has room for.
func learnBreakages(t *testing.T, kind changeKind, s *subject, r route, n *tally) (c *transition, breakages []breakage) {
	defer func() {
		if c == nil || breakages == nil {
			n.count(t)
		}
	}()
	c = kind.on(t, s)
	a := c.attempt(t)
	if a.complete(r); t.Failed() {
		t.FailNow()
	}
	rpcs := a.proxy.RPCs()
	// Until its check has run, a transaction that is killed is the same on both routes.
	shared := 0
	if r == rollingBack {
		shared = len(harness.PointsOf(rpcs[:a.checkedAt.Load()]))
	}
	for i, at := range harness.PointsOf(rpcs) {
		if !harness.Full && (i < shared || at.Repeats()) {
			continue
		}
		breakages = append(breakages, breakage{at, false})
		if i >= shared {
			breakages = append(breakages, breakage{at, true})
		}
	}
	return c, breakages
}

func (a *attempt) cutAt(r route, at harness.Point) {
	stop := harness.Trap(a.T, a.proxy, at)
	p := a.take(r)
	stop.Await(p)
	stop.Release()
	got := p.Report()
	// Only a trial with a token is sure to outlive its connection, and no write is sent twice.
	if r != planning && got.Status != "committed" && got.Devices[0].Mode != "persistent" && !a.changesNothing() {
		a.wantTrue(a.T, got, a.proxy.Tokens()...)
		if got.Status == "unchanged" {
			a.T.Error("a change is reported as unchanged")
		}
		return
	}
	a.wantRoute(r, got)
}

func (a *attempt) killAt(r route, at harness.Point) {
	stop := harness.Trap(a.T, a.proxy, at)
	p := a.take(r)
	stop.Await(p)
	p.Kill()
	stop.Release()

	checkedAt := a.checkedAt.Load()
	mayCommit := r == committing && checkedAt > 0
	mustCommit := mayCommit && slices.ContainsFunc(a.proxy.RPCs()[checkedAt:], func(rpc rig.RPC) bool {
		return rpc.Op == "commit" || rpc.Op == "copy-config"
	})
	recovery, status := a.Recover(), "settled"
	if recovery.ExitCode() == 3 && a.hidden {
		status = "in-doubt" // wantTrue says whether it may be
	}
	reports := recovery.WantRecovery(status)
	switch {
	case len(reports) > 1:
		a.T.Errorf("recover reports %d transactions", len(reports))
	case len(reports) == 0 && mayCommit:
		// The journal may have been closed already.
		a.wantHeld(a.T, a.proxy.Tokens(), a.after)
	case len(reports) == 0:
		a.wantHeld(a.T, a.proxy.Tokens(), a.before)
	default:
		got := reports[0].Status
		a.wantTrue(a.T, reports[0], a.proxy.Tokens()...)
		if !a.changesNothing() && (got == "unchanged" || got == "committed" && !mayCommit || got != "committed" && mustCommit) {
			a.T.Errorf("recover says %s; the check had passed: %t; the confirm or save was sent: %t", got, mayCommit, mustCommit)
		}
	}
}
