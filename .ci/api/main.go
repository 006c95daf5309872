// Command api holds a module's exported API to a listing of its last release.
//
//	api [-write] MODULE-DIRECTORY LISTING
//
// The listing is Go declarations, and not apidiff's own export data, which is
// binary and tied to a version of Go.
package main

import (
	"flag"
	"fmt"
	"io"
	"os"

	"golang.org/x/exp/apidiff"
)

func main() {
	write := flag.Bool("write", false, "rewrite the listing from the module")
	if flag.Parse(); flag.NArg() != 2 {
		fmt.Fprintln(os.Stderr, "usage: api [-write] MODULE-DIRECTORY LISTING")
		os.Exit(2)
	}
	if err := run(os.Stdout, flag.Arg(0), flag.Arg(1), *write); err != nil {
		fmt.Fprintln(os.Stderr, "api:", err)
		os.Exit(1)
	}
}

func run(out io.Writer, dir, file string, write bool) error {
	now, err := load(dir)
	if err != nil {
		return err
	}
	if write {
		text, err := list(now)
		if err != nil {
			return err
		}
		return os.WriteFile(file, text, 0o644)
	}
	released, err := read(file, now.importer)
	if err != nil {
		return err
	}
	var added, broken int
	for _, old := range released {
		changes := []apidiff.Change{{Message: "removed"}}
		if p := now.public[old.Path()]; p != nil {
			changes = apidiff.Changes(old, p).Changes
		}
		for _, c := range changes {
			if c.Compatible {
				added++
				continue
			}
			broken++
			fmt.Fprintf(out, "%s: %s\n", old.Path(), c.Message)
		}
	}
	if broken > 0 {
		return fmt.Errorf("changes that break users of the release: %d", broken)
	}
	fmt.Fprintf(out, "api: %d released packages are compatible; additions: %d\n", len(released), added)
	return nil
}
