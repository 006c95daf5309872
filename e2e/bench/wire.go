package main

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/x509"
	_ "embed"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/e2e/bench/internal/peer"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// This file has the cases on netconfd.

const distant = 50 * time.Millisecond

//go:embed ncclient_peer.py
var ncclientPeer string

// A bed is a fleet of netconfd, with an inventory and a peer's job in dir.
type bed struct {
	dir      string
	devices  []*rig.Device
	watchers []*rig.Client
}

func (b *bench) withNetconfd(devices int, roundTrip time.Duration, do func(*bed) error) error {
	dir, err := os.MkdirTemp(b.dir, "")
	if err != nil {
		return err
	}
	fleet, err := rig.Netconfd.Start(dir, slices.Repeat([]rig.Kind{rig.Candidate}, devices)...)
	if err != nil {
		return err
	}
	defer fleet.Close()
	first := fleet.Devices[0]
	job := peer.Job{User: first.User, KeyFile: filepath.Join(dir, "key.pem"), KnownHosts: filepath.Join(dir, "known_hosts"), RoundTrip: roundTrip}
	inventory := fmt.Sprintf("defaults: {username: %q, key_file: %q, known_hosts: known_hosts, ssh_config: none}\ndevices:\n", job.User, job.KeyFile)
	bed, hosts := &bed{dir: dir, devices: fleet.Devices}, ""
	for _, d := range fleet.Devices {
		watcher, err := d.Dial()
		if err != nil {
			return err
		}
		defer watcher.Drop()
		seen := d.Endpoint
		if roundTrip > 0 {
			l, err := delay(fmt.Sprint("127.0.0.1:", d.Port), roundTrip)
			if err != nil {
				return err
			}
			defer l.Close()
			seen.Port = l.Addr().(*net.TCPAddr).Port
		}
		bed.watchers, job.Ports, hosts = append(bed.watchers, watcher), append(job.Ports, seen.Port), hosts+seen.KnownHost()
		inventory += fmt.Sprintf("  %s: {host: 127.0.0.1, port: %d}\n", d.Name, seen.Port)
	}
	text, err := json.Marshal(job)
	if err := errors.Join(err,
		copyAsPEM(first.KeyFile, job.KeyFile),
		os.WriteFile(bed.job(), text, 0o600),
		os.WriteFile(job.KnownHosts, []byte(hosts), 0o600),
		os.WriteFile(filepath.Join(dir, "inventory.yaml"), []byte(inventory), 0o600)); err != nil {
		return err
	}
	return do(bed)
}

// copyAsPEM is for ncclient, which cannot read every key that has OpenSSH's format.
func copyAsPEM(from, to string) error {
	text, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	raw, err := ssh.ParseRawPrivateKey(text)
	key, ok := raw.(*ecdsa.PrivateKey)
	if !ok {
		return errors.Join(fmt.Errorf("%s is not an ECDSA key", from), err)
	}
	der, err := x509.MarshalECPrivateKey(key)
	if err != nil {
		return err
	}
	return os.WriteFile(to, pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der}), 0o600)
}

func (b *bed) job() string { return filepath.Join(b.dir, "job.json") }

// verify shows on sessions of its own that each device runs the value, with no
// lock held and no trial pending.
func (b *bed) verify(value string) error {
	var all errgroup.Group
	for i, watcher := range b.watchers {
		all.Go(func() error {
			reply, err := watcher.Call(rig.GetConfig("running"))
			if err != nil {
				return err
			}
			if got := reply.Text("data", "system", "location"); got != value {
				return fmt.Errorf("%s has the location %q, not %q", b.devices[i].Name, got, value)
			}
			return watcher.Idle()
		})
	}
	err := all.Wait()
	time.Sleep(100 * time.Millisecond) // for the run's sshds to exit before the next
	return err
}

