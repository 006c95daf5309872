package netconf_test

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/netconf"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/transport/sshdial"
)

var personalities = map[string]sim.Quirks{"rfc": {}, "netconfd": sim.Netconfd(), "netopeer2": sim.Netopeer2(), "clixon": sim.Clixon()}

var trial = driver.Trial{Timer: time.Minute, Token: "token"}

const (
	oldName = "<hostname>old</hostname>"
	newName = "<hostname>new</hostname>"
	contact = "<contact>noc</contact>"
)

func system(inner string) string {
	return `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">` + inner + `</system>`
}

func request(inners ...string) (req driver.Request) {
	for _, inner := range inners {
		req.Edits = append(req.Edits, driver.Edit{Variants: []driver.Variant{{Payload: []byte(system(inner))}}})
	}
	return req
}

// A bench is one simulated device and its driver.
type bench struct {
	*testing.T
	*sim.Device
	driver driver.Device
}

func start(t *testing.T, kind sim.Kind, quirks sim.Quirks) bench {
	dir := t.TempDir()
	fleet, err := sim.StartFleet(dir, sim.Config{Kind: kind, Quirks: quirks, Initial: system(oldName + contact)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = fleet.Close() })
	b := bench{T: t, Device: fleet.Devices[0]}
	login := sshdial.Config{Host: "127.0.0.1", Port: b.Port(), Username: "ops", KeyFile: filepath.Join(dir, "id_ed25519"), KnownHosts: filepath.Join(dir, "known_hosts")}
	b.driver, err = netconf.New(netconf.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
		return new(sshdial.Dialer).Subsystem(ctx, login, "netconf")
	}})
	b.ok(err)
	return b
}

func each(t *testing.T, kinds []sim.Kind, test func(bench)) {
	for name, quirks := range personalities {
		for _, kind := range kinds {
			t.Run(name+"/"+string(kind), func(t *testing.T) {
				t.Parallel()
				test(start(t, kind, quirks))
			})
		}
	}
}

func (b bench) ok(err error) {
	b.Helper()
	b.is(err, nil)
}

func (b bench) is(err, want error) {
	if b.Helper(); !errors.Is(err, want) {
		b.Fatalf("got %v, want %v", err, want)
	}
}

func (b bench) has(text, want string) {
	if b.Helper(); !strings.Contains(text, want) {
		b.Fatalf("%q lacks %q", text, want)
	}
}

func (b bench) warned(s driver.Session, want string) {
	b.Helper()
	b.has(strings.Join(s.Warnings(), "\n"), want)
}

func (b bench) open(req driver.Request) driver.Session {
	b.Helper()
	s, err := b.driver.Open(b.Context(), req)
	b.ok(err)
	b.Cleanup(func() { _ = s.Close() })
	return s
}

func (b bench) lock(req driver.Request) driver.Session {
	b.Helper()
	s := b.open(req)
	b.ok(s.Lock(b.Context()))
	return s
}

func (b bench) load(req driver.Request) (driver.Session, driver.Change) {
	b.Helper()
	s := b.lock(req)
	change, err := s.Load(b.Context())
	b.ok(err)
	return s, change
}

func (b bench) commit(s driver.Session) driver.State {
	b.Helper()
	t := trial
	if s.Info().Mode == driver.Unprotected {
		t = driver.Trial{}
	}
	seen, err := s.Commit(b.Context(), t)
	b.ok(err)
	return seen
}

func (b bench) on(op, target string, a sim.Action) {
	b.Intercept(func(c sim.Call) sim.Action {
		if c.Op == op && strings.Contains(c.Target, target) {
			return a
		}
		return sim.Action{}
	})
}

func (b bench) count(op string) (n int) {
	for _, c := range b.Calls() {
		if c.Op == op && !strings.HasPrefix(c.PersistID, "lockstep-probe-") {
			n++
		}
	}
	return n
}

func refuse(tag string) sim.Action { return sim.Action{Refuse: &sim.RPCError{Tag: tag, Message: "no"}} }
