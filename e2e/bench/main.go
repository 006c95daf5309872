// Bench measures Lockstep against its targets, and prints the results in
// Markdown. docs/performance.md has the method. It runs on Linux.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

type benchCase struct {
	name string
	runs int // by default
	run  func(*bench) error
}

// The cases that measure memory come first: Linux counts this process's own
// peak into that of each program it starts.
var cases = []benchCase{
	{"scale", 5, (*bench).scale},
	{"large", 1, (*bench).large},
	{"etcd100", 3, func(b *bench) error { return b.stores(100) }},
	{"etcd10000", 3, func(b *bench) error { return b.stores(10_000) }},
	{"replicas", 3, (*bench).replicas},
	{"oneshot20", 15, func(b *bench) error { return b.oneShot(20) }},
	{"oneshot50", 15, func(b *bench) error { return b.oneShot(50) }},
	{"service", 41, (*bench).service},
	{"syncs", 3, (*bench).syncs},
	{"diff", 11, (*bench).diff},
	{"history", 51, (*bench).history},
}

// A bench is one case being run.
type bench struct {
	ctx  context.Context
	bin  string // holds lockstep, the peers and the helpers
	dir  string
	runs int
	*report
}

func main() {
	log.SetFlags(0)
	bin := flag.String("bin", "", "the `directory` that make bench builds into")
	chosen := flag.String("cases", "", "the cases to run, parted by commas or spaces (default all)")
	runs := flag.Int("runs", 0, "runs of each contender (default by case)")
	flag.Parse()
	selected, err := choose(*chosen)
	if err == nil && (*bin == "" || *runs < 0) {
		err = errors.New("run this as: make bench [CASES=a,b] [RUNS=n]")
	}
	if err == nil {
		err = run(*bin, selected, *runs)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func choose(list string) ([]benchCase, error) {
	var known []string
	for _, c := range cases {
		known = append(known, c.name)
	}
	names := strings.Fields(strings.ReplaceAll(list, ",", " "))
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("unknown case %q; the cases are %s", name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(slices.Clone(cases), func(c benchCase) bool { return len(names) > 0 && !slices.Contains(names, c.name) }), nil
}

// run fails if a case does. A missed target is a result, not a failure.
func run(bin string, selected []benchCase, runs int) (failures error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var r report
	start := time.Now()
	for _, c := range selected {
		// Not in the temporary directory, which can be memory, where a sync is free.
		dir, err := os.MkdirTemp(bin, c.name+"-")
		if err != nil {
			return err
		}
		log.Printf("%s (%.0f s so far)", c.name, time.Since(start).Seconds())
		if err := errors.Join(c.run(&bench{ctx, bin, dir, cmp.Or(runs, c.runs), &r}), os.RemoveAll(dir)); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", c.name, err))
			r.targets = append(r.targets, row(c.name, "", "", "**failed to run**"))
		}
		if ctx.Err() != nil {
			break
		}
	}
	fmt.Printf("%s\n%s/%s, %d cores, %s; %.0f s in all.\n", &r, runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version(), time.Since(start).Seconds())
	return failures
}
