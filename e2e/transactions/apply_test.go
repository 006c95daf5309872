package transactions

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestChangeCommitsEverywhereAndSurvivesReboot(t *testing.T) {
	harness.OnBackends(t, func(t *testing.T, backend rig.Backend) {
		b := harness.NewBed(t, backend, harness.Protected...)
		b.Direct()
		r := b.WantOutcome(b.Apply(), "committed")
		for _, d := range b.Devices {
			e := b.Entry(r, d)
			if e.Status != "committed" || e.Error != nil {
				t.Errorf("%s is %q with error %+v", d.Name, e.Status, e.Error)
			}
			harness.WantText(t, "the diff", e.Diff, "hostname", "old", d.Hostname, "eth1")
			if strings.Contains(e.Diff, "uplink") {
				t.Errorf("the diff shows an interface that did not change:\n%s", e.Diff)
			}
			harness.Must(t, d.Reboot())
			b.WantSettled(d, d.After())
		}
	})
}

func TestEveryTrialPrecedesEveryConfirmation(t *testing.T) {
	harness.OnEachKind(t, func(t *testing.T, b *harness.Bed, slow *harness.Device) {
		trial := harness.NewBreakpoint(t)
		slow.Proxy.Intercept(rig.First(rig.Trial, rig.Fault{Before: trial.Hold}))
		for _, d := range b.Others(slow) {
			d.Proxy.Intercept(rig.Every("commit", rig.Fault{Before: func() {
				if !trial.IsReleased() {
					t.Errorf("%s is confirmed before the trial on %s", d.Name, slow.Name)
				}
			}}))
		}
		p := b.Apply()
		trial.Await(p)
		for _, d := range b.Others(slow) {
			b.AwaitRunning(d, d.After().Running)
		}
		trial.Release()
		b.WantOutcome(p, "committed")

		for _, rpc := range slow.Proxy.RPCs() {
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
		if n := slow.Count(rig.Trial); n != 1 {
			t.Errorf("%d trials, want 1", n)
		}
	})
}

func TestRepeatIsUnchangedAndCommitsNothing(t *testing.T) {
	harness.OnBackends(t, func(t *testing.T, backend rig.Backend) {
		b := harness.NewBed(t, backend, harness.Protected...)
		b.Direct()
		first := b.WantStatus(b.Apply(), "committed")

		// The proxies see only the repeat.
		for _, d := range b.Devices {
			d.Front = d.Proxy.Endpoint
		}
		b.WriteInventory()
		repeat := b.WantOutcome(b.Apply(), "unchanged")
		b.WantNoCommit(b.Devices...)
		for _, d := range b.Devices {
			if diff := b.Entry(repeat, d).Diff; diff != "" {
				t.Errorf("%s is unchanged with a diff:\n%s", d.Name, diff)
			}
		}
		if first.ID == repeat.ID {
			t.Errorf("two transactions have the id %s", first.ID)
		}
		b.Run("plan", "change.yaml", "--exit-code").WantExit(0)
	})
}

func TestDeviceThatHasTheChangeIsLeftAlone(t *testing.T) {
	harness.OnNetconfd(t, harness.Protected, func(t *testing.T, b *harness.Bed) {
		done := b.Devices[1]
		b.Configure(done, harness.System("<hostname>"+done.Hostname+"</hostname>")+harness.Interfaces("eth1", "R&amp;D &lt;lab&gt;"))
		r := b.WantOutcome(b.Apply(), "committed")
		if got := b.Entry(r, done).Status; got != "unchanged" {
			t.Errorf("%s is %q, want unchanged", done.Name, got)
		}
		b.WantNoCommit(done)
	})
}

func TestPlanLeavesNoTrace(t *testing.T) {
	harness.OnBackends(t, func(t *testing.T, backend rig.Backend) {
		b := harness.NewBed(t, backend, harness.Protected...)
		r := b.WantOutcome(b.Run("plan", "change.yaml", "--output", "json"), "planned")
		text := b.Run("plan", "change.yaml", "--exit-code").WantExit(5).Stdout.String()
		for _, d := range b.Devices {
			if got := b.Entry(r, d).Status; got != "planned" {
				t.Errorf("%s is %q, want planned", d.Name, got)
			}
			harness.WantText(t, "the diff", b.Entry(r, d).Diff, "hostname", "old", d.Hostname, "eth1")
			harness.WantText(t, "the plan", text, d.Hostname)
			b.WantSettled(d, d.Before)
		}
		b.WantNoCommit(b.Devices...)
	})
}

func TestLockIsRetried(t *testing.T) {
	harness.OnNetconfd(t, harness.Protected, func(t *testing.T, b *harness.Bed) {
		d := b.Devices[0]
		holder := b.Dial(d)
		harness.Must(t, holder.Do(rig.Lock("candidate")))
		refused := harness.NewBreakpoint(t)
		d.Proxy.Intercept(rig.First("lock", rig.Fault{After: refused.Hold}))
		p := b.Apply("--retry-for", harness.Patience.String())
		refused.Await(p)
		holder.Close()
		refused.Release()
		b.WantOutcome(p, "committed")
	})
}

func TestRefusedConnectionIsRetried(t *testing.T) {
	harness.OnNetconfd(t, harness.Protected, func(t *testing.T, b *harness.Bed) {
		late := b.Devices[0]
		late.Proxy.RefuseConnections()
		p := b.Apply("--retry-for", harness.Patience.String())
		p.AwaitOutput(&p.Stderr, "refused")
		harness.Must(t, late.Proxy.AcceptConnections())
		b.WantOutcome(p, "committed")
	})
}
