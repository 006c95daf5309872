// Package gcpace sets how often the process collects its garbage.
package gcpace

import (
	"fmt"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// leastRoom spares a small run all its collections.
	leastRoom = 32 << 20
	// softLimit keeps the process within 1 GiB, for as long as what is live allows. It
	// leaves room for the stacks of a phase that starts just ahead of a collection.
	softLimit = 975 << 20
	// goHeapMinimum is the heap at which Go first collects, with GOGC=100.
	goHeapMinimum = 4 << 20
	paceEvery     = 250 * time.Millisecond
)

// Start suits the collector to a heap that is either small or mostly
// long-lived, unless the user has set it.
func Start() {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	debug.SetGCPercent(100 * leastRoom / goHeapMinimum)
	go func() {
		var seen usage
		for range time.Tick(paceEvery) {
			if u := readUsage(); u.cycles != seen.cycles || u.mapped > seen.mapped+1<<20 {
				seen = u
				percent, limit := u.pace()
				debug.SetGCPercent(percent)
				debug.SetMemoryLimit(limit)
			}
		}
	}()
}

// usage is the process's memory, in bytes, after a number of collections.
type usage struct {
	cycles uint64
	live   uint64
	roots  uint64 // what a collection scans beside the heap
	stacks uint64
	other  uint64 // the runtime's own, and gaps in the heap
	mapped uint64 // the resident parts of the program and of the store's file
}

func readUsage() usage {
	read := func(names ...string) (sum uint64) {
		samples := make([]metrics.Sample, len(names))
		for i, name := range names {
			samples[i].Name = name
		}
		metrics.Read(samples)
		for _, s := range samples {
			sum += s.Value.Uint64()
		}
		return sum
	}
	const class = "/memory/classes/"
	return usage{
		mapped: mapped(),
		cycles: read("/gc/cycles/total:gc-cycles"),
		live:   read("/gc/heap/live:bytes"),
		roots:  read("/gc/scan/stack:bytes", "/gc/scan/globals:bytes"),
		stacks: read(class + "heap/stacks:bytes"),
		other: read(class+"heap/unused:bytes", class+"metadata/mspan/inuse:bytes", class+"metadata/mspan/free:bytes",
			class+"metadata/other:bytes", class+"other:bytes", class+"profiling/buckets:bytes"),
	}
}

// mapped is a guess where the system does not tell, as Linux does in proc_pid_statm(5).
func mapped() uint64 {
	var size, resident, files uint64
	statm, _ := os.ReadFile("/proc/self/statm")
	if _, err := fmt.Sscan(string(statm), &size, &resident, &files); err != nil {
		return 48 << 20
	}
	return files * uint64(os.Getpagesize()) //nolint:gosec // it is positive
}

// pace returns GOGC and GOMEMLIMIT. Go's default would double the memory of
// large configurations. Stacks earn more room, since a fleet's are slow to scan.
// The limit stays above what is in use, or the collector would never rest.
func (u usage) pace() (percent int, limit int64) {
	room := leastRoom + u.live*3/10 + u.stacks
	return int(100 * room / max(u.live+u.roots, goHeapMinimum)), int64(max(softLimit-min(u.mapped, softLimit/4), u.live+u.live/5+u.stacks+u.other)) //nolint:gosec // sizes of memory
}
