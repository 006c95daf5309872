package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// This file holds the real server to what its profile assumes.

func TestNetconfdEditRefusesAllThatValidateDoes(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, rig.Candidate)
	d := b.devices[0]
	const eth0 = `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>eth0</name>`
	for constraint, config := range map[string]string{
		"must":             system(`<authentication><user-authentication-order>radius</user-authentication-order></authentication>`),
		"mandatory choice": system(`<ntp><server><name>a</name></server></ntp>`),
		"mandatory leaf":   eth0 + `<type xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="delete"/></interface></interfaces>`,
	} {
		c := b.dial(d)
		must(t, c.Do(rig.Lock("candidate"), strings.Replace(rig.Edit("candidate", config), "</target>", "</target><test-option>set</test-option>", 1)))
		if c.Do("<validate><source><candidate/></source></validate>") == nil {
			t.Fatalf("validate takes a broken %s", constraint)
		}
		must(t, c.Do(rig.Unlock("candidate")))
		c.Close()

		b.write("change.yaml", "edits: [{targets: [all], config: '"+config+"'}]\n")
		b.wantBlame(b.wantOutcome(b.apply(), "rolled-back"), d, "load")
		b.wantNoCommit(d)
	}
}

func TestNobodyCanMakeNetconfdRefuseTheConfirm(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, rig.Candidate)
	d, confirm := b.devices[0], newBreakpoint(t)
	d.proxy.Intercept(rig.First("commit", rig.Fault{Before: confirm.hold}))
	p := b.apply()
	confirm.await(p)
	for _, op := range []string{
		rig.Lock("running"), rig.Lock("candidate"), "<commit/>", "<discard-changes/>",
		rig.Edit("running", system("<contact>x</contact>")), rig.Edit("candidate", system("<contact>x</contact>")),
		`<partial-lock xmlns="urn:ietf:params:xml:ns:netconf:partial-lock:1.0"><select>/system</select></partial-lock>`,
	} {
		_ = b.refusal(d, op)
	}
	confirm.release()
	b.wantOutcome(p, "committed")
}

func TestNetconfdThatRefusesTheConfirmGetsTheChangeAgain(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, rig.Candidate)
	d := b.devices[0]
	d.proxy.Intercept(rig.First("commit", rig.Fault{Answer: rig.Refusal("operation-failed", "no")}))
	r := b.wantOutcome(b.apply(), "committed")
	wantText(t, "the warnings", strings.Join(b.entry(r, d).Warnings, " "), "the confirm was refused", "applied again")
}

func TestNetconfdIsAskedNoMoreThanItMust(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, rig.Candidate)
	b.amend("reconnect_check: false")
	b.wantOutcome(b.apply(), "committed")
	var got []string
	for _, rpc := range b.devices[0].proxy.RPCs() {
		if rpc.Op != rig.Nudge && rpc.Op != lastWord {
			got = append(got, rpc.Op)
		}
	}
	want := strings.Fields("get lock probe discard-changes edit-config get-config get-config trial get-config commit cancel-commit get-config unlock")
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// onBothTargets runs a test with a candidate and without one.
func onBothTargets(t *testing.T, test func(b *bed, d *device, apply func(status, payload string) report)) {
	t.Parallel()
	for _, kind := range []rig.Kind{rig.Candidate, rig.Running} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			b := newBed(t, rig.Netconfd, kind)
			test(b, b.devices[0], func(status, payload string) report {
				t.Helper()
				b.write("change.yaml", "allow_unprotected: true\nedits: [{targets: [all], config: '"+payload+"'}]\n")
				return b.wantStatus(b.apply(), status)
			})
		})
	}
}

func TestNetconfdCreatesNoEntryThatItIsToRemove(t *testing.T) {
	onBothTargets(t, func(b *bed, d *device, apply func(status, payload string) report) {
		apply("unchanged", system(`<authentication><user xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="remove"><name>gone</name></user></authentication>`))
		b.wantSettled(d, d.before)
	})
}

func TestNetconfdTakesADefaultOnceAndAnEmptyContainerBack(t *testing.T) {
	onBothTargets(t, func(b *bed, d *device, apply func(status, payload string) report) {
		b.configure(d, system("<ntp/>"))
		apply("committed", system("<ntp><enabled>false</enabled></ntp>"))
		b.wantStatus(b.run("revert", "last", "--allow-unprotected", "--output", "json"), "committed")
		b.wantSettled(d, d.before)

		apply("committed", system("<ntp><enabled>false</enabled></ntp>"))
		for _, status := range []string{"committed", "unchanged"} {
			if r := apply(status, system("<ntp><enabled>true</enabled></ntp>")); len(r.Devices[0].Unverified) > 0 {
				b.t.Errorf("a default is unverified: %q", r.Devices[0].Unverified)
			}
		}
	})
}
