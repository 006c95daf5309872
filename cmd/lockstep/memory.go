package main

import (
	"os"
	"runtime/debug"
)

const (
	// Go's default of 100 would double the memory of a large fleet's connections.
	gcPercent = 30
	// ballastSize spares a small run nearly all its collections.
	ballastSize = 96 << 20
)

// ballast counts as live heap. Nothing touches it, so it is never resident.
var ballast []byte

// paceCollector suits the collector to a heap that is either small or mostly
// long-lived, unless the user has set it.
func paceCollector() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetGCPercent(gcPercent)
		ballast = make([]byte, ballastSize)
	}
}
