package e2e

import (
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestVersion(t *testing.T) {
	t.Parallel()
	out := newWorkdir(t).run("version").wantExit(0).stdout.String()
	if words := strings.Fields(out); len(words) < 2 || words[0] != "lockstep" {
		t.Errorf("version printed %q", out)
	}
}

func TestDemoCommitsOneChangeAndRollsOneBack(t *testing.T) {
	t.Parallel()
	w := newWorkdir(t)
	out := strings.ToLower(w.run("demo").wantExit(0).stdout.String())
	wantText(t, "the demo", strings.ReplaceAll(out, "rolled-back", "rolled back"), "committed", "rolled back")
	// The directory is also the home, the state directory and TMPDIR.
	left, err := os.ReadDir(w.dir)
	must(t, err)
	if len(left) > 0 {
		t.Errorf("the demo left %v behind", left)
	}
}

func TestLabTakesItsOwnChange(t *testing.T) {
	t.Parallel()
	w := newWorkdir(t)
	lab := w.start("lab", "--dir", "lab", "--devices", "4")
	lab.awaitOutput(&lab.stdout, "\n")
	endpoints, err := rig.LabEndpoints(filepath.Join(w.dir, "lab"))
	must(t, err)
	if len(endpoints) != 4 {
		t.Fatalf("%d devices, want 4", len(endpoints))
	}
	read := func(e rig.Endpoint) rig.Config {
		c, err := e.Dial()
		must(t, err)
		defer c.Close()
		state, err := c.State()
		must(t, err)
		must(t, c.Idle())
		return state.Running
	}
	var before []rig.Config
	for _, e := range endpoints {
		before = append(before, read(e))
	}

	for _, want := range []string{"committed", "unchanged"} {
		r := w.run("apply", "lab/change.yaml", "--inventory", "lab/inventory.yaml", "--output", "json").report()
		if r.Status != want || len(r.Devices) != 4 {
			t.Errorf("%s on %d devices, want %s on 4", r.Status, len(r.Devices), want)
		}
	}
	for i, e := range endpoints {
		if cmp.Equal(before[i], read(e)) {
			t.Errorf("%s did not change", e.Name)
		}
	}

	if runtime.GOOS != "windows" {
		must(t, lab.cmd.Process.Signal(os.Interrupt))
		if out := lab.wantExit(0).stdout.String(); strings.Count(out, "\n") != 1 {
			t.Errorf("lab printed %q, want one line", out)
		}
	}
}

func TestStoreIsPrivate(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no file modes")
	}
	b := newBed(t, rig.Simulator, rig.Candidate)
	b.wantOutcome(b.apply(), "committed")
	stores := 0
	must(t, filepath.Walk(filepath.Join(b.dir, "state"), func(path string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			stores++
			if info.Mode() != 0o600 {
				t.Errorf("%s has mode %v, want 0600", path, info.Mode())
			}
		}
		return err
	}))
	if stores == 0 {
		t.Error("no store under XDG_STATE_HOME")
	}
}

func TestEnvironmentStandsInForFlags(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Simulator, rig.Candidate)
	must(t, os.Rename(filepath.Join(b.dir, "inventory.yaml"), filepath.Join(b.dir, "fleet.yaml")))
	b.env = append(b.env, "LOCKSTEP_INVENTORY=fleet.yaml", "LOCKSTEP_OUTPUT=json", "LOCKSTEP_STORE=journal.db")
	b.wantOutcome(b.run("apply", "change.yaml"), "committed")
	_, err := os.Stat(filepath.Join(b.dir, "journal.db"))
	must(t, err)
}

func TestTextOutputIsPlainAndEndsWithTheOutcome(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Simulator, protected...)
	apply := func(code int, outcome string) string {
		p := b.run("apply", "change.yaml").wantExit(code)
		if strings.ContainsAny(p.stdout.String()+p.stderr.String(), "\x1b\r") {
			t.Error("output to a pipe has terminal controls")
		}
		out := strings.TrimSpace(p.stdout.String())
		last := strings.ToLower(out[strings.LastIndexByte(out, '\n')+1:])
		wantText(t, "the last line", strings.ReplaceAll(last, "-", " "), outcome)
		return out
	}
	b.devices[1].proxy.Intercept(rig.First(rig.Trial, rig.Fault{Answer: rig.Refusal("operation-failed", "fan tray missing")}))
	wantText(t, "the result", apply(1, "rolled back"), "r2", "fan tray missing")
	wantText(t, "the result", apply(0, "committed"), "new-r1", "new-r2", "new-r3")
	apply(0, "unchanged")
}
