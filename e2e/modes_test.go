package e2e

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func (r report) names() (names []string) {
	for _, d := range r.Devices {
		names = append(names, d.Name)
	}
	return names
}

func (b *bed) retarget(d *device) {
	b.write("change.yaml", strings.Replace(change, "[all]", "["+d.Name+"]", 1))
}

func (b *bed) wantStatuses(r report, want ...string) {
	b.t.Helper()
	for i, d := range b.devices {
		if got := b.entry(r, d).Status; got != want[i] {
			b.t.Errorf("%s is %q, want %q", d.Name, got, want[i])
		}
	}
}

var unprotectedFirst = []rig.Kind{rig.Running, rig.Candidate}

func TestUnprotectedDeviceGoesLast(t *testing.T) {
	onNetconfd(t, unprotectedFirst, func(t *testing.T, b *bed) {
		bare, safe := b.devices[0], b.devices[1]
		b.amend("allow_unprotected: true")
		plan := b.wantOutcome(b.run("plan", "change.yaml", "--output", "json"), "planned")
		if mode := b.entry(plan, bare).Mode; mode != "unprotected" {
			t.Errorf("the plan marks %s as %q", bare.Name, mode)
		}

		var tried atomic.Bool
		safe.proxy.Intercept(rig.First(rig.Trial, rig.Fault{After: func() { tried.Store(true) }}))
		bare.proxy.Intercept(func(rpc rig.RPC) rig.Fault {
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
		b.wantOutcome(b.apply(), "committed")
		must(t, bare.Reboot())
		b.wantSettled(bare, bare.after())
	})
}

func TestUnprotectedDeviceIsUndone(t *testing.T) {
	onBackends(t, func(t *testing.T, backend rig.Backend) {
		b := newBed(t, backend, unprotectedFirst...)
		visit := newBreakpoint(t)
		b.amend("allow_unprotected: true\nchecks: [{http: " + probe(t, 503, visit.hold) + "}]")
		p := b.apply()
		visit.await(p)
		b.awaitRunning(b.devices[0], b.devices[0].after().Running)
		visit.release()
		b.wantStatuses(b.wantOutcome(p, "rolled-back"), "rolled-back", "rolled-back")
	})
}

func TestBadEditForAnUnprotectedDeviceChangesNone(t *testing.T) {
	onNetconfd(t, unprotectedFirst, func(_ *testing.T, b *bed) {
		b.devices[0].hostname = "not a name!"
		b.writeInventory()
		b.amend("allow_unprotected: true")
		b.wantOutcome(b.apply(), "rolled-back")
		b.wantNoCommit(b.devices[1])
	})
}

func TestBestEffortKeepsWhatWorkedAndRunsAgainOnTheRest(t *testing.T) {
	onNetconfd(t, protected, func(t *testing.T, b *bed) {
		good, refusing, away := b.devices[0], b.devices[1], b.devices[2]
		refusing.proxy.Intercept(rig.First(rig.Trial, rig.Fault{Answer: rig.Refusal("operation-failed", "no")}))
		away.proxy.RefuseConnections()
		b.amend("mode: best-effort\nretries: 0")
		r := b.wantOutcome(b.apply(briefly...), "partial")
		b.wantStatuses(r, "committed", "rolled-back", "untouched")

		must(t, away.proxy.AcceptConnections())
		connections := good.proxy.Connections()
		again := b.wantStatus(b.apply("--only-failed", r.ID), "committed")
		if !slices.Equal(again.names(), []string{refusing.Name, away.Name}) || good.proxy.Connections() != connections {
			t.Errorf("the second run went to %v, and %d times to %s", again.names(), good.proxy.Connections()-connections, good.Name)
		}
		for _, d := range b.devices {
			b.wantSettled(d, d.after())
		}
	})
}

func TestBestEffortRetriesOnceByDefault(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		broken, busy := b.devices[0], b.devices[1]
		broken.proxy.Intercept(rig.Every("edit-config", rig.Fault{Cut: rig.CutBefore}))
		busy.proxy.Intercept(rig.First("lock", rig.Fault{Answer: rig.Refusal("lock-denied", "busy")}))
		b.amend("mode: best-effort")
		// Within an attempt a lost connection is mended once, and nothing else is tried twice.
		b.wantStatuses(b.wantOutcome(b.apply("--retry-for", "1ns"), "partial"), "untouched", "committed")
		if n := broken.count("edit-config"); n != 4 {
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
			onNetconfd(t, four, func(t *testing.T, b *bed) {
				visits := make(chan string, 16)
				url := probe(t, 200, func() {
					var tried []string
					for _, d := range b.devices {
						if d.count(rig.Trial) > 0 {
							tried = append(tried, d.Name)
						}
						if d.count("commit") > 0 {
							t.Errorf("%s is confirmed before the last wave has passed", d.Name)
						}
					}
					visits <- strings.Join(tried, " ")
				})
				b.amend(fmt.Sprintf("rollout: %s\nchecks: [{http: %s}, {xpath: %q, targets: [r4], within: 1s}]", c.rollout, url, c.lastCheck))
				b.wantStatuses(b.wantOutcome(b.apply(), c.want), c.want, c.want, c.want, c.want)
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
	onNetconfd(t, four, func(t *testing.T, b *bed) {
		// No wave is too long by itself.
		b.amendShort("rollout: {canary: 1, batch: 1, pause: 2500ms}")
		r := b.wantOutcome(b.apply(), "rolled-back")
		if r.Error == nil {
			t.Fatal("the report gives no reason")
		}
		wantText(t, "the error", r.Error.Message, "confirm_timeout")
		if canary, last := b.devices[0], b.devices[3]; canary.count("cancel-commit") == 0 || last.count(rig.Trial) > 0 {
			t.Error("want the canary cancelled and the last wave never begun")
		}
	})
}
