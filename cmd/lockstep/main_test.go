package main

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/report"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/sim/demo"
	"github.com/lockstep-netconf/lockstep/internal/sim/lab"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A bench is a directory with a fleet and a change, and the environment that names them.
type bench struct {
	*sim.Fleet
	t           *testing.T
	dir, change string
	env         map[string]string
}

func newBench(t *testing.T) *bench {
	dir := t.TempDir()
	fleet, err := sim.StartFleet(dir, sim.Config{}, sim.Config{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { fleet.Close() })
	b := &bench{Fleet: fleet, t: t, dir: dir, change: filepath.Join(dir, lab.ChangeFile), env: map[string]string{
		"LOCKSTEP_INVENTORY": filepath.Join(dir, "inventory.yaml"), "XDG_STATE_HOME": filepath.Join(dir, "state"),
	}}
	write(t, b.change, lab.Change)
	return b
}

func write(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func (b *bench) app(stdout, stderr io.Writer) *app {
	getenv := func(name string) string { return b.env[name] }
	return &app{print: report.Printer{Stdout: stdout, Stderr: stderr, Getenv: getenv}, getenv: getenv}
}

// expect runs a command that must exit with the code.
func (b *bench) expect(code int, args ...string) (stdout, stderr string) {
	b.t.Helper()
	var out, errs strings.Builder
	a := b.app(&out, &errs)
	if got := a.run(b.t.Context(), a.root(), args); got != code {
		b.t.Fatalf("%q exits %d, want %d\n%s%s", args, got, code, &errs, &out)
	}
	return out.String(), errs.String()
}

func (b *bench) hasStore() bool {
	_, err := os.Stat(filepath.Join(b.dir, "state", "lockstep", "store.db"))
	return err == nil
}

func contains(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%s", want, text)
		}
	}
}

func TestExitCodeFollowsStatus(t *testing.T) {
	for status, want := range map[txn.Status]int{
		txn.Committed: 0, txn.Unchanged: 0, txn.Planned: 0, txn.RolledBack: 1,
		txn.InDoubt: 3, txn.Running: 3, "": 3, txn.Partial: 4,
	} {
		if got := exitCode(status); got != want {
			t.Errorf("%q exits %d, want %d", status, got, want)
		}
	}
}

func TestPlanThenApply(t *testing.T) {
	b := newBench(t)
	out, _ := b.expect(0, "plan", b.change)
	contains(t, out, "  + ", "\nPlanned: 2 devices")
	b.expect(5, "plan", "--exit-code", b.change)
	if b.hasStore() {
		t.Error("plan made a store")
	}
	out, progress := b.expect(0, "apply", b.change, "--output", "json")
	contains(t, out, `"status": "committed"`, `"actor": `)
	contains(t, progress, "confirm: 2 devices\n")
	contains(t, b.Devices[1].Running(), "<hostname>r2</hostname>")
	if !b.hasStore() || !json.Valid([]byte(out)) {
		t.Errorf("no store, or bad JSON: %s", out)
	}
	b.expect(0, "plan", "--exit-code", b.change)
}

func TestDeviceDown(t *testing.T) {
	b := newBench(t)
	b.Devices[1].Down()
	b.env["LOCKSTEP_RETRY_FOR"] = "0"
	out, _ := b.expect(1, "apply", b.change)
	contains(t, out, "\nRolled back: r2 failed; every device is as it was.\n")
	out, _ = b.expect(1, "plan", "--exit-code", b.change)
	contains(t, out, "\nPlan failed: r2 failed")
}