// tidy ends the trials that a dead peer has left, and waits for its locks to go.
func (b *bed) tidy(token string) error {
	var all errgroup.Group
	for _, watcher := range b.watchers {
		all.Go(func() (err error) {
			for deadline := time.Now().Add(peerLimit); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
				// Refused where there is no trial. Idle tells whether one is left.
				_ = watcher.Do("<cancel-commit><persist-id>" + token + "</persist-id></cancel-commit>")
				if err = watcher.Idle(); err == nil {
					break
				}
			}
			return err
		})
	}
	return all.Wait()
}

func (b *bench) oneShot(devices int) error {
	return b.withNetconfd(devices, distant, func(bed *bed) error {
		once := func(name string, args ...string) func(string) (sample, error) {
			return func(value string) (sample, error) {
				cmd := b.command(name, append(args, bed.job())...)
				cmd.Stdin = strings.NewReader(value + "\n")
				s, err := measure(cmd, peerLimit)
				s.memory = 0 // too small to tell from this process's
				return s, err
			}
		}
		library := func(name string, args ...string) func(string) (sample, error) {
			return func(value string) (sample, error) {
				s, err := once(name, args...)(value)
				if err == nil || b.ctx.Err() != nil {
					return s, err
				}
				if left := bed.tidy(value); left != nil {
					return s, errors.Join(err, left)
				}
				return s, void{err}
			}
		}
		apply := func(settings string) func(string) (sample, error) {
			return func(value string) (sample, error) {
				s, err := b.apply(bed.dir, change(settings, "all", value))
				s.memory = 0
				return s, err
			}
		}
		title := fmt.Sprintf("One-shot, %d devices, 50 ms", devices)
		m, err := b.race(title, bed.verify,
			contender{"floor", once("floor")},
			contender{"Lockstep", apply(noFreshLogin)},
			contender{"scrapligo", library("scrapligo")},
			contender{"ncclient", library("/usr/bin/python3", "-c", ncclientPeer)},
			contender{"Lockstep with the fresh login", apply("")})
		if err != nil {
			return err
		}
		floor, ours, scrapligo, ncclient, checked := m[0], m[1], m[2], m[3], m[4]
		b.atMost(title+": wall time to the floor's", ours.wall/floor.wall, 1.1, "x")
		b.atMost(title+": wall time to scrapligo's", ours.wall/scrapligo.wall, 1, "x")
		b.atMost(title+": CPU to the floor's", ours.cpu/floor.cpu, 2, "x")
		b.note(title+": wall time to ncclient's", ours.wall/ncclient.wall, "x")
		b.note(title+": the fresh login adds", checked.wall-ours.wall, " s")
		return nil
	})
}

func (b *bench) service() error {
	return errors.Join(b.warm("Service, 50 devices, loopback", 0), b.warm("Service, 50 devices, 50 ms", distant))
}

func (b *bench) warm(title string, roundTrip time.Duration) error {
	return b.withNetconfd(50, roundTrip, func(bed *bed) error {
		floor, err := settle(b.command("floor", bed.job()))
		if err != nil {
			return err
		}
		defer kill(floor.cmd)
		server, err := b.serve(bed.dir)
		if err != nil {
			return err
		}
		defer kill(server.cmd)
		post := func(value string) error { return server.post(change(noFreshLogin, "all", value)) }
		// These open the connections.
		if err := errors.Join(floor.ask(rand.Text()), post(rand.Text())); err != nil {
			return err
		}
		timed := func(cmd *exec.Cmd, do func(string) error) func(string) (sample, error) {
			return func(value string) (sample, error) { return during(cmd, func() error { return do(value) }) }
		}
		m, err := b.race(title, bed.verify, contender{"floor", timed(floor.cmd, floor.ask)}, contender{"Lockstep", timed(server.cmd, post)})
		if err == nil {
			b.atMost(title+": wall time to the floor's", m[1].wall/m[0].wall, 1.3, "x")
		}
		return err
	})
}
