package commands

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// applyPayload commits a payload on every device, and returns the transaction's ID.
func applyPayload(b *harness.Bed, payload string) string {
	b.T.Helper()
	b.Write("payload.yaml", "edits:\n  - targets: [all]\n    config: '"+payload+"'\n")
	return b.WantStatus(b.AsJSON("apply", "payload.yaml"), "committed").ID
}

func TestRevertKeepsLaterChangesAndNamesConflicts(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		id := b.WantStatus(b.Apply(), "committed").ID
		r1, r2 := b.Devices[0], b.Devices[1]
		seeded := r1.Before.Running
		b.Configure(r1, harness.System("<contact>noc</contact>"))
		b.Configure(r2, harness.System("<hostname>theirs</hostname>"))

		conflict := b.Entry(b.WantStatus(b.AsJSON("revert", id), "rolled-back"), r2).Error
		if conflict == nil || conflict.Tag != "conflict" || conflict.Path != "/system/hostname" {
			t.Errorf("the conflict is %+v", conflict)
		}
		b.WantSettled(r1, r1.Before)
		b.WantSettled(r2, r2.Before)

		b.Configure(r2, harness.System("<hostname>new-r2</hostname>"))
		harness.WantText(t, "the preview", b.Run("revert", id, "--dry-run").WantExit(0).Stdout.String(), "Revert "+id, `"new-r1" -> "old"`, "- /interfaces/interface[name='eth1']")
		b.WantSettled(r1, r1.Before)

		b.WantStatus(b.AsJSON("revert", id), "committed")
		b.WantRunning(r1, append(slices.Clone(seeded), "/system/contact = noc"))
		b.WantSettled(r2, r2.Seeded)
		b.WantStatus(b.AsJSON("revert", id), "unchanged")
		b.Run("revert", "no-such-id").WantExit(2)
	})
}

func TestRevertRefusesADeviceThatMovesBeforeTheLock(t *testing.T) {
	harness.OnNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *harness.Bed) {
		id := b.WantStatus(b.Apply(), "committed").ID
		d, lock := b.Devices[0], harness.NewBreakpoint(t)
		d.Proxy.Intercept(rig.First("lock", rig.Fault{Before: lock.Hold}))
		p := b.Start("revert", id)
		lock.Await(p)
		b.Configure(d, harness.System("<hostname>theirs</hostname>"))
		lock.Release()
		harness.WantText(t, "the report", p.WantExit(1).Stdout.String(), "changed after it was read", "/system/hostname")
		b.WantSettled(d, d.Before)
	})
}

func TestRevertPutsEntriesBackInOrder(t *testing.T) {
	harness.OnNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *harness.Bed) {
		server := func(name string) string {
			return "<server><name>" + name + "</name><udp-and-tcp><address>192.0.2.1</address></udp-and-tcp></server>"
		}
		d := b.Devices[0]
		b.Configure(d, harness.System("<dns-resolver><search>c.example</search><search>a.example</search><search>b.example</search>"+
			server("z")+server("x")+server("y")+"</dns-resolver>")+harness.Interfaces("eth5", "spare"))
		id := applyPayload(b, harness.System("<dns-resolver><search"+harness.DeleteAttr+">a.example</search><server"+harness.DeleteAttr+"><name>z</name></server></dns-resolver>")+
			`<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface`+harness.DeleteAttr+`><name>eth0</name></interface></interfaces>`)
		b.WantStatus(b.AsJSON("revert", id), "committed")
		b.WantSettled(d, d.Before)
		reply, err := b.Observe(d).Call(rig.GetConfig("running"))
		harness.Must(t, err)
		resolver, order := reply.Find("data", "system", "dns-resolver"), ""
		for _, n := range slices.Concat(resolver.All("search"), resolver.All("server")) {
			order += (n.Text("name") + n.Text())[:1]
		}
		if order != "cabzxy" {
			t.Errorf("the order is %s, want cabzxy", order)
		}
	})
}

