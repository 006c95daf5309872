package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

const submissions = 200

// served is a running `lockstep serve`.
type served struct {
	*process
	url, token string
}

func (w *workdir) serveAPI(args ...string) *served {
	w.t.Helper()
	with := *w
	with.env = append(slices.Clip(w.env), "LOCKSTEP_TOKEN=the-admin-token")
	p := with.start(append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
	p.awaitOutput(&p.stdout, "\n")
	return &served{p, strings.TrimSpace(strings.TrimPrefix(p.stdout.String(), "Listening on ")), "the-admin-token"}
}

type queuedReport struct {
	report
	Actions []struct{ At time.Time }
}

func (s *served) request(method, path, key, body string) (r queuedReport, status int, err error) {
	req, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, strings.NewReader(body))
	if err != nil {
		return r, 0, err
	}
	req.Header.Set("Authorization", "Bearer "+s.token)
	req.Header.Set("Idempotency-Key", key)
	resp, err := (&http.Client{Timeout: 5 * patience}).Do(req)
	if err != nil {
		return r, 0, err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode < 400 {
		err = json.Unmarshal(data, &r)
	}
	return r, resp.StatusCode, err
}

// The nth change leaves a mark of its own on two of the devices, or on one.
func markedDevices(n int) []int { return [][]int{{0, 1}, {1, 2}, {2, 3}, {3, 0}, {0}, {2}}[n%6] }

func marking(n int) string {
	var targets []string
	for _, i := range markedDevices(n) {
		targets = append(targets, fmt.Sprint("r", i+1))
	}
	return fmt.Sprintf("edits: [{targets: [%s], config: '%s'}]", strings.Join(targets, ", "),
		system(fmt.Sprintf("<dns-resolver><search>m%d.example</search></dns-resolver>", n)))
}

// flood submits every change at once, and returns the IDs of those that were accepted.
func (s *served) flood(accepted func()) []string {
	ids := make([]string, submissions)
	var all sync.WaitGroup
	for n := range ids {
		all.Go(func() {
			r, status, err := s.request(http.MethodPost, "/v1/transactions", fmt.Sprint("key-", n), marking(n))
			if err == nil && status != http.StatusAccepted {
				s.t.Errorf("submission %d: status %d", n, status)
			} else if err == nil {
				ids[n] = r.ID
				accepted()
			}
		})
	}
	all.Wait()
	return ids
}

// wantMarks checks that each device has the marks of just the changes that are
// reported as committed, and tried each at most once, in the order of acceptance.
func (b *bed) wantMarks(s *served, ids []string) (committed int) {
	b.t.Helper()
	reports := make([]queuedReport, len(ids))
	for n, id := range ids {
		r, status, err := s.request(http.MethodGet, "/v1/transactions/"+id+"?wait=true", "", "")
		if must(b.t, err); status != http.StatusOK || r.Status != "committed" && r.Status != "rolled-back" {
			b.t.Fatalf("submission %d: status %d: %+v", n, status, r)
		}
		if reports[n] = r; r.Status == "committed" {
			committed++
		}
	}
	for i, d := range b.devices {
		config := slices.Clone(d.before.Running)
		for n, r := range reports {
			if r.Status == "committed" && slices.Contains(markedDevices(n), i) {
				config = append(config, fmt.Sprintf("/system/dns-resolver/search = m%d.example", n))
			}
		}
		slices.Sort(config)
		want := rig.State{Running: config, Candidate: config}
		if d.before.Startup != nil {
			want.Startup = config
		}
		b.wantSettled(d, want)

		var last time.Time
		var n int
		for _, rpc := range d.proxy.RPCs() {
			_, _ = fmt.Sscanf(rpc.Body.Text("config", "system", "dns-resolver", "search"), "m%d.", &n) // only an edit has it
			if rpc.Op != rig.Trial {
				continue
			}
			if at := reports[n].Actions[0].At; at.After(last) {
				last = at
			} else {
				b.t.Errorf("%s tried change %d twice, or after one that was accepted later", d.Name, n)
			}
		}
		if last.IsZero() {
			b.t.Errorf("%s tried no change", d.Name)
		}
	}
	return committed
}

var servedKinds = []rig.Kind{rig.Candidate, rig.Startup, rig.Candidate, rig.Candidate}

func TestServiceOrdersConcurrentSubmissions(t *testing.T) {
	onNetconfd(t, servedKinds, func(t *testing.T, b *bed) {
		s := b.serveAPI()
		if committed := b.wantMarks(s, s.flood(func() {})); committed != submissions {
			t.Errorf("%d of %d committed", committed, submissions)
		}
		must(t, s.cmd.Process.Signal(syscall.SIGTERM))
		s.wantExit(0)
		for line := range strings.Lines(s.stderr.String()) {
			if !json.Valid([]byte(line)) || strings.Contains(line, s.token) {
				t.Fatalf("logged %q", line)
			}
		}
	})
}

func TestServiceKilledUnderLoad(t *testing.T) {
	onNetconfd(t, servedKinds, func(t *testing.T, b *bed) {
		b.run("keygen", "store.key").wantExit(0)
		s := b.serveAPI("--store-key", "store.key")
		// It dies with a trial live on r2, and with submissions still coming if the disk is slow.
		var accepted atomic.Int32
		b.devices[1].proxy.Intercept(func(rpc rig.RPC) (fault rig.Fault) {
			if rpc.Op == rig.Trial && accepted.Load() >= submissions/4 {
				fault.After = s.kill
			}
			return fault
		})
		before := s.flood(func() { accepted.Add(1) })
		await(t, "the kill", s.exited)
		b.devices[1].proxy.Intercept(func(rig.RPC) rig.Fault { return rig.Fault{} })

		again := b.serveAPI("--store-key", "store.key")
		ids := again.flood(func() {})
		for n, id := range before {
			if id != "" && id != ids[n] {
				t.Errorf("submission %d was %s, and is %s", n, id, ids[n])
			}
		}
		// Only what was running can have been rolled back.
		committed := b.wantMarks(again, ids)
		if committed == submissions || committed < submissions-len(b.devices) {
			t.Errorf("%d of %d committed", committed, submissions)
		}
		t.Logf("%d were accepted before the kill; %d committed", accepted.Load(), committed)
	})
}

func TestServiceNeedsTokensAndReloadsThem(t *testing.T) {
	t.Parallel()
	w := newWorkdir(t)
	w.write("inventory.yaml", "devices: {r1: {host: 127.0.0.1, port: 1, username: ops}}")
	wantText(t, "the refusal", w.run("serve", "--listen", "127.0.0.1:0").wantExit(2).stderr.String(), "never runs without authentication")
	tokenFor := func(name string) (token, entry string) {
		printed := w.run("token", name, "--role", "operator", "--groups", "edge").wantExit(0).stdout.String()
		first, entry, _ := strings.Cut(printed, "\n")
		return first[strings.LastIndex(first, " ")+1:], entry
	}
	old, entry := tokenFor("old")
	w.write("server.yaml", entry)
	wantText(t, "the refusal", w.run("serve", "--config", "server.yaml", "--listen", ":0").wantExit(2).stderr.String(), "--allow-plain-http")

	s := w.serveAPI("--config", "server.yaml")
	wantStatus := func(token string, want int) {
		t.Helper()
		s.token = token
		if _, status, err := s.request(http.MethodGet, "/v1/whoami", "", ""); status != want {
			t.Errorf("got %d (%v), want %d", status, err, want)
		}
	}
	w.write("server.yaml", "tokns: {}")
	must(t, s.cmd.Process.Signal(syscall.SIGHUP))
	s.awaitOutput(&s.stderr, "not reloaded")
	wantStatus(old, http.StatusOK)

	fresh, entry := tokenFor("fresh")
	w.write("server.yaml", entry)
	must(t, s.cmd.Process.Signal(syscall.SIGHUP))
	s.awaitOutput(&s.stderr, `"reloaded"`)
	wantStatus(old, http.StatusUnauthorized)
	wantStatus(fresh, http.StatusOK)
}
