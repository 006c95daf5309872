//go:build !unix

package main

import "runtime/debug"

// abortOnCrash makes a panic on any goroutine end in an exception. Go's default
// is exit code 2, which would promise that no device was contacted.
func abortOnCrash() { debug.SetTraceback("crash") }
