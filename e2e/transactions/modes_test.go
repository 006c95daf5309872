package transactions

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func wantStatuses(b *harness.Bed, r harness.Report, want ...string) {
	b.T.Helper()
	for i, d := range b.Devices {
		if got := b.Entry(r, d).Status; got != want[i] {
			b.T.Errorf("%s is %q, want %q", d.Name, got, want[i])
		}
	}
}

var unprotectedFirst = []rig.Kind{rig.Running, rig.Candidate}

func TestUnprotectedDeviceGoesLast(t *testing.T) {
	harness.OnNetconfd(t, unprotectedFirst, func(t *testing.T, b *harness.Bed) {
		bare, safe := b.Devices[0], b.Devices[1]
		b.Amend("allow_unprotected: true")
		plan := b.WantOutcome(b.Run("plan", "change.yaml", "--output", "json"), "planned")
		if mode := b.Entry(plan, bare).Mode; mode != "unprotected" {
			t.Errorf("the plan marks %s as %q", bare.Name, mode)
		}

		var tried atomic.Bool
		safe.Proxy.Intercept(rig.First(rig.Trial, rig.Fault{After: func() { tried.Store(true) }}))
		bare.Proxy.Intercept(func(rpc rig.RPC) rig.Fault {
			if rpc.Op == "edit-config" && rpc.Body.Text("test-option") != "test-only" {
				if !tried.Load() {
					t.Errorf("%s is written before the trial on %s", bare.Name, safe.Name)
				}
				if got := rpc.Body.Text("error-option"); got != "rollback-on-error" {
					t.Errorf("error-option is %q", got)
				}
			}
			return rig.Fault{}
		})
		b.WantOutcome(b.Apply(), "committed")
		harness.Must(t, bare.Reboot())
		b.WantSettled(bare, bare.After())
	})
}

func TestUnprotectedDeviceIsUndone(t *testing.T) {
	harness.OnBackends(t, func(t *testing.T, backend rig.Backend) {
		b := harness.NewBed(t, backend, unprotectedFirst...)
		visit := harness.NewBreakpoint(t)
		b.Amend("allow_unprotected: true\nchecks: [{http: " + harness.Probe(t, 503, visit.Hold) + "}]")
		p := b.Apply()
		visit.Await(p)
		b.AwaitRunning(b.Devices[0], b.Devices[0].After().Running)
		visit.Release()
		wantStatuses(b, b.WantOutcome(p, "rolled-back"), "rolled-back", "rolled-back")
	})
}

func TestBadEditForAnUnprotectedDeviceChangesNone(t *testing.T) {
	harness.OnNetconfd(t, unprotectedFirst, func(_ *testing.T, b *harness.Bed) {
		b.Devices[0].Hostname = "not a name!"
		b.WriteInventory()
		b.Amend("allow_unprotected: true")
		b.WantOutcome(b.Apply(), "rolled-back")
		b.WantNoCommit(b.Devices[1])
	})
}

func TestBestEffortKeepsWhatWorkedAndRunsAgainOnTheRest(t *testing.T) {
	harness.OnNetconfd(t, harness.Protected, func(t *testing.T, b *harness.Bed) {
		good, refusing, away := b.Devices[0], b.Devices[1], b.Devices[2]
		refusing.Proxy.Intercept(rig.First(rig.Trial, rig.Fault{Answer: rig.Refusal("operation-failed", "no")}))
		away.Proxy.RefuseConnections()
		b.Amend("mode: best-effort\nretries: 0")
		r := b.WantOutcome(b.Apply(harness.Briefly...), "partial")
		wantStatuses(b, r, "committed", "rolled-back", "untouched")

		harness.Must(t, away.Proxy.AcceptConnections())
		connections := good.Proxy.Connections()
		again := b.WantStatus(b.Apply("--only-failed", r.ID), "committed")
		if !slices.Equal(again.Names(), []string{refusing.Name, away.Name}) || good.Proxy.Connections() != connections {
			t.Errorf("the second run went to %v, and %d times to %s", again.Names(), good.Proxy.Connections()-connections, good.Name)
		}
		for _, d := range b.Devices {
			b.WantSettled(d, d.After())
		}
	})
}

func TestBestEffortRetriesOnceByDefault(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		broken, busy := b.Devices[0], b.Devices[1]
		broken.Proxy.Intercept(rig.Every("edit-config", rig.Fault{Cut: rig.CutBefore}))
		busy.Proxy.Intercept(rig.First("lock", rig.Fault{Answer: rig.Refusal("lock-denied", "busy")}))
		b.Amend("mode: best-effort")
		// Within an attempt a lost connection is mended once, and nothing else is tried twice.
		wantStatuses(b, b.WantOutcome(b.Apply("--retry-for", "1ns"), "partial"), "untouched", "committed")
		if n := broken.Count("edit-config"); n != 4 {
			t.Errorf("%d loads, want two in each of two attempts", n)
		}
	})
}

var four = []rig.Kind{rig.Candidate, rig.Startup, rig.Base10, rig.Candidate}

func TestWavesAreOneTransaction(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		rollout, lastCheck, want string
		waves                    []string
	}{
		"by count":     {"{canary: 1, batch: 2}", "true()", "committed", []string{"r1", "r1 r2 r3", "r1 r2 r3 r4"}},
		"late failure": {"{canary: [r3], batch: 50%}", "false()", "rolled-back", []string{"r3", "r1 r2 r3", "r1 r2 r3 r4"}},
	} {
		t.Run(name, func(t *testing.T) {
			harness.OnNetconfd(t, four, func(t *testing.T, b *harness.Bed) {
				visits := make(chan string, 16)
				url := harness.Probe(t, 200, func() {
					var tried []string
					for _, d := range b.Devices {
						if d.Count(rig.Trial) > 0 {
							tried = append(tried, d.Name)
						}
						if d.Count("commit") > 0 {
							t.Errorf("%s is confirmed before the last wave has passed", d.Name)
						}
					}
					visits <- strings.Join(tried, " ")
				})
				b.Amend(fmt.Sprintf("rollout: %s\nchecks: [{http: %s}, {xpath: %q, targets: [r4], within: 1s}]", c.rollout, url, c.lastCheck))
				wantStatuses(b, b.WantOutcome(b.Apply(), c.want), c.want, c.want, c.want, c.want)
				var waves []string
				for len(visits) > 0 {
					waves = append(waves, <-visits)
				}
				if !slices.Equal(waves, c.waves) {
					t.Errorf("on trial at each check: %q, want %q", waves, c.waves)
				}
			})
		})
	}
}

func TestWavesThatCannotFitTheTimerAbortInTime(t *testing.T) {
	harness.OnNetconfd(t, four, func(t *testing.T, b *harness.Bed) {
		// No wave is too long by itself.
		b.AmendShort("rollout: {canary: 1, batch: 1, pause: 2500ms}")
		r := b.WantOutcome(b.Apply(), "rolled-back")
		if r.Error == nil {
			t.Fatal("the report gives no reason")
		}
		harness.WantText(t, "the error", r.Error.Message, "confirm_timeout")
		if canary, last := b.Devices[0], b.Devices[3]; canary.Count("cancel-commit") == 0 || last.Count(rig.Trial) > 0 {
			t.Error("want the canary cancelled and the last wave never begun")
		}
	})
}
