package e2e

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

const deleteAttr = ` xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="delete"`

func (w *workdir) asJSON(args ...string) *process {
	w.t.Helper()
	return w.run(append(args, "--output", "json")...)
}

// applyPayload commits a payload on every device, and returns the transaction's ID.
func (b *bed) applyPayload(payload string) string {
	b.t.Helper()
	b.write("payload.yaml", "edits:\n  - targets: [all]\n    config: '"+payload+"'\n")
	return b.wantStatus(b.asJSON("apply", "payload.yaml"), "committed").ID
}

func (b *bed) wantRunning(d *device, want []string) {
	b.t.Helper()
	got, err := b.observe(d).State()
	must(b.t, err)
	if slices.Sort(want); !slices.Equal(got.Running, want) {
		b.t.Errorf("%s holds\n%s\nwant\n%s", d.Name, strings.Join(got.Running, "\n"), strings.Join(want, "\n"))
	}
}

func TestRevertKeepsLaterChangesAndNamesConflicts(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		id := b.wantStatus(b.apply(), "committed").ID
		r1, r2 := b.devices[0], b.devices[1]
		seeded := r1.before.Running
		b.configure(r1, system("<contact>noc</contact>"))
		b.configure(r2, system("<hostname>theirs</hostname>"))

		conflict := b.entry(b.wantStatus(b.asJSON("revert", id), "rolled-back"), r2).Error
		if conflict == nil || conflict.Tag != "conflict" || conflict.Path != "/system/hostname" {
			t.Errorf("the conflict is %+v", conflict)
		}
		b.wantSettled(r1, r1.before)
		b.wantSettled(r2, r2.before)

		b.configure(r2, system("<hostname>new-r2</hostname>"))
		wantText(t, "the preview", b.run("revert", id, "--dry-run").wantExit(0).stdout.String(), "Revert "+id, `"new-r1" -> "old"`, "- /interfaces/interface[name='eth1']")
		b.wantSettled(r1, r1.before)

		b.wantStatus(b.asJSON("revert", id), "committed")
		b.wantRunning(r1, append(slices.Clone(seeded), "/system/contact = noc"))
		b.wantSettled(r2, r2.seeded)
		b.wantStatus(b.asJSON("revert", id), "unchanged")
		b.run("revert", "no-such-id").wantExit(2)
	})
}

func TestRevertRefusesADeviceThatMovesBeforeTheLock(t *testing.T) {
	onNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *bed) {
		id := b.wantStatus(b.apply(), "committed").ID
		d, lock := b.devices[0], newBreakpoint(t)
		d.proxy.Intercept(rig.First("lock", rig.Fault{Before: lock.hold}))
		p := b.start("revert", id)
		lock.await(p)
		b.configure(d, system("<hostname>theirs</hostname>"))
		lock.release()
		wantText(t, "the report", p.wantExit(1).stdout.String(), "changed after it was read", "/system/hostname")
		b.wantSettled(d, d.before)
	})
}

func TestRevertPutsEntriesBackInOrder(t *testing.T) {
	onNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *bed) {
		server := func(name string) string {
			return "<server><name>" + name + "</name><udp-and-tcp><address>192.0.2.1</address></udp-and-tcp></server>"
		}
		d := b.devices[0]
		b.configure(d, system("<dns-resolver><search>c.example</search><search>a.example</search><search>b.example</search>"+
			server("z")+server("x")+server("y")+"</dns-resolver>")+interfaces("eth5", "spare"))
		id := b.applyPayload(system("<dns-resolver><search"+deleteAttr+">a.example</search><server"+deleteAttr+"><name>z</name></server></dns-resolver>") +
			`<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface` + deleteAttr + `><name>eth0</name></interface></interfaces>`)
		b.wantStatus(b.asJSON("revert", id), "committed")
		b.wantSettled(d, d.before)
		reply, err := b.observe(d).Call(rig.GetConfig("running"))
		must(t, err)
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
	onNetconfd(t, []rig.Kind{rig.Running}, func(t *testing.T, b *bed) {
		b.amend("allow_unprotected: true")
		id := b.wantStatus(b.apply(), "committed").ID
		wantText(t, "the report", b.run("revert", id).wantExit(1).stdout.String(), "--allow-unprotected")
		b.wantStatus(b.asJSON("revert", id, "--allow-unprotected"), "committed")
		b.wantSettled(b.devices[0], b.devices[0].seeded)
	})
}

func TestDriftIsFoundIgnoredRestoredAndAdopted(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		drift := func(code int, args ...string) string {
			t.Helper()
			return b.run(append([]string{"drift"}, args...)...).wantExit(code).stdout.String()
		}
		r1, r2 := b.devices[0], b.devices[1]
		wantText(t, "the result", drift(0), "r1, r2: no baseline")
		wantText(t, "the error", b.run("drift", "--ignore", "/system[").wantExit(2).stderr.String(), "/system[")
		if rpcs := r1.transcript(); rpcs != "" {
			t.Errorf("r1 was sent %s", rpcs)
		}
		b.wantStatus(b.apply(), "committed")
		committed := r2.after().Running

		radius := system("<radius><server><name>a</name><udp><address>192.0.2.1</address><shared-secret>hunter2</shared-secret></udp></server></radius>")
		b.configure(r2, radius+interfaces("eth0", "theirs"))
		b.configure(r2, system("<contact>noc</contact>"))
		locks := r2.count("lock")
		found := drift(5)
		wantText(t, "the result", found, "r1: in sync", "r2: drifted", `"uplink" -> "theirs"`, `shared-secret: "********"`)
		wantText(t, "the result", drift(5, "r2", "--reveal"), "hunter2")
		drift(0, "r2", "--ignore", "//interface[name='eth0']/description", "--ignore", "/system/*")
		if r2.count("lock") != locks {
			t.Error("drift took a lock")
		}

		restored := b.asJSON("drift", "--restore", "--ignore", "//contact")
		b.wantStatus(restored, "committed")
		if strings.Contains(found+restored.stdout.String()+restored.stderr.String(), "hunter2") {
			t.Error("the secret is shown")
		}
		b.wantRunning(r2, append(committed, "/system/contact = noc"))

		b.configure(r1, system("<location>rack 2</location>"))
		var adoption report
		must(t, json.Unmarshal([]byte(drift(0, "--adopt", "--output", "json")), &adoption))
		if d := adoption.Devices; adoption.ID == "" || d[0].Status != "adopted" || !strings.Contains(d[0].Diff, "rack 2") || d[1].Status != "in-sync" {
			t.Errorf("the adoption is %+v", adoption)
		}
		wantText(t, "the result", drift(0, "r1"), "1 in sync")

		r2.proxy.Intercept(rig.Every("get-config", rig.Fault{Answer: rig.Refusal("access-denied", "not for you")}))
		wantText(t, "the result", drift(3), "r2: unknown", "not for you")
	})
}

func TestUnsettledDeviceIsNeitherAdoptedNorReverted(t *testing.T) {
	onNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *bed) {
		id := b.applyPayload(system("<contact>noc</contact>"))
		trial := newBreakpoint(t)
		b.devices[0].proxy.Intercept(rig.First(rig.Trial, rig.Fault{Before: trial.hold}))
		p := b.apply()
		trial.await(p)
		p.kill()
		for _, args := range [][]string{{"drift", "--adopt"}, {"drift", "--restore"}, {"revert", id}} {
			wantText(t, "the result", b.run(args...).wantExit(3).stdout.String(), "unsettled", "lockstep recover")
		}
		trial.release()
	})
}
