//go:build unix

package check

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func script(t *testing.T, body string) (dir string) {
	t.Helper()
	dir = t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "t.sh"), []byte("#!/bin/sh\n"+body), 0o700); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestCommandRunsBesideTheFileWithoutAShell(t *testing.T) {
	t.Chdir(script(t, `cat; echo "$1 $ID" *.sh; echo bad >&2; exit $2`))
	c := one(t, ".", `command: [./t.sh, '$ID;*', 3]`)
	t.Chdir(t.TempDir())
	wantFailure(t, c.Run(t.Context(), []string{"ID=7"}), `exit status 3: $ID;* 7 t.sh\nbad`)
}

func TestCommandPassesQuietlyWithinItsTime(t *testing.T) {
	c := one(t, script(t, "echo noise; test -e ran || { touch ran; exit 1; }"), "command: [./t.sh], within: 1m")
	if got := c.Run(t.Context(), nil); got != (Result{Passed: true}) {
		t.Errorf("got %+v", got)
	}
}

func TestCommandOutputIsBounded(t *testing.T) {
	c := one(t, script(t, "printf %0100000d 7; exit 1"), "command: [./t.sh]")
	wantFailure(t, c.Run(t.Context(), nil), "exit status 1: ..."+strings.Repeat("0", maxOutput-1)+"7")
}

func TestCommandTimesOut(t *testing.T) {
	wantFailure(t, one(t, ".", "command: [sleep, 600], timeout: 50ms").Run(t.Context(), nil), "timed out after 50ms")
}

func TestCancelEndsTheChildrenToo(t *testing.T) {
	dir := script(t, "sleep 900 >pipe & wait")
	if err := syscall.Mkfifo(filepath.Join(dir, "pipe"), 0o600); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	c, done := one(t, dir, "command: [./t.sh]"), make(chan Result)
	go func() { done <- c.Run(ctx, nil) }()
	pipe, err := os.Open(filepath.Join(dir, "pipe")) // returns once the child has it open
	if err != nil {
		t.Fatal(err)
	}
	defer pipe.Close()
	cancel()
	wantFailure(t, <-done, "stopped before there was a result")
	if _, err := io.ReadAll(pipe); err != nil { // returns once the child is gone
		t.Fatal(err)
	}
}

func TestVerify(t *testing.T) {
	dir := script(t, "")
	if err := os.WriteFile(filepath.Join(dir, "plain"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for program, want := range map[string]string{"./t.sh": "", "sh": "", "t.sh": "not in PATH", "./plain": "chmod", "./gone": "no such file"} {
		err := one(t, dir, "command: ["+program+"]").Verify()
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", program, err, want)
		}
	}
}
