// Package harness runs the built binary for the end-to-end tests: in a user's
// directory, on devices from a pool, and judged by what the devices then hold.
package harness

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// Main is the TestMain of every package of end-to-end tests.
func Main(m *testing.M) {
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(m *testing.M) (err error) {
	// The tests mostly wait for devices, so more can run than there are cores,
	// though go test runs other packages beside this one.
	// The command line is parsed later and still wins.
	if err := flag.Set("test.parallel", "8"); err != nil {
		return err
	}
	if servers.dir, err = os.MkdirTemp("", "lockstep-e2e-"); err != nil {
		return err
	}
	defer os.RemoveAll(servers.dir)
	defer servers.close()
	if binary, err = build(filepath.Join(servers.dir, "bin")); err != nil {
		return err
	}
	m.Run() // go test exits with its result
	return nil
}

// Must ends a test at an error.
func Must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
