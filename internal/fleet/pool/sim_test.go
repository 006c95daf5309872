package pool_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/netconf"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/fleet/pool"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/ops/apply"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/transport/sshdial"
	"github.com/lockstep-netconf/lockstep/schemas"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

func hostname(name string) string {
	return `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>` + name + `</hostname></system>`
}

// A bench is a simulated device, and a pooled driver that counts its logins.
type bench struct {
	*testing.T
	*sim.Device
	dir    string
	driver driver.Device
	logins int
}

func start(t *testing.T, config sim.Config) *bench {
	t.Parallel()
	b := &bench{T: t, dir: t.TempDir()}
	config.Initial = hostname("old")
	fleet, err := sim.StartFleet(b.dir, config)
	b.ok(err)
	b.Device = fleet.Devices[0]
	p := pool.New(pool.Limits{PerDevice: 2, Total: 2, Idle: time.Hour, Age: time.Hour, Probe: time.Minute})
	t.Cleanup(func() { p.Close(); _ = fleet.Close() })
	slot := p.Slot("r1", "", "")
	login := sshdial.Config{Host: "127.0.0.1", Port: b.Port(), Username: "ops", KeyFile: filepath.Join(b.dir, "id_ed25519"), KnownHosts: filepath.Join(b.dir, "known_hosts")}
	b.driver, err = netconf.New(netconf.Config{Pool: slot, Cache: &slot.Cache, Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
		b.logins++
		return new(sshdial.Dialer).Subsystem(ctx, login, "netconf")
	}})
	b.ok(err)
	return b
}

func (b *bench) ok(err error) {
	if b.Helper(); err != nil {
		b.Fatal(err)
	}
}

func (b *bench) open(set string) driver.Session {
	b.Helper()
	var want schemas.Want
	want.SchemaSets = strings.Fields(set)
	s, err := b.driver.Open(b.Context(), driver.Request{Edits: []driver.Edit{{Variants: []driver.Variant{{Payload: []byte(hostname("new")), Want: want}}}}})
	b.ok(err)
	b.Cleanup(func() { _ = s.Close() })
	return s
}

func (b *bench) release(s driver.Session) {
	b.Helper()
	b.ok(errors.Join(s.Release(b.Context()), s.Close()))
}

func (b *bench) load() driver.Session {
	b.Helper()
	s := b.open("")
	b.ok(s.Lock(b.Context()))
	_, err := s.Load(b.Context())
	b.ok(err)
	return s
}

func (b *bench) try() driver.Session {
	b.Helper()
	s := b.load()
	_, err := s.Commit(b.Context(), driver.Trial{Timer: time.Minute, Token: "t"})
	b.ok(err)
	return s
}

func (b *bench) on(op string, a sim.Action) {
	b.Intercept(func(c sim.Call) sim.Action {
		if c.Op == op {
			return a
		}
		return sim.Action{}
	})
}

func TestOnlyACleanReleaseKeepsTheLogin(t *testing.T) {
	cancel := func(b *bench) {
		s := b.try()
		_, err := s.Cancel(b.Context(), "t")
		b.ok(err)
		b.release(s)
	}
	for name, c := range map[string]struct {
		kind sim.Kind
		use  func(*bench)
		kept bool
	}{
		"edits discarded":     {sim.Candidate, func(b *bench) { b.release(b.load()) }, true},
		"trial cancelled":     {sim.Candidate, cancel, true},
		"cancel that lies":    {sim.Candidate, func(b *bench) { b.on("cancel-commit", sim.Action{FakeOK: true}); cancel(b) }, false},
		"trial pending":       {sim.Candidate, func(b *bench) { b.release(b.try()) }, false},
		"closed":              {sim.Candidate, func(b *bench) { b.ok(b.open("").Close()) }, false},
		"1.0 trial confirmed": {sim.Base10, func(b *bench) { s := b.try(); b.ok(s.Confirm(b.Context(), "")); b.release(s) }, false},
		"unlock refused": {sim.Candidate, func(b *bench) {
			b.on("unlock", sim.Action{Refuse: &sim.RPCError{Tag: "operation-failed"}})
			if b.load().Release(b.Context()) == nil {
				b.Error("the refusal is hidden")
			}
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, sim.Config{Kind: c.kind})
			c.use(b)
			if b.open(""); (b.logins == 1) != c.kept {
				t.Errorf("%d logins", b.logins)
			}
		})
	}
}

func TestProbeIsAlwaysANewLogin(t *testing.T) {
	b := start(t, sim.Config{})
	first := b.open("")
	b.release(first)
	probe, err := b.driver.Open(t.Context(), driver.Request{Bound: first.Info().Bound, Probe: true})
	b.ok(err)
	b.release(probe)
	again := b.open("")
	if _, able := again.(driver.Describer); !able || b.logins != 2 || again.Info().Identity != first.Info().Identity {
		t.Errorf("%d logins; %T is %s, and was %s", b.logins, again, again.Info().Identity, first.Info().Identity)
	}
}

