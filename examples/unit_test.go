package examples

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
)

func TestUnitSuitsSystemdAndLeavesTheHomeReadable(t *testing.T) {
	unit, err := os.ReadFile("lockstep.service")
	if err != nil {
		t.Fatal(err)
	}
	if hides := regexp.MustCompile(`(?m)^ProtectHome=(yes|true|on|1|tmpfs)$`).Find(unit); hides != nil {
		t.Errorf("%s hides ~/.ssh", hides)
	}
	if _, err := exec.LookPath("systemd-analyze"); err != nil {
		t.Skip(err)
	}
	// It wants the programs to be installed.
	unit = regexp.MustCompile(`(?m)^(Exec\w+=)\S+`).ReplaceAll(unit, []byte("${1}/bin/sh"))
	path := filepath.Join(t.TempDir(), "lockstep.service")
	if err := os.WriteFile(path, unit, 0o600); err != nil {
		t.Fatal(err)
	}
	// A setting that it ignores is only a warning, which names the line.
	said, err := exec.Command("systemd-analyze", "verify", path).CombinedOutput()
	if err != nil || regexp.MustCompile(`lockstep\.service:\d`).Match(said) {
		t.Errorf("%v:\n%s", err, said)
	}
}
