package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/e2e/bench/internal/bulk"
	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/bolt"
)

// This file has the cases that need no device.

const (
	interfacesIn3MB = 21_500
	// slack is how far a ratio may be from 1 and count as "linear" or "the same".
	slack = 1.25
)

func (b *bench) diff() error {
	xmllint, err := exec.LookPath("xmllint")
	if err != nil {
		return err
	}
	sizes := []struct {
		name    string
		entries int
	}{{"3 MB", interfacesIn3MB}, {"100,000 entries", 100_000}, {"30 MB", 10 * interfacesIn3MB}}
	var contenders []contender
	var first []string
	for _, size := range sizes {
		var files []string
		for _, mark := range []string{"old-mark", "new-mark"} {
			file := filepath.Join(b.dir, fmt.Sprint(mark, size.entries))
			if err := os.WriteFile(file, []byte("<data>"+bulk.Interfaces(size.entries, mark)+"</data>"), 0o600); err != nil {
				return err
			}
			files = append(files, file)
		}
		if first == nil {
			first = files
		}
		contenders = append(contenders, contender{"Lockstep, " + size.name, func(string) (sample, error) {
			var out strings.Builder
			cmd := b.command("diff", files...)
			cmd.Stdout = &out
			s, err := measure(cmd, lockstepLimit)
			if diff := out.String(); err == nil && (len(diff) > 500 || !strings.Contains(diff, "old-mark") || !strings.Contains(diff, "new-mark")) {
				err = fmt.Errorf("the diff is not the one leaf: %.500s", diff)
			}
			return sample{wall: s.wall, cpu: s.cpu}, err
		}})
	}
	m, err := b.race("Parse and diff", nil, append(contenders, contender{"xmllint --c14n, 3 MB", func(string) (sample, error) {
		s, err := measure(b.command(xmllint, append([]string{"--c14n"}, first...)...), peerLimit)
		return sample{wall: s.wall, cpu: s.cpu}, err
	}})...)
	if err != nil {
		return err
	}
	b.atMost("Parse and diff, 3 MB: wall time to xmllint's", m[0].wall/m[len(sizes)].wall, 1, "x")
	for i := 1; i < len(sizes); i++ {
		b.atMost("Parse and diff, "+sizes[i].name+": time per entry to that at 3 MB", m[i].wall/float64(sizes[i].entries)/(m[0].wall/interfacesIn3MB), slack, "x")
	}
	return nil
}

func (b *bench) history() error {
	var contenders []contender
	for _, thousands := range []int{1, 100} {
		path := filepath.Join(b.dir, fmt.Sprint(thousands, ".db"))
		if err := fill(b.ctx, path, 1000*thousands); err != nil {
			return err
		}
		contenders = append(contenders, contender{fmt.Sprint(thousands, ",000 transactions"), func(string) (sample, error) {
			start := time.Now()
			listed, err := openAndList(path)
			if err == nil && listed != store.DefaultLimit {
				err = fmt.Errorf("the page has %d transactions", listed)
			}
			return sample{wall: time.Since(start).Seconds()}, err
		}})
	}
	m, err := b.race("Open the store and list a page", nil, contenders...)
	if err == nil {
		b.atMost("History: time at 100,000 transactions to that at 1,000", m[1].wall/m[0].wall, slack, "x")
	}
	return err
}

func fill(ctx context.Context, path string, transactions int) error {
	s, err := bolt.Open(path, bolt.Options{})
	if err != nil {
		return err
	}
	var all errgroup.Group
	all.SetLimit(1000)
	for i := range transactions {
		all.Go(func() error { return s.Write(ctx, storetest.Settle(storetest.Record(i, 1))) })
	}
	return errors.Join(all.Wait(), s.Close())
}

// openAndList returns the length of the history's first page.
func openAndList(path string) (int, error) {
	s, err := bolt.Open(path, bolt.Options{})
	if err != nil {
		return 0, err
	}
	page, err := s.List(context.Background(), store.Query{})
	return len(page.Transactions), errors.Join(err, s.Close())
}