func TestLoginsAreKeptBySchemaSet(t *testing.T) {
	for _, byRPC := range []bool{false, true} {
		t.Run(fmt.Sprint("rpc=", byRPC), func(t *testing.T) {
			b := start(t, sim.Config{Schemas: sim.Schemas{ByRPC: byRPC, Sets: []sim.SchemaSet{{Name: "a"}, {Name: "b"}}}})
			x, y := b.open("a"), b.open("b")
			b.release(x)
			b.release(y)
			before := b.logins
			for set, was := range map[string]driver.Session{"a": x, "b": y} {
				if info := b.open(set).Info(); info.SchemaSet != set || info.Identity != was.Info().Identity {
					t.Errorf("for %s: %s on %s", set, info.Identity, info.SchemaSet)
				}
			}
			if b.logins != before {
				t.Errorf("%d more logins", b.logins-before)
			}
		})
	}
}

func TestAnOldClaimSparesALoginInUse(t *testing.T) {
	b := start(t, sim.Config{})
	old := b.load()
	b.release(old)
	newer, recovery := b.try(), b.open("")
	claim := driver.Claim{Sessions: []string{old.Info().Identity}, Edits: true}
	if err := recovery.Lock(t.Context()); !errors.Is(err, driver.ErrLocked) {
		t.Fatalf("lock: %v", err)
	}
	b.ok(recovery.Reclaim(t.Context(), claim))
	b.ok(newer.Confirm(t.Context(), "t"))

	// Once its borrower has lost it, it is an orphan like any other.
	b.on("get-config", sim.Action{DropAfter: true, Linger: true})
	if _, err := newer.Read(t.Context()); !errors.Is(err, driver.ErrLost) {
		t.Fatalf("read: %v", err)
	}
	b.Intercept(nil)
	b.ok(recovery.Reclaim(t.Context(), claim))
	b.ok(recovery.Lock(t.Context()))
}

func TestControllerKeepsSessions(t *testing.T) {
	for name, quirks := range map[string]sim.Quirks{"rfc": {}, "netconfd": sim.Netconfd(), "netopeer2": sim.Netopeer2(), "clixon": sim.Clixon()} {
		t.Run(name, func(t *testing.T) {
			b := start(t, sim.Config{Kind: sim.Startup, Quirks: quirks, Password: "one"})
			write := func(name, text string) string {
				b.ok(os.WriteFile(filepath.Join(b.dir, name), []byte(text), 0o600))
				return filepath.Join(b.dir, name)
			}
			write("password", "one")
			inventory, err := fleet.LoadInventory(write("inventory.yaml", fmt.Sprintf(
				"devices: {r1: {host: 127.0.0.1, port: %d, username: ops, key_file: id_ed25519, password_file: password, known_hosts: known_hosts, ssh_config: none}}", b.Port())))
			b.ok(err)
			store, err := bolt.Open(filepath.Join(b.dir, "store.db"), bolt.Options{})
			b.ok(err)
			defer store.Close()
			f := fleet.New(inventory, fleet.Config{KeepSessions: time.Hour})
			defer f.Close()
			r := transact.New(transact.Config{Fleet: f, Store: store, RetryFor: time.Minute})
			// commit returns the session that committed. The simulator numbers them by login.
			commit := func(name string) (session int) {
				ch, err := change.LoadRequest(write("change.yaml", "edits: [{targets: [r1], config: '"+hostname(name)+"'}]"))
				b.ok(err)
				report, err := apply.Apply(t.Context(), r, ch)
				if b.ok(err); report.Status != txn.Committed || len(report.Devices[0].Warnings) > 0 || !strings.Contains(b.Running(), name) || b.Locked() {
					t.Fatalf("%s: %+v", name, report)
				}
				for _, call := range b.Calls() {
					if call.Confirmed {
						session = call.Session
					}
				}
				return session
			}
			first, second := commit("first"), commit("second")
			write("password", "two")
			// Between them come the two fresh-login checks.
			if third := commit("third"); second != first || third != first+3 {
				t.Errorf("sessions %d, %d and, with a new password, %d", first, second, third)
			}
			b.Reboot()
			commit("fourth")
		})
	}
}

func TestAPrivateCandidateIsNotKept(t *testing.T) {
	for profile, logins := range map[string]int{"iosxr": 2, "netopeer2": 1} {
		t.Run(profile, func(t *testing.T) {
			config, _ := sim.Vendor(profile)
			b := start(t, config)
			b.release(b.load())
			if b.open(""); b.logins != logins {
				t.Errorf("%d logins, want %d", b.logins, logins)
			}
		})
	}
}

func TestATracedSessionIsNeitherLentNorKept(t *testing.T) {
	b := start(t, sim.Config{})
	idle := b.open("")
	b.release(idle)
	traced, err := b.driver.Open(driver.WithTrace(t.Context(), func(string, bool, []byte) {}), driver.Request{Bound: idle.Info().Bound})
	b.ok(err)
	b.release(traced)
	first, second := b.open("").Info().Identity, b.open("").Info().Identity
	if id := traced.Info().Identity; b.logins != 3 || first != idle.Info().Identity || id == first || id == second {
		t.Errorf("%d logins: %s was traced, and then came %s and %s", b.logins, id, first, second)
	}
}
