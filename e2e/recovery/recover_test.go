package recovery

import (
	"slices"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// onBothSides runs a test for a crash before the decision and one after it.
func onBothSides(t *testing.T, test func(t *testing.T, b *harness.Bed, at harness.Point, want string)) {
	t.Parallel()
	for want, at := range map[string]harness.Point{"rolled-back": harness.OnTrial, "committed": harness.Decided} {
		t.Run(want, func(t *testing.T) {
			harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) { test(t, b, at, want) })
		})
	}
}

// crashAll kills the machine once every device has reached a point.
func crashAll(b *harness.Bed, at harness.Point) {
	b.T.Helper()
	var stops []*harness.Breakpoint
	for _, d := range b.Devices {
		stops = append(stops, b.Trap(d, at))
	}
	p := b.Apply()
	for _, stop := range stops {
		stop.Await(p)
	}
	b.Orphan()
	p.Kill()
	for _, stop := range stops {
		stop.Release()
	}
}

func TestRecoverAfterTheTimerFired(t *testing.T) {
	onBothSides(t, func(_ *testing.T, b *harness.Bed, at harness.Point, want string) {
		b.AmendShort("")
		crashAll(b, at)
		for _, d := range b.Devices {
			b.AwaitTimer(d)
		}
		b.WantTrue(b.WantRecovered(b.Recover(), want), b.Devices...)
	})
}

func TestRecoverAfterARebootSparesTheNewSessions(t *testing.T) {
	onBothSides(t, func(t *testing.T, b *harness.Bed, at harness.Point, want string) {
		// Session ids start again, so a second reboot hands out the dead job's ids.
		for _, d := range b.Devices {
			harness.Must(t, d.Reboot())
		}
		crashAll(b, at)
		// Login times count whole seconds, and a router's reboot takes more than one.
		time.Sleep(time.Second)
		var heirs []*rig.Client
		for _, d := range b.Devices {
			harness.Must(t, d.Reboot())
			heirs = append(heirs, b.Dial(d))
		}
		b.WantTrue(b.WantRecovered(b.Recover(), want), b.Devices...)
		for _, c := range heirs {
			harness.Must(t, c.Do(rig.GetConfig("running")))
		}
	})
}

func TestDeviceStillAwayIsSettledByALaterRun(t *testing.T) {
	onBothSides(t, func(t *testing.T, b *harness.Bed, at harness.Point, want string) {
		crashAll(b, at)
		away, here := b.Devices[0], b.Devices[1]
		away.Proxy.RefuseConnections()
		r := b.WantRecovered(b.Recover(harness.Briefly...), "in-doubt")
		wantDoubt(b, r, away, "refused")
		if got := b.Entry(r, here).Status; got != want {
			t.Errorf("%s is %q, want %q", here.Name, got, want)
		}
		b.WantTrue(r, here)

		harness.Must(t, away.Proxy.AcceptConnections())
		b.WantTrue(b.WantRecovered(b.Recover(), want), b.Devices...)
		b.WantNothingToRecover()
	})
}

func TestRecoverWaitsWhenAsked(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		crashAll(b, harness.Decided)
		away := b.Devices[0]
		away.Proxy.RefuseConnections()
		p := b.Recover("--wait", "--retry-for", "1ms")
		p.AwaitOutput(&p.Stderr, "waiting")
		harness.Must(t, away.Proxy.AcceptConnections())
		b.WantTrue(b.WantRecovered(p, "committed"), b.Devices...)
	})
}

func wantDoubt(b *harness.Bed, r harness.Report, d *harness.Device, reason string) {
	b.T.Helper()
	e := b.Entry(r, d)
	if e.Status != "in-doubt" {
		b.T.Errorf("%s is %q, want in-doubt", d.Name, e.Status)
	}
	harness.WantText(b.T, "the doubt", e.Doubt, reason)
	harness.WantText(b.T, "the next step", r.Next, "recover")
}

func TestForeignChangeIsKeptAndClosedByHand(t *testing.T) {
	onBothSides(t, func(t *testing.T, b *harness.Bed, at harness.Point, want string) {
		crashAll(b, at)
		d := b.Devices[0]
		harness.Must(t, d.Reboot())
		theirs, err := d.Configure(harness.System("<hostname>theirs</hostname>"))
		harness.Must(t, err)

		r := b.WantRecovered(b.Recover(harness.Briefly...), "in-doubt")
		wantDoubt(b, r, d, "someone else")
		b.WantTrue(r, b.Others(d)...)
		b.WantSettled(d, theirs)

		closing := []string{"--close", d.Name, "--as", want, "--id", r.ID}
		b.Recover(closing...).WantExit(2)
		p := b.Recover(append(closing, "--reason", "checked at the console")...)
		b.WantRecovered(p, want)
		harness.WantText(t, "the record", p.Stdout.String(), "checked at the console")
		b.WantNothingToRecover()
		b.WantSettled(d, theirs)
	})
}

func TestApplyRecoversFirst(t *testing.T) {
	onBothSides(t, func(_ *testing.T, b *harness.Bed, at harness.Point, recovered string) {
		crashAll(b, at)
		b.WantOutcome(b.Apply(), map[string]string{"rolled-back": "committed", "committed": "unchanged"}[recovered])
		b.WantNothingToRecover()
	})
}

func TestApplyStopsAtADeviceInDoubt(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		crashAll(b, harness.OnTrial)
		away, here := b.Devices[0], b.Devices[1]
		away.Proxy.RefuseConnections()
		wantDoubt(b, b.WantStatus(b.Apply(harness.Briefly...), "in-doubt"), away, "refused")
		b.WantTrials(1, 1)
		b.WantSettled(here, here.Before)

		// A change that does not need the device goes ahead.
		b.Retarget(here)
		if r := b.WantStatus(b.Apply(harness.Briefly...), "committed"); !slices.Equal(r.Names(), []string{here.Name}) {
			t.Errorf("the change ran on %v", r.Names())
		}
		b.WantSettled(here, here.After())
	})
}
