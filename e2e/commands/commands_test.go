package commands

import (
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestVersion(t *testing.T) {
	t.Parallel()
	out := harness.NewWorkdir(t).Run("version").WantExit(0).Stdout.String()
	if words := strings.Fields(out); len(words) < 2 || words[0] != "lockstep" {
		t.Errorf("version printed %q", out)
	}
}

func TestDemoCommitsOneChangeAndRollsOneBack(t *testing.T) {
	t.Parallel()
	w := harness.NewWorkdir(t)
	out := strings.ToLower(w.Run("demo").WantExit(0).Stdout.String())
	harness.WantText(t, "the demo", strings.ReplaceAll(out, "rolled-back", "rolled back"), "committed", "rolled back")
	// The directory is also the home, the state directory and TMPDIR.
	left, err := os.ReadDir(w.Dir)
	harness.Must(t, err)
	if len(left) > 0 {
		t.Errorf("the demo left %v behind", left)
	}
}

func TestLabTakesItsOwnChange(t *testing.T) {
	t.Parallel()
	w := harness.NewWorkdir(t)
	lab := w.Start("lab", "--dir", "lab", "--devices", "4")
	lab.AwaitOutput(&lab.Stdout, "\n")
	endpoints, err := rig.LabEndpoints(filepath.Join(w.Dir, "lab"))
	harness.Must(t, err)
	if len(endpoints) != 4 {
		t.Fatalf("%d devices, want 4", len(endpoints))
	}
	read := func(e rig.Endpoint) rig.Config {
		c, err := e.Dial()
		harness.Must(t, err)
		defer c.Close()
		state, err := c.State()
		harness.Must(t, err)
		harness.Must(t, c.Idle())
		return state.Running
	}
	var before []rig.Config
	for _, e := range endpoints {
		before = append(before, read(e))
	}

	for _, want := range []string{"committed", "unchanged"} {
		r := w.Run("apply", "lab/change.yaml", "--inventory", "lab/inventory.yaml", "--output", "json").Report()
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
		harness.Must(t, lab.Cmd.Process.Signal(os.Interrupt))
		if out := lab.WantExit(0).Stdout.String(); strings.Count(out, "\n") != 1 {
			t.Errorf("lab printed %q, want one line", out)
		}
	}
}

func TestStoreIsPrivate(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no file modes")
	}
	b := harness.NewBed(t, rig.Simulator, rig.Candidate)
	b.WantOutcome(b.Apply(), "committed")
	stores := 0
	harness.Must(t, filepath.Walk(filepath.Join(b.Dir, "state"), func(path string, info fs.FileInfo, err error) error {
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
	b := harness.NewBed(t, rig.Simulator, rig.Candidate)
	harness.Must(t, os.Rename(filepath.Join(b.Dir, "inventory.yaml"), filepath.Join(b.Dir, "fleet.yaml")))
	b.Env = append(b.Env, "LOCKSTEP_INVENTORY=fleet.yaml", "LOCKSTEP_OUTPUT=json", "LOCKSTEP_STORE=journal.db")
	b.WantOutcome(b.Run("apply", "change.yaml"), "committed")
	_, err := os.Stat(filepath.Join(b.Dir, "journal.db"))
	harness.Must(t, err)
}

func TestTextOutputIsPlainAndEndsWithTheOutcome(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Simulator, harness.Protected...)
	apply := func(code int, outcome string) string {
		p := b.Run("apply", "change.yaml").WantExit(code)
		if strings.ContainsAny(p.Stdout.String()+p.Stderr.String(), "\x1b\r") {
			t.Error("output to a pipe has terminal controls")
		}
		out := strings.TrimSpace(p.Stdout.String())
		last := strings.ToLower(out[strings.LastIndexByte(out, '\n')+1:])
		harness.WantText(t, "the last line", strings.ReplaceAll(last, "-", " "), outcome)
		return out
	}
	b.Devices[1].Proxy.Intercept(rig.First(rig.Trial, rig.Fault{Answer: rig.Refusal("operation-failed", "fan tray missing")}))
	harness.WantText(t, "the result", apply(1, "rolled back"), "r2", "fan tray missing")
	harness.WantText(t, "the result", apply(0, "committed"), "new-r1", "new-r2", "new-r3")
	apply(0, "unchanged")
}
