package e2e

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestChangeCommitsEverywhereAndSurvivesReboot(t *testing.T) {
	onBackends(t, func(t *testing.T, backend rig.Backend) {
		b := newBed(t, backend, protected...)
		b.direct()
		r := b.wantOutcome(b.apply(), "committed")
		for _, d := range b.devices {
			e := b.entry(r, d)
			if e.Status != "committed" || e.Error != nil {
				t.Errorf("%s is %q with error %+v", d.Name, e.Status, e.Error)
			}
			wantText(t, "the diff", e.Diff, "hostname", "old", d.hostname, "eth1")
			if strings.Contains(e.Diff, "uplink") {
				t.Errorf("the diff shows an interface that did not change:\n%s", e.Diff)
			}
			must(t, d.Reboot())
			b.wantSettled(d, d.after())
		}
	})
}

func TestEveryTrialPrecedesEveryConfirmation(t *testing.T) {
	onEachKind(t, func(t *testing.T, b *bed, slow *device) {
		trial := newBreakpoint(t)
		slow.proxy.Intercept(rig.First(rig.Trial, rig.Fault{Before: trial.hold}))
		for _, d := range b.others(slow) {
			d.proxy.Intercept(rig.Every("commit", rig.Fault{Before: func() {
				if !trial.isReleased() {
					t.Errorf("%s is confirmed before the trial on %s", d.Name, slow.Name)
				}
			}}))
		}
		p := b.apply()
		trial.await(p)
		for _, d := range b.others(slow) {
			b.awaitRunning(d, d.after().Running)
		}
		trial.release()
		b.wantOutcome(p, "committed")

		for _, rpc := range slow.proxy.RPCs() {
			if rpc.Op != rig.Trial {
				continue
			}
			if got := rpc.Body.Text("confirm-timeout"); got != "60" {
				t.Errorf("confirm-timeout is %q, want 60", got)
			}
			if got, want := rpc.Body.Text("persist") != "", slow.Kind != rig.Base10; got != want {
				t.Errorf("the trial is persistent: %t, want %t", got, want)
			}
		}
		if n := slow.count(rig.Trial); n != 1 {
			t.Errorf("%d trials, want 1", n)
		}
	})
}

func TestRepeatIsUnchangedAndCommitsNothing(t *testing.T) {
	onBackends(t, func(t *testing.T, backend rig.Backend) {
		b := newBed(t, backend, protected...)
		b.direct()
		first := b.wantStatus(b.apply(), "committed")

		// The proxies see only the repeat.
		for _, d := range b.devices {
			d.front = d.proxy.Endpoint
		}
		b.writeInventory()
		repeat := b.wantOutcome(b.apply(), "unchanged")
		b.wantNoCommit(b.devices...)
		for _, d := range b.devices {
			if diff := b.entry(repeat, d).Diff; diff != "" {
				t.Errorf("%s is unchanged with a diff:\n%s", d.Name, diff)
			}
		}
		if first.ID == repeat.ID {
			t.Errorf("two transactions have the id %s", first.ID)
		}
		b.run("plan", "change.yaml", "--exit-code").wantExit(0)
	})
}

func TestDeviceThatHasTheChangeIsLeftAlone(t *testing.T) {
	onNetconfd(t, protected, func(t *testing.T, b *bed) {
		done := b.devices[1]
		b.configure(done, system("<hostname>"+done.hostname+"</hostname>")+interfaces("eth1", "R&amp;D &lt;lab&gt;"))
		r := b.wantOutcome(b.apply(), "committed")
		if got := b.entry(r, done).Status; got != "unchanged" {
			t.Errorf("%s is %q, want unchanged", done.Name, got)
		}
		b.wantNoCommit(done)
	})
}

func TestPlanLeavesNoTrace(t *testing.T) {
	onBackends(t, func(t *testing.T, backend rig.Backend) {
		b := newBed(t, backend, protected...)
		r := b.wantOutcome(b.run("plan", "change.yaml", "--output", "json"), "planned")
		text := b.run("plan", "change.yaml", "--exit-code").wantExit(5).stdout.String()
		for _, d := range b.devices {
			if got := b.entry(r, d).Status; got != "planned" {
				t.Errorf("%s is %q, want planned", d.Name, got)
			}
			wantText(t, "the diff", b.entry(r, d).Diff, "hostname", "old", d.hostname, "eth1")
			wantText(t, "the plan", text, d.hostname)
			b.wantSettled(d, d.before)
		}
		b.wantNoCommit(b.devices...)
	})
}

func TestLockIsRetried(t *testing.T) {
	onNetconfd(t, protected, func(t *testing.T, b *bed) {
		d := b.devices[0]
		holder := b.dial(d)
		must(t, holder.Do(rig.Lock("candidate")))
		refused := newBreakpoint(t)
		d.proxy.Intercept(rig.First("lock", rig.Fault{After: refused.hold}))
		p := b.apply("--retry-for", patience.String())
		refused.await(p)
		holder.Close()
		refused.release()
		b.wantOutcome(p, "committed")
	})
}

func TestRefusedConnectionIsRetried(t *testing.T) {
	onNetconfd(t, protected, func(t *testing.T, b *bed) {
		late := b.devices[0]
		late.proxy.RefuseConnections()
		p := b.apply("--retry-for", patience.String())
		p.awaitOutput(&p.stderr, "refused")
		must(t, late.proxy.AcceptConnections())
		b.wantOutcome(p, "committed")
	})
}
