//go:build unix

package main

import (
	"os"
	"os/exec"
	"testing"
)

func TestTooFewOpenFilesAreReportedFirst(t *testing.T) {
	b := newBench(t)
	for _, args := range [][]string{{"apply", b.change}, {"plan", b.change}, {"lab", "--dir", t.TempDir(), "--devices", "300"}} {
		cmd := exec.CommandContext(t.Context(), "/bin/sh", append([]string{"-c", `ulimit -n 30 && exec "$0" "$@"`, os.Args[0]}, args...)...)
		cmd.Env = []string{"LOCKSTEP_TEST_AS=program", "GORACE=atexit_sleep_ms=0"}
		for name, value := range b.env {
			cmd.Env = append(cmd.Env, name+"="+value)
		}
		out, err := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != exitBadInput {
			t.Errorf("%s: %v", args[0], err)
		}
		contains(t, string(out), "the limit is 30", "ulimit -n")
	}
	if calls := b.Devices[0].Calls(); len(calls) > 0 {
		t.Errorf("the device was sent %v", calls)
	}
}
