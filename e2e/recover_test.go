package e2e

import (
	"slices"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// onBothSides runs a test for a crash before the decision and one after it.
func onBothSides(t *testing.T, test func(t *testing.T, b *bed, at point, want string)) {
	t.Parallel()
	for want, at := range map[string]point{"rolled-back": onTrial, "committed": decided} {
		t.Run(want, func(t *testing.T) {
			onNetconfd(t, pair, func(t *testing.T, b *bed) { test(t, b, at, want) })
		})
	}
}

// crashAll kills the machine once every device has reached a point.
func (b *bed) crashAll(at point) {
	b.t.Helper()
	var stops []*breakpoint
	for _, d := range b.devices {
		stops = append(stops, b.trap(d, at))
	}
	p := b.apply()
	for _, stop := range stops {
		stop.await(p)
	}
	b.orphan()
	p.kill()
	for _, stop := range stops {
		stop.release()
	}
}

func TestRecoverAfterTheTimerFired(t *testing.T) {
	onBothSides(t, func(_ *testing.T, b *bed, at point, want string) {
		b.amendShort("")
		b.crashAll(at)
		for _, d := range b.devices {
			b.awaitTimer(d)
		}
		b.wantTrue(b.wantRecovered(b.recover(), want), b.devices...)
	})
}

func TestRecoverAfterARebootSparesTheNewSessions(t *testing.T) {
	onBothSides(t, func(t *testing.T, b *bed, at point, want string) {
		// Session ids start again, so a second reboot hands out the dead job's ids.
		for _, d := range b.devices {
			must(t, d.Reboot())
		}
		b.crashAll(at)
		// Login times count whole seconds, and a router's reboot takes more than one.
		time.Sleep(time.Second)
		var heirs []*rig.Client
		for _, d := range b.devices {
			must(t, d.Reboot())
			heirs = append(heirs, b.dial(d))
		}
		b.wantTrue(b.wantRecovered(b.recover(), want), b.devices...)
		for _, c := range heirs {
			must(t, c.Do(rig.GetConfig("running")))
		}
	})
}

func TestDeviceStillAwayIsSettledByALaterRun(t *testing.T) {
	onBothSides(t, func(t *testing.T, b *bed, at point, want string) {
		b.crashAll(at)
		away, here := b.devices[0], b.devices[1]
		away.proxy.RefuseConnections()
		r := b.wantRecovered(b.recover(briefly...), "in-doubt")
		b.wantDoubt(r, away, "refused")
		if got := b.entry(r, here).Status; got != want {
			t.Errorf("%s is %q, want %q", here.Name, got, want)
		}
		b.wantTrue(r, here)

		must(t, away.proxy.AcceptConnections())
		b.wantTrue(b.wantRecovered(b.recover(), want), b.devices...)
		b.wantNothingToRecover()
	})
}

func TestRecoverWaitsWhenAsked(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		b.crashAll(decided)
		away := b.devices[0]
		away.proxy.RefuseConnections()
		p := b.recover("--wait", "--retry-for", "1ms")
		p.awaitOutput(&p.stderr, "waiting")
		must(t, away.proxy.AcceptConnections())
		b.wantTrue(b.wantRecovered(p, "committed"), b.devices...)
	})
}

func (b *bed) wantDoubt(r report, d *device, reason string) {
	b.t.Helper()
	e := b.entry(r, d)
	if e.Status != "in-doubt" {
		b.t.Errorf("%s is %q, want in-doubt", d.Name, e.Status)
	}
	wantText(b.t, "the doubt", e.Doubt, reason)
	wantText(b.t, "the next step", r.Next, "recover")
}

func TestForeignChangeIsKeptAndClosedByHand(t *testing.T) {
	onBothSides(t, func(t *testing.T, b *bed, at point, want string) {
		b.crashAll(at)
		d := b.devices[0]
		must(t, d.Reboot())
		theirs, err := d.configure(system("<hostname>theirs</hostname>"))
		must(t, err)

		r := b.wantRecovered(b.recover(briefly...), "in-doubt")
		b.wantDoubt(r, d, "someone else")
		b.wantTrue(r, b.others(d)...)
		b.wantSettled(d, theirs)

		closing := []string{"--close", d.Name, "--as", want, "--id", r.ID}
		b.recover(closing...).wantExit(2)
		p := b.recover(append(closing, "--reason", "checked at the console")...)
		b.wantRecovered(p, want)
		wantText(t, "the record", p.stdout.String(), "checked at the console")
		b.wantNothingToRecover()
		b.wantSettled(d, theirs)
	})
}

func TestApplyRecoversFirst(t *testing.T) {
	onBothSides(t, func(_ *testing.T, b *bed, at point, recovered string) {
		b.crashAll(at)
		b.wantOutcome(b.apply(), map[string]string{"rolled-back": "committed", "committed": "unchanged"}[recovered])
		b.wantNothingToRecover()
	})
}

func TestApplyStopsAtADeviceInDoubt(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		b.crashAll(onTrial)
		away, here := b.devices[0], b.devices[1]
		away.proxy.RefuseConnections()
		b.wantDoubt(b.wantStatus(b.apply(briefly...), "in-doubt"), away, "refused")
		b.wantTrials(1, 1)
		b.wantSettled(here, here.before)

		// A change that does not need the device goes ahead.
		b.retarget(here)
		if r := b.wantStatus(b.apply(briefly...), "committed"); !slices.Equal(r.names(), []string{here.Name}) {
			t.Errorf("the change ran on %v", r.names())
		}
		b.wantSettled(here, here.after())
	})
}