func TestRevertOnWritableRunning(t *testing.T) {
	harness.OnNetconfd(t, []rig.Kind{rig.Running}, func(t *testing.T, b *harness.Bed) {
		b.Amend("allow_unprotected: true")
		id := b.WantStatus(b.Apply(), "committed").ID
		harness.WantText(t, "the report", b.Run("revert", id).WantExit(1).Stdout.String(), "--allow-unprotected")
		b.WantStatus(b.AsJSON("revert", id, "--allow-unprotected"), "committed")
		b.WantSettled(b.Devices[0], b.Devices[0].Seeded)
	})
}

func TestDriftIsFoundIgnoredRestoredAndAdopted(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		drift := func(code int, args ...string) string {
			t.Helper()
			return b.Run(append([]string{"drift"}, args...)...).WantExit(code).Stdout.String()
		}
		r1, r2 := b.Devices[0], b.Devices[1]
		harness.WantText(t, "the result", drift(0), "r1, r2: no baseline")
		harness.WantText(t, "the error", b.Run("drift", "--ignore", "/system[").WantExit(2).Stderr.String(), "/system[")
		if rpcs := r1.Transcript(); rpcs != "" {
			t.Errorf("r1 was sent %s", rpcs)
		}
		b.WantStatus(b.Apply(), "committed")
		committed := r2.After().Running

		radius := harness.System("<radius><server><name>a</name><udp><address>192.0.2.1</address><shared-secret>hunter2</shared-secret></udp></server></radius>")
		b.Configure(r2, radius+harness.Interfaces("eth0", "theirs"))
		b.Configure(r2, harness.System("<contact>noc</contact>"))
		locks := r2.Count("lock")
		found := drift(5)
		harness.WantText(t, "the result", found, "r1: in sync", "r2: drifted", `"uplink" -> "theirs"`, `shared-secret: "********"`)
		harness.WantText(t, "the result", drift(5, "r2", "--reveal"), "hunter2")
		drift(0, "r2", "--ignore", "//interface[name='eth0']/description", "--ignore", "/system/*")
		if r2.Count("lock") != locks {
			t.Error("drift took a lock")
		}

		restored := b.AsJSON("drift", "--restore", "--ignore", "//contact")
		b.WantStatus(restored, "committed")
		if strings.Contains(found+restored.Stdout.String()+restored.Stderr.String(), "hunter2") {
			t.Error("the secret is shown")
		}
		b.WantRunning(r2, append(committed, "/system/contact = noc"))

		b.Configure(r1, harness.System("<location>rack 2</location>"))
		var adoption harness.Report
		harness.Must(t, json.Unmarshal([]byte(drift(0, "--adopt", "--output", "json")), &adoption))
		if d := adoption.Devices; adoption.ID == "" || d[0].Status != "adopted" || !strings.Contains(d[0].Diff, "rack 2") || d[1].Status != "in-sync" {
			t.Errorf("the adoption is %+v", adoption)
		}
		harness.WantText(t, "the result", drift(0, "r1"), "1 in sync")

		r2.Proxy.Intercept(rig.Every("get-config", rig.Fault{Answer: rig.Refusal("access-denied", "not for you")}))
		harness.WantText(t, "the result", drift(3), "r2: unknown", "not for you")
	})
}

func TestUnsettledDeviceIsNeitherAdoptedNorReverted(t *testing.T) {
	harness.OnNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *harness.Bed) {
		id := applyPayload(b, harness.System("<contact>noc</contact>"))
		trial := harness.NewBreakpoint(t)
		b.Devices[0].Proxy.Intercept(rig.First(rig.Trial, rig.Fault{Before: trial.Hold}))
		p := b.Apply()
		trial.Await(p)
		p.Kill()
		for _, args := range [][]string{{"drift", "--adopt"}, {"drift", "--restore"}, {"revert", id}} {
			harness.WantText(t, "the result", b.Run(args...).WantExit(3).Stdout.String(), "unsettled", "lockstep recover")
		}
		trial.Release()
	})
}
