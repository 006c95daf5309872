package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sync/errgroup"
)

// This file has the cases on simulated devices.

// A simulation is a fleet in a process of its own, with its files in dir.
type simulation struct {
	*resident
	dir string
}

// simulate starts devices whose configurations have that many interfaces.
func (b *bench) simulate(devices, interfaces int) (*simulation, error) {
	dir, err := os.MkdirTemp(b.dir, "")
	if err != nil {
		return nil, err
	}
	r, err := settle(b.command("fleet", dir, strconv.Itoa(devices), strconv.Itoa(interfaces)))
	if err != nil {
		return nil, err
	}
	if err := r.ask(""); err != nil {
		kill(r.cmd)
		return nil, err
	}
	return &simulation{r, dir}, nil
}

// located differs from device to device, so that no two configurations are alike.
func located(value string) string { return value + "-{{ .name }}" }

// on applies a change to the fleet, and verifies it there.
func (b *bench) on(fleet *simulation, settings string) func(string) (sample, error) {
	return func(value string) (sample, error) {
		s, err := b.apply(fleet.dir, change(settings, "all", located(value)))
		if err != nil {
			return s, err
		}
		return s, fleet.ask(value)
	}
}

// withFleets runs do on two fleets of small configurations.
func (b *bench) withFleets(fewer, more int, do func(small, big *simulation) error) error {
	small, err := b.simulate(fewer, 0)
	if err != nil {
		return err
	}
	defer kill(small.cmd)
	big, err := b.simulate(more, 0)
	if err != nil {
		return err
	}
	defer kill(big.cmd)
	return do(small, big)
}

func (b *bench) scale() error {
	return b.withFleets(1000, 10_000, func(small, big *simulation) error {
		m, err := b.race("Atomic, with the fresh login", nil, contender{"1,000 devices", b.on(small, "")}, contender{"10,000 devices", b.on(big, "")})
		if err == nil {
			b.atMost("10,000 devices: peak memory", m[1].memory, 1024, " MiB")
			b.atMost("10,000 devices: CPU to that of 1,000", m[1].cpu/m[0].cpu, 12, "x")
			b.atMost("10,000 devices: store commits to those of 1,000", m[1].commits/m[0].commits, 1, "x")
		}
		return err
	})
}

func (b *bench) large() error {
	fleet, err := b.simulate(200, interfacesIn3MB)
	if err != nil {
		return err
	}
	defer kill(fleet.cmd)
	m, err := b.race("Atomic, with the fresh login", nil, contender{"200 devices of 3 MB", b.on(fleet, "")})
	if err == nil {
		b.atMost("200 devices of 3 MB: peak memory", m[0].memory, 512, " MiB")
	}
	return err
}

func (b *bench) syncs() error {
	const few, many = 50, 500
	return b.withFleets(few, many, func(small, big *simulation) error {
		m, err := b.race("Syncs", nil,
			contender{"atomic, 50 devices", b.on(small, noFreshLogin)},
			contender{"atomic, 500 devices", b.on(big, noFreshLogin)},
			contender{"best-effort, 500 devices", b.on(big, noFreshLogin+"mode: best-effort\n")},
			contender{"50 transactions at once, of one device each", func(value string) (sample, error) {
				s, err := countingCommits(small.dir, func() (sample, error) { return b.concurrently(small.dir, few, value) })
				return s, errors.Join(err, small.ask(value))
			}})
		if err == nil {
			// Unshared, each device or transaction would take all the commits of an atomic one.
			alone := m[0].commits
			b.atMost("Atomic: store commits for 500 devices to those for 50", m[1].commits/alone, 1, "x")
			b.atMost("Best-effort, 500 devices: store commits to as many unshared", m[2].commits/(many*alone), 0.5, "x")
			b.atMost("50 transactions at once: store commits to as many unshared", m[3].commits/(few*alone), 0.5, "x")
		}
		return err
	})
}

func (b *bench) concurrently(dir string, devices int, value string) (sample, error) {
	server, err := b.serve(dir)
	if err != nil {
		return sample{}, err
	}
	defer kill(server.cmd)
	return during(server.cmd, func() error {
		var all errgroup.Group
		for i := range devices {
			all.Go(func() error { return server.post(change(noFreshLogin, fmt.Sprint("r", i+1), located(value))) })
		}
		return all.Wait()
	})
}