func TestBadInputExits2(t *testing.T) {
	b := newBench(t)
	bad := filepath.Join(b.dir, "bad.yaml")
	write(t, bad, strings.Replace(lab.Change, "[all]", "[r9]", 1))
	for want, args := range map[string][]string{
		"unknown command":   {"aply"},
		"unknown flag":      {"apply", "--nope", b.change},
		"one change file":   {"apply"},
		"unexpected":        {"version", "x"},
		"--retry-for: -1s":  {"apply", b.change, "--retry-for=-1s"},
		"--log-level":       {"apply", b.change, "--log-level=loud"},
		"--store: the":      {"apply", b.change, "--store="},
		"no credentials":    {"apply", b.change, "--store=etcd://ops:secret@etcd"},
		"missing":           {"apply", "missing\x1b[2J"},
		"bad.yaml:3":        {"apply", bad},
		"needs --dir":       {"lab"},
		"--devices: 0":      {"lab", "--dir", b.dir, "--devices", "0"},
		"is not simulated":  {"lab", "--dir", b.dir, "--protocol", "snmp"},
		"is not as lab wro": {"lab", "--dir", b.dir},
	} {
		out, errs := b.expect(2, args...)
		if out != "" || !strings.Contains(errs, want) || strings.Contains(errs, "\x1b") {
			t.Errorf("%q: want only an error with %q, got %q and %q", args, want, out, errs)
		}
		out, _ = b.expect(2, append(args, "--output", "json")...)
		var got struct{ Error struct{ Message string } }
		if err := json.Unmarshal([]byte(out), &got); err != nil || !strings.Contains(got.Error.Message, want) {
			t.Errorf("%q: want JSON with %q, got %q", args, want, out)
		}
	}
	out, _ := b.expect(2, "plan", bad, "--output=json")
	contains(t, out, `"line": 3`)
	if b.hasStore() || len(b.Devices[0].Calls()) > 0 {
		t.Error("bad input reached the store or a device")
	}
}

func TestFlagBeatsVariable(t *testing.T) {
	b := newBench(t)
	b.env["LOCKSTEP_OUTPUT"] = "xml"
	_, errs := b.expect(2, "version")
	contains(t, errs, "LOCKSTEP_OUTPUT")
	out, _ := b.expect(0, "version", "--output", "text")
	contains(t, out, "lockstep ")
	b.env["LOCKSTEP_OUTPUT"] = "json"
	out, _ = b.expect(0, "version")
	contains(t, out, `"version": `)
}

type brokenOutput struct{}

func (brokenOutput) Write([]byte) (int, error) { return 0, errors.New("no space left") }

func TestFailureToPrintKeepsTheExitCode(t *testing.T) {
	b := newBench(t)
	a := b.app(brokenOutput{}, brokenOutput{})
	if code := a.run(t.Context(), a.root(), []string{"apply", b.change}); code != 0 {
		t.Errorf("exit %d", code)
	}
	contains(t, b.Devices[0].Running(), "<hostname>r1</hostname>")
}

func TestPanicLeavesDoubt(t *testing.T) {
	var errs strings.Builder
	a := newBench(t).app(io.Discard, &errs)
	if code := a.run(t.Context(), &cobra.Command{Run: func(*cobra.Command, []string) { panic("oops") }}, nil); code != 3 {
		t.Errorf("exit %d", code)
	}
	contains(t, errs.String(), "oops", "lockstep recover")
}

func TestDemo(t *testing.T) {
	b := newBench(t)
	out, _ := b.expect(0, "demo")
	contains(t, out, "\nCommitted: 3 devices", "r1, r2", "\nRolled back: r3 failed")
	if n := strings.Count(out, "time server "+demo.NewServer+"\n"); n != 6 || b.hasStore() {
		t.Errorf("the committed server is shown %d times, or the user's store was used:\n%s", n, out)
	}
	if out, _ = b.expect(0, "demo", "--output", "json"); !json.Valid([]byte(out)) {
		t.Errorf("bad JSON: %s", out)
	}
}

func TestDemoChecksTheDevices(t *testing.T) {
	a := newBench(t).app(io.Discard, io.Discard)
	_, err := a.demo(t.Context(), []demo.Scene{{Description: "x", Server: demo.NewServer, Want: txn.RolledBack}})
	if err == nil {
		t.Fatal("a commit passed for a rollback")
	}
	contains(t, err.Error(), "is committed, not rolled-back", "r1 is not as it was")
}
