package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

func system(leaves string) string {
	return `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">` + leaves + `</system>`
}

func changeOf(leaves string) string {
	return "edits:\n  - targets: [all]\n    config: |\n      " + system(leaves) + "\n"
}

func lacks(t *testing.T, text, unwanted string) {
	t.Helper()
	if strings.Contains(text, unwanted) {
		t.Errorf("%q is in:\n%s", unwanted, text)
	}
}

func TestSavedPlanIsWhatIsApplied(t *testing.T) {
	b := newBench(t)
	plan := filepath.Join(t.TempDir(), "plan.json")
	write(t, b.change, changeOf("<location>{{ .vars.site }}</location>"))
	b.expect(0, "plan", b.change, "--out", plan, "--var", "site=010", "--limit", "r2")
	write(t, b.change, changeOf("<location>not reviewed</location>"))
	b.expect(2, "apply", plan, "--var", "site=other")
	b.expect(2, "plan", b.change, "--out", b.change)
	b.expect(0, "apply", plan)
	contains(t, b.Devices[1].Running(), "<location>010</location>")
	lacks(t, b.Devices[0].Running(), "<location>")
}

func TestSavedPlanRefusesADeviceThatMoved(t *testing.T) {
	b := newBench(t)
	plan := filepath.Join(b.dir, "plan.json")
	b.expect(0, "plan", b.change, "--out", plan)
	if err := b.Devices[1].SetRunning(system("<contact>someone</contact>")); err != nil {
		t.Fatal(err)
	}
	before := b.Devices[0].Running()
	out, _ := b.expect(1, "apply", plan)
	contains(t, out, "r2 failed in load", "changed since the plan")
	if b.Devices[0].Running() != before || b.Devices[1].Locked() {
		t.Error("a device was changed or left locked")
	}
}

func TestSecretsStayOutOfSight(t *testing.T) {
	const value = "c0rrect-horse"
	b := newBench(t)
	plan := filepath.Join(b.dir, "plan.json")
	write(t, filepath.Join(b.dir, "secret"), value+"\r\n")
	write(t, b.change, "secrets: {s: {file: secret}}\n"+changeOf("<contact>{{ .secrets.s }}</contact>"))
	out, progress := b.expect(0, "plan", b.change, "--out", plan, "--log-level", "trace")
	saved, err := os.ReadFile(plan)
	if err != nil {
		t.Fatal(err)
	}
	contains(t, out, "contact")
	lacks(t, out+progress+string(saved), value)

	out, _ = b.expect(0, "plan", b.change, "--reveal")
	contains(t, out, value)

	b.Devices[0].Intercept(func(c sim.Call) (a sim.Action) {
		if c.Confirmed {
			a.Refuse = &sim.RPCError{Tag: "invalid-value", Message: "cannot use " + value}
		}
		return a
	})
	out, progress = b.expect(1, "apply", plan, "--log-level", "trace", "--output", "json")
	contains(t, out, "cannot use ")
	lacks(t, out+progress, value)

	b.Devices[0].Intercept(nil)
	write(t, filepath.Join(b.dir, "secret"), "another-value")
	_, complaint := b.expect(2, "apply", plan)
	contains(t, complaint, "not the one that was planned")
	write(t, filepath.Join(b.dir, "secret"), value)
	b.expect(0, "apply", plan)
	contains(t, b.Devices[0].Running(), "<contact>"+value+"</contact>")
}
