package transactions

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestChecksPassInsideTheWindow(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		visit := harness.NewBreakpoint(t)
		b.Amend(fmt.Sprintf(`checks:
  - xpath: "//interface[name='eth1']/description = 'R&D <lab>'"
  - {xpath: "/system/hostname = 'new-r2' and not(//interface)", targets: [r2], filter: '%s'}
  - command: [/bin/sh, -c, ": > ran"]
  - http: %s`, harness.System(""), harness.Probe(t, 204, visit.Hold)))
		p := b.Apply()
		visit.Await(p)
		for _, d := range b.Devices {
			b.AwaitRunning(d, d.After().Running)
			if d.Count("commit") > 0 {
				t.Errorf("%s is confirmed before the checks have passed", d.Name)
			}
		}
		visit.Release()
		r := b.WantOutcome(p, "committed")
		b.WantFailedCheck(r, "")
		if len(r.Checks) != 5 {
			t.Errorf("want five results, two of them for the first check: %+v", r.Checks)
		}
		b.Read("ran")
	})
}

func TestFailedCheckRollsBackAndSaysWhatItSaw(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ check, seen, device string }{
		"xpath":   {`{xpath: "/system/hostname = 'new-r1'", within: 1s}`, "new-r2", "r2"},
		"command": {`{command: [/bin/sh, -c, "echo $((3+4)) packets lost; exit 1"]}`, "7 packets lost", ""},
		"http":    {"{http: " + harness.Probe(t, 418, nil) + "}", "418", ""},
	} {
		t.Run(name, func(t *testing.T) {
			harness.OnNetconfd(t, harness.Pair, func(_ *testing.T, b *harness.Bed) {
				b.Amend("checks: [" + c.check + "]")
				b.WantFailedCheck(b.WantOutcome(b.Apply(), "rolled-back"), c.seen, c.device)
				b.WantTrials(1, 1)
			})
		})
	}
}

func TestXPathIsPolledUntilItHolds(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		b.Amend(`checks: [{xpath: "/system/hostname = 'new-r1'", within: 30s, targets: [r1], filter: '` + harness.System("") + `'}]`)
		d := b.Devices[0]
		stale := rig.First("get", rig.Fault{Answer: "<data>" + harness.System("<hostname>old</hostname>") + "</data>"})
		isPoll := func(rpc rig.RPC) bool { return rpc.Body.Find("filter", "system") != nil }
		d.Proxy.Intercept(func(rpc rig.RPC) rig.Fault {
			if isPoll(rpc) {
				return stale(rpc)
			}
			return rig.Fault{}
		})
		b.WantOutcome(b.Apply(), "committed")
		if polls := slices.DeleteFunc(d.Proxy.RPCs(), func(rpc rig.RPC) bool { return !isPoll(rpc) }); len(polls) != 2 {
			t.Errorf("%d polls, want 2", len(polls))
		}
	})
}

func TestBeforeChecksGuardTheChange(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		b.Amend(`before: [{xpath: "/system/location = 'rack 2'"}]`)
		b.WantFailedCheck(b.WantOutcome(b.Apply(), "rolled-back"), "rack 1", "r1", "r2")
		for _, d := range b.Devices {
			if d.Count("lock")+d.Count("edit-config") > 0 {
				t.Errorf("%s was touched", d.Name)
			}
		}
		// This holds only ahead of the change.
		b.Amend(`before: [{xpath: "/system/hostname = 'old'"}]`)
		if r := b.WantOutcome(b.Apply(), "committed"); len(r.Checks) != 2 {
			t.Errorf("want a result for each device: %+v", r.Checks)
		}
	})
}

func TestChangeThatBlocksLoginsIsRolledBack(t *testing.T) {
	harness.OnKinds(t, harness.Pair, func(t *testing.T, b *harness.Bed, d *harness.Device) {
		d.Proxy.Intercept(rig.First(rig.Trial, rig.Fault{After: d.Proxy.RefuseConnections}))
		r := b.WantOutcome(b.Apply(harness.Briefly...), "rolled-back")
		harness.WantText(t, "the error", b.WantBlame(r, d, "test").Message, "login")
	})
}

func TestReconnectCheckCanBeTurnedOff(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(_ *testing.T, b *harness.Bed) {
		d := b.Devices[0]
		d.Proxy.Intercept(rig.First(rig.Trial, rig.Fault{After: d.Proxy.RefuseConnections}))
		b.Amend("reconnect_check: false")
		b.WantOutcome(b.Apply(harness.Briefly...), "committed")
	})
}

func TestDeviceCutOffByTheChangeIsWaitedFor(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		d := b.Devices[0]
		b.AmendShort("")
		p, stop := b.RunTo(d, harness.OnTrial, func(...string) *harness.Process { return b.Apply(harness.Briefly...) })
		d.Proxy.RefuseConnections()
		seen := len(d.Proxy.RPCs())
		stop.Release()
		b.AwaitTimer(d)
		harness.Must(t, d.Proxy.AcceptConnections())

		r := b.WantOutcome(p, "rolled-back")
		b.WantBlame(r, d, "trial")
		if !slices.ContainsFunc(d.Proxy.RPCs()[seen:], func(rpc rig.RPC) bool { return rpc.Body.Find("source", "running") != nil }) {
			t.Errorf("%s was not read after its revert", d.Name)
		}
		if !strings.Contains(p.Stderr.String(), "waiting") {
			t.Error("the wait was not announced")
		}
	})
}
