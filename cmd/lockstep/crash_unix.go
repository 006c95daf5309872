//go:build unix

package main

import (
	"runtime/debug"
	"syscall"
)

// abortOnCrash makes a panic on any goroutine end in SIGABRT. Go's default is
// exit code 2, which would promise that no device was contacted.
func abortOnCrash() {
	debug.SetTraceback("crash")
	// A core file would hold keys and passwords. Lowering a limit cannot fail.
	_ = syscall.Setrlimit(syscall.RLIMIT_CORE, &syscall.Rlimit{})
}
