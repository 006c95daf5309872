package examples

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

func TestAProgramOutsideTheModuleRunsATransaction(t *testing.T) {
	const module = "github.com/lockstep-netconf/lockstep"
	root, err := filepath.Abs("..")
	if err != nil {
		t.Fatal(err)
	}
	read := func(path string) string {
		data, err := os.ReadFile(filepath.Join(root, path))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	dir := t.TempDir()
	for name, text := range map[string]string{
		"main.go": read("examples/embed/main.go"),
		"go.sum":  read("go.sum"),
		"go.mod": strings.Replace(read("go.mod"), module, "outside.example/embed", 1) +
			"\nrequire " + module + " v0.0.0\nreplace " + module + " => " + root + "\n",
		"change.yaml": `edits: [{targets: all, config: '<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><contact>outside</contact></system>'}]`,
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	fleet, err := sim.StartFleet(dir, sim.Config{}, sim.Config{Kind: sim.Base10})
	if err != nil {
		t.Fatal(err)
	}
	defer fleet.Close()

	cmd := exec.CommandContext(t.Context(), "go", "run", ".", "inventory.yaml", "change.yaml", "store.db")
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "CGO_ENABLED=0", "GOPROXY=off")
	if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), "r2: committed") {
		t.Fatalf("%v\n%s", err, out)
	}
	for _, d := range fleet.Devices {
		if !strings.Contains(d.Running(), "<contact>outside</contact>") {
			t.Errorf("%s holds %s", d.Name(), d.Running())
		}
	}
}
