package transactions

import (
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// This file holds the real server to what its profile assumes.

func TestNetconfdEditRefusesAllThatValidateDoes(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, rig.Candidate)
	d := b.Devices[0]
	const eth0 = `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>eth0</name>`
	for constraint, config := range map[string]string{
		"must":             harness.System(`<authentication><user-authentication-order>radius</user-authentication-order></authentication>`),
		"mandatory choice": harness.System(`<ntp><server><name>a</name></server></ntp>`),
		"mandatory leaf":   eth0 + `<type xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="delete"/></interface></interfaces>`,
	} {
		c := b.Dial(d)
		harness.Must(t, c.Do(rig.Lock("candidate"), strings.Replace(rig.Edit("candidate", config), "</target>", "</target><test-option>set</test-option>", 1)))
		if c.Do("<validate><source><candidate/></source></validate>") == nil {
			t.Fatalf("validate takes a broken %s", constraint)
		}
		harness.Must(t, c.Do(rig.Unlock("candidate")))
		c.Close()

		b.Write("change.yaml", "edits: [{targets: [all], config: '"+config+"'}]\n")
		b.WantBlame(b.WantOutcome(b.Apply(), "rolled-back"), d, "load")
		b.WantNoCommit(d)
	}
}

func TestNobodyCanMakeNetconfdRefuseTheConfirm(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, rig.Candidate)
	d, confirm := b.Devices[0], harness.NewBreakpoint(t)
	d.Proxy.Intercept(rig.First("commit", rig.Fault{Before: confirm.Hold}))
	p := b.Apply()
	confirm.Await(p)
	for _, op := range []string{
		rig.Lock("running"), rig.Lock("candidate"), "<commit/>", "<discard-changes/>",
		rig.Edit("running", harness.System("<contact>x</contact>")), rig.Edit("candidate", harness.System("<contact>x</contact>")),
		`<partial-lock xmlns="urn:ietf:params:xml:ns:netconf:partial-lock:1.0"><select>/system</select></partial-lock>`,
	} {
		_ = b.Refusal(d, op)
	}
	confirm.Release()
	b.WantOutcome(p, "committed")
}

func TestNetconfdThatRefusesTheConfirmGetsTheChangeAgain(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, rig.Candidate)
	d := b.Devices[0]
	d.Proxy.Intercept(rig.First("commit", rig.Fault{Answer: rig.Refusal("operation-failed", "no")}))
	r := b.WantOutcome(b.Apply(), "committed")
	harness.WantText(t, "the warnings", strings.Join(b.Entry(r, d).Warnings, " "), "the confirm was refused", "applied again")
}

func TestNetconfdIsAskedNoMoreThanItMust(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, rig.Candidate)
	b.Amend("reconnect_check: false")
	b.WantOutcome(b.Apply(), "committed")
	var got []string
	for _, rpc := range b.Devices[0].Proxy.RPCs() {
		if rpc.Op != rig.Nudge && rpc.Op != harness.LastWord {
			got = append(got, rpc.Op)
		}
	}
	want := strings.Fields("get lock probe discard-changes edit-config get-config get-config trial get-config commit cancel-commit get-config unlock")
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// onBothTargets runs a test with a candidate and without one.
func onBothTargets(t *testing.T, test func(b *harness.Bed, d *harness.Device, apply func(status, payload string) harness.Report)) {
	t.Parallel()
	for _, kind := range []rig.Kind{rig.Candidate, rig.Running} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			b := harness.NewBed(t, rig.Netconfd, kind)
			test(b, b.Devices[0], func(status, payload string) harness.Report {
				t.Helper()
				b.Write("change.yaml", "allow_unprotected: true\nedits: [{targets: [all], config: '"+payload+"'}]\n")
				return b.WantStatus(b.Apply(), status)
			})
		})
	}
}

func TestNetconfdCreatesNoEntryThatItIsToRemove(t *testing.T) {
	onBothTargets(t, func(b *harness.Bed, d *harness.Device, apply func(status, payload string) harness.Report) {
		apply("unchanged", harness.System(`<authentication><user xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" nc:operation="remove"><name>gone</name></user></authentication>`))
		b.WantSettled(d, d.Before)
	})
}

func TestNetconfdTakesADefaultOnceAndAnEmptyContainerBack(t *testing.T) {
	onBothTargets(t, func(b *harness.Bed, d *harness.Device, apply func(status, payload string) harness.Report) {
		b.Configure(d, harness.System("<ntp/>"))
		apply("committed", harness.System("<ntp><enabled>false</enabled></ntp>"))
		b.WantStatus(b.Run("revert", "last", "--allow-unprotected", "--output", "json"), "committed")
		b.WantSettled(d, d.Before)

		apply("committed", harness.System("<ntp><enabled>false</enabled></ntp>"))
		for _, status := range []string{"committed", "unchanged"} {
			if r := apply(status, harness.System("<ntp><enabled>true</enabled></ntp>")); len(r.Devices[0].Unverified) > 0 {
				b.T.Errorf("a default is unverified: %q", r.Devices[0].Unverified)
			}
		}
	})
}
