package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// probe serves a status on loopback and returns its URL. It first calls visit, if any.
func probe(t *testing.T, status int, visit func()) string {
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if visit != nil {
			visit()
		}
		w.WriteHeader(status)
	}))
	// Close would wait for a visit that a failed test still holds.
	t.Cleanup(func() { s.Config.Close() })
	return s.URL
}

// wantFailedCheck checks that checks failed on just the given devices ("" for
// none), and that each says what it saw.
func (b *bed) wantFailedCheck(r report, seen string, devices ...string) {
	b.t.Helper()
	var failed []string
	for _, c := range r.Checks {
		if !c.Passed {
			failed = append(failed, c.Device)
			wantText(b.t, "what the check saw", c.Seen, seen)
		}
	}
	if slices.Sort(failed); !slices.Equal(failed, devices) {
		b.t.Errorf("checks failed on %q, want %q", failed, devices)
	}
}

func (b *bed) wantTrials(want ...int) {
	b.t.Helper()
	for i, d := range b.devices {
		if n := d.count(rig.Trial); n != want[i] {
			b.t.Errorf("%s had %d trials, want %d", d.Name, n, want[i])
		}
	}
}

func TestChecksPassInsideTheWindow(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		visit := newBreakpoint(t)
		b.amend(fmt.Sprintf(`checks:
  - xpath: "//interface[name='eth1']/description = 'R&D <lab>'"
  - {xpath: "/system/hostname = 'new-r2' and not(//interface)", targets: [r2], filter: '%s'}
  - command: [/bin/sh, -c, ": > ran"]
  - http: %s`, system(""), probe(t, 204, visit.hold)))
		p := b.apply()
		visit.await(p)
		for _, d := range b.devices {
			b.awaitRunning(d, d.after().Running)
			if d.count("commit") > 0 {
				t.Errorf("%s is confirmed before the checks have passed", d.Name)
			}
		}
		visit.release()
		r := b.wantOutcome(p, "committed")
		b.wantFailedCheck(r, "")
		if len(r.Checks) != 5 {
			t.Errorf("want five results, two of them for the first check: %+v", r.Checks)
		}
		b.read("ran")
	})
}

func TestFailedCheckRollsBackAndSaysWhatItSaw(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ check, seen, device string }{
		"xpath":   {`{xpath: "/system/hostname = 'new-r1'", within: 1s}`, "new-r2", "r2"},
		"command": {`{command: [/bin/sh, -c, "echo $((3+4)) packets lost; exit 1"]}`, "7 packets lost", ""},
		"http":    {"{http: " + probe(t, 418, nil) + "}", "418", ""},
	} {
		t.Run(name, func(t *testing.T) {
			onNetconfd(t, pair, func(_ *testing.T, b *bed) {
				b.amend("checks: [" + c.check + "]")
				b.wantFailedCheck(b.wantOutcome(b.apply(), "rolled-back"), c.seen, c.device)
				b.wantTrials(1, 1)
			})
		})
	}
}

func TestXPathIsPolledUntilItHolds(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		b.amend(`checks: [{xpath: "/system/hostname = 'new-r1'", within: 30s, targets: [r1], filter: '` + system("") + `'}]`)
		d := b.devices[0]
		stale := rig.First("get", rig.Fault{Answer: "<data>" + system("<hostname>old</hostname>") + "</data>"})
		isPoll := func(rpc rig.RPC) bool { return rpc.Body.Find("filter", "system") != nil }
		d.proxy.Intercept(func(rpc rig.RPC) rig.Fault {
			if isPoll(rpc) {
				return stale(rpc)
			}
			return rig.Fault{}
		})
		b.wantOutcome(b.apply(), "committed")
		if polls := slices.DeleteFunc(d.proxy.RPCs(), func(rpc rig.RPC) bool { return !isPoll(rpc) }); len(polls) != 2 {
			t.Errorf("%d polls, want 2", len(polls))
		}
	})
}

func TestBeforeChecksGuardTheChange(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		b.amend(`before: [{xpath: "/system/location = 'rack 2'"}]`)
		b.wantFailedCheck(b.wantOutcome(b.apply(), "rolled-back"), "rack 1", "r1", "r2")
		for _, d := range b.devices {
			if d.count("lock")+d.count("edit-config") > 0 {
				t.Errorf("%s was touched", d.Name)
			}
		}
		// This holds only ahead of the change.
		b.amend(`before: [{xpath: "/system/hostname = 'old'"}]`)
		if r := b.wantOutcome(b.apply(), "committed"); len(r.Checks) != 2 {
			t.Errorf("want a result for each device: %+v", r.Checks)
		}
	})
}

func TestChangeThatBlocksLoginsIsRolledBack(t *testing.T) {
	onKinds(t, pair, func(t *testing.T, b *bed, d *device) {
		d.proxy.Intercept(rig.First(rig.Trial, rig.Fault{After: d.proxy.RefuseConnections}))
		r := b.wantOutcome(b.apply(briefly...), "rolled-back")
		wantText(t, "the error", b.wantBlame(r, d, "test").Message, "login")
	})
}

func TestReconnectCheckCanBeTurnedOff(t *testing.T) {
	onNetconfd(t, pair, func(_ *testing.T, b *bed) {
		d := b.devices[0]
		d.proxy.Intercept(rig.First(rig.Trial, rig.Fault{After: d.proxy.RefuseConnections}))
		b.amend("reconnect_check: false")
		b.wantOutcome(b.apply(briefly...), "committed")
	})
}

func TestDeviceCutOffByTheChangeIsWaitedFor(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		d := b.devices[0]
		b.amendShort("")
		p, stop := b.runTo(d, onTrial, func(...string) *process { return b.apply(briefly...) })
		d.proxy.RefuseConnections()
		seen := len(d.proxy.RPCs())
		stop.release()
		b.awaitTimer(d)
		must(t, d.proxy.AcceptConnections())

		r := b.wantOutcome(p, "rolled-back")
		b.wantBlame(r, d, "trial")
		if !slices.ContainsFunc(d.proxy.RPCs()[seen:], func(rpc rig.RPC) bool { return rpc.Body.Find("source", "running") != nil }) {
			t.Errorf("%s was not read after its revert", d.Name)
		}
		if !strings.Contains(p.stderr.String(), "waiting") {
			t.Error("the wait was not announced")
		}
	})
}
