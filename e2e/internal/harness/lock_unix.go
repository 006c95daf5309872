//go:build unix

package harness

import (
	"os"

	"golang.org/x/sys/unix"
)

// lock waits until no other process holds a file, and holds it until it is closed.
func lock(f *os.File) error { return unix.Flock(int(f.Fd()), unix.LOCK_EX) }
