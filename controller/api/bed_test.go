package api

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/service"
	"github.com/lockstep-netconf/lockstep/internal/service/config"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Each identity's token is its name.
var identities = map[string]string{
	"viewer": "role: viewer", "operator": "role: operator", "approver": "role: approver", "admin": "role: admin",
	"edge": "role: admin, groups: [edge]",
}

// A bed is a service on simulated devices: r1 and r2 in the group edge, and r3 in core.
type bed struct {
	*testing.T
	dir     string
	devices []*sim.Device
	store   queue.Store
	wrap    func(queue.Store) queue.Store
	service *service.Service
	server  *httptest.Server
}

func newBed(t *testing.T, config string) *bed {
	t.Parallel()
	b := &bed{T: t, dir: t.TempDir()}
	fleet, err := sim.StartFleet(b.dir, make([]sim.Config, 3)...)
	b.must(err)
	t.Cleanup(func() { _ = fleet.Close() })
	b.devices = fleet.Devices
	devices, err := os.ReadFile(filepath.Join(b.dir, "inventory.yaml"))
	b.must(err)
	b.write("inventory.yaml", strings.NewReplacer("r1: {", "r1: {groups: [edge], ", "r2: {", "r2: {groups: [edge], ", "r3: {", "r3: {groups: [core], ").Replace(string(devices)))
	config += "\ntokens:\n"
	for name, rights := range identities {
		config += fmt.Sprintf("  %s: {%s, hash: 'sha256:%x'}\n", name, rights, sha256.Sum256([]byte(name)))
	}
	b.write("secret", "hunter2-of-the-edge\n")
	b.write("server.yaml", config)
	b.start()
	t.Cleanup(b.stop)
	return b
}

func (b *bed) must(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func (b *bed) write(name, content string) {
	b.must(os.WriteFile(filepath.Join(b.dir, name), []byte(content), 0o600))
}

func (b *bed) load() (*config.Config, *inventory.Inventory) {
	loaded, err := config.Load(filepath.Join(b.dir, "server.yaml"))
	b.must(err)
	devices, err := fleet.LoadInventory(filepath.Join(b.dir, "inventory.yaml"))
	b.must(err)
	return loaded, devices
}

func (b *bed) start() {
	opened, err := bolt.Open(filepath.Join(b.dir, "store.db"), bolt.Options{})
	b.must(err)
	if b.store = opened.(queue.Store); b.wrap != nil {
		b.store = b.wrap(b.store)
	}
	config, devices := b.load()
	b.service, err = service.Start(service.Options{Store: b.store, Log: zerolog.Nop()}, config, devices)
	b.must(err)
	b.server = httptest.NewUnstartedServer(nil)
	b.server.Config = NewServer(b.service, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "console") }))
	b.server.Start()
}

func (b *bed) stop() {
	b.service.Stop(context.Background())
	b.server.Close()
	b.must(b.store.Close())
}

func (b *bed) open(ctx context.Context, who, route, body string, headers ...string) (*http.Response, error) {
	method, path, _ := strings.Cut(route, " ")
	req, err := http.NewRequestWithContext(ctx, method, b.server.URL+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	if who != "" {
		req.Header.Set("Authorization", "Bearer "+who)
	}
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	return b.server.Client().Do(req)
}

// call wants a status, and a problem with any that is an error.
func (b *bed) call(status int, who, route, body string, headers ...string) string {
	b.Helper()
	ctx, cancel := context.WithTimeout(b.Context(), time.Minute)
	defer cancel()
	resp, err := b.open(ctx, who, route, body, headers...)
	b.must(err)
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	b.must(err)
	if resp.StatusCode != status {
		b.Fatalf("%s as %s: got %d, want %d: %s", route, who, resp.StatusCode, status, data)
	}
	if status >= 400 && (resp.Header.Get("Content-Type") != "application/problem+json" || as[wire.Problem](b, string(data)).Detail == "") {
		b.Fatalf("%s: not a problem: %s: %s", route, resp.Header.Get("Content-Type"), data)
	}
	return string(data)
}

func as[T any](b *bed, text string) (value T) {
	b.Helper()
	b.must(json.NewDecoder(bytes.NewBufferString(text)).Decode(&value))
	return value
}

func naming(targets, name string) string {
	return fmt.Sprintf("description: name %s\nedits: [{targets: [%s], config: '<system xmlns=\"urn:s\"><hostname>%[1]s</hostname></system>'}]\n", name, targets)
}

func (b *bed) submit(query, change string, headers ...string) string {
	b.Helper()
	return as[wire.Report](b, b.call(202, "operator", "POST /v1/transactions"+query, change, headers...)).ID
}

func (b *bed) apply(want txn.Status, query, change string) wire.Report {
	b.Helper()
	text := b.call(200, "operator", "POST /v1/transactions?wait=true"+query, change)
	b.wantIn(text, `"status":"`+string(want)+`","description"`)
	return as[wire.Report](b, text)
}

func (b *bed) get(id string) wire.Report {
	b.Helper()
	return as[wire.Report](b, b.call(200, "viewer", "GET /v1/transactions/"+id, ""))
}

// await waits for a status, and fails at any other that is final.
func (b *bed) await(id string, want txn.Status) (r wire.Report) {
	b.Helper()
	b.eventually(id+" is "+string(want), func() bool {
		if r = b.get(id); r.Status != want && r.Status != txn.InDoubt && wire.Over(r.Status) {
			b.Fatalf("got %s, want %s: %+v %+v", r.Status, want, r.Error, r.Devices)
		}
		return r.Status == want
	})
	return r
}

func (b *bed) eventually(what string, holds func() bool) {
	b.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.Fatalf("gave up waiting until %s", what)
		}
	}
}

// block holds a device at its next edit, until it is let go.
func (b *bed) block(d *sim.Device) (reached <-chan struct{}, letGo func()) {
	at, gate := make(chan struct{}), make(chan struct{})
	arrive := sync.OnceFunc(func() { close(at) })
	d.Intercept(func(c sim.Call) sim.Action {
		if c.Op == "edit-config" {
			arrive()
			<-gate
		}
		return sim.Action{}
	})
	letGo = sync.OnceFunc(func() { close(gate) })
	b.Cleanup(letGo)
	return at, letGo
}

func (b *bed) wantIn(text string, parts ...string) {
	b.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			b.Fatalf("%q is not in %s", part, text)
		}
	}
}

func (b *bed) wantOut(text string, parts ...string) {
	b.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			b.Fatalf("%q is in %s", part, text)
		}
	}
}
