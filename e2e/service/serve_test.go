package service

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

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

var submissions = harness.Scale(48, 200)

type queuedReport struct {
	harness.Report
	Actions []struct{ At time.Time }
}

func request(s *harness.Served, method, path, key, body string) (r queuedReport, status int, err error) {
	req, err := http.NewRequestWithContext(s.T.Context(), method, s.URL+path, strings.NewReader(body))
	if err != nil {
		return r, 0, err
	}
	req.Header.Set("Authorization", "Bearer "+s.Token)
	req.Header.Set("Idempotency-Key", key)
	resp, err := (&http.Client{Timeout: 5 * harness.Patience}).Do(req)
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
		harness.System(fmt.Sprintf("<dns-resolver><search>m%d.example</search></dns-resolver>", n)))
}

// flood submits every change at once, and returns the IDs of those that were accepted.
func flood(s *harness.Served, accepted func()) []string {
	ids := make([]string, submissions)
	var all sync.WaitGroup
	for n := range ids {
		all.Go(func() {
			r, status, err := request(s, http.MethodPost, "/v1/transactions", fmt.Sprint("key-", n), marking(n))
			if err == nil && status != http.StatusAccepted {
				s.T.Errorf("submission %d: status %d", n, status)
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
func wantMarks(b *harness.Bed, s *harness.Served, ids []string) (committed int) {
	b.T.Helper()
	reports := make([]queuedReport, len(ids))
	for n, id := range ids {
		r, status, err := request(s, http.MethodGet, "/v1/transactions/"+id+"?wait=true", "", "")
		if harness.Must(b.T, err); status != http.StatusOK || r.Status != "committed" && r.Status != "rolled-back" {
			b.T.Fatalf("submission %d: status %d: %+v", n, status, r)
		}
		if reports[n] = r; r.Status == "committed" {
			committed++
		}
	}
	for i, d := range b.Devices {
		config := slices.Clone(d.Before.Running)
		for n, r := range reports {
			if r.Status == "committed" && slices.Contains(markedDevices(n), i) {
				config = append(config, fmt.Sprintf("/system/dns-resolver/search = m%d.example", n))
			}
		}
		slices.Sort(config)
		want := rig.State{Running: config, Candidate: config}
		if d.Before.Startup != nil {
			want.Startup = config
		}
		b.WantSettled(d, want)

		var last time.Time
		var n int
		for _, rpc := range d.Proxy.RPCs() {
			_, _ = fmt.Sscanf(rpc.Body.Text("config", "system", "dns-resolver", "search"), "m%d.", &n) // only an edit has it
			if rpc.Op != rig.Trial {
				continue
			}
			if at := reports[n].Actions[0].At; at.After(last) {
				last = at
			} else {
				b.T.Errorf("%s tried change %d twice, or after one that was accepted later", d.Name, n)
			}
		}
		if last.IsZero() {
			b.T.Errorf("%s tried no change", d.Name)
		}
	}
	return committed
}

var servedKinds = []rig.Kind{rig.Candidate, rig.Startup, rig.Candidate, rig.Candidate}

func TestServiceOrdersConcurrentSubmissions(t *testing.T) {
	harness.OnNetconfd(t, servedKinds, func(t *testing.T, b *harness.Bed) {
		s := b.ServeAPI()
		if committed := wantMarks(b, s, flood(s, func() {})); committed != submissions {
			t.Errorf("%d of %d committed", committed, submissions)
		}
		harness.Must(t, s.Cmd.Process.Signal(syscall.SIGTERM))
		s.WantExit(0)
		for line := range strings.Lines(s.Stderr.String()) {
			if !json.Valid([]byte(line)) || strings.Contains(line, s.Token) {
				t.Fatalf("logged %q", line)
			}
		}
	})
}

func TestServiceKilledUnderLoad(t *testing.T) {
	harness.OnNetconfd(t, servedKinds, func(t *testing.T, b *harness.Bed) {
		b.Run("keygen", "store.key").WantExit(0)
		s := b.ServeAPI("--store-key", "store.key")
		// It dies with a trial live on r2, and with submissions still coming if the disk is slow.
		var accepted atomic.Int32
		b.Devices[1].Proxy.Intercept(func(rpc rig.RPC) (fault rig.Fault) {
			if rpc.Op == rig.Trial && int(accepted.Load()) >= submissions/4 {
				fault.After = s.Kill
			}
			return fault
		})
		before := flood(s, func() { accepted.Add(1) })
		harness.Await(t, "the kill", s.Exited)
		b.Devices[1].Proxy.Intercept(func(rig.RPC) rig.Fault { return rig.Fault{} })

		again := b.ServeAPI("--store-key", "store.key")
		ids := flood(again, func() {})
		for n, id := range before {
			if id != "" && id != ids[n] {
				t.Errorf("submission %d was %s, and is %s", n, id, ids[n])
			}
		}
		// Only what was running can have been rolled back.
		committed := wantMarks(b, again, ids)
		if committed == submissions || committed < submissions-len(b.Devices) {
			t.Errorf("%d of %d committed", committed, submissions)
		}
		t.Logf("%d were accepted before the kill; %d committed", accepted.Load(), committed)
	})
}

func TestServiceNeedsTokensAndReloadsThem(t *testing.T) {
	t.Parallel()
	w := harness.NewWorkdir(t)
	w.Write("inventory.yaml", "devices: {r1: {host: 127.0.0.1, port: 1, username: ops}}")
	harness.WantText(t, "the refusal", w.Run("serve", "--listen", "127.0.0.1:0").WantExit(2).Stderr.String(), "never runs without authentication")
	tokenFor := func(name string) (token, entry string) {
		printed := w.Run("token", name, "--role", "operator", "--groups", "edge").WantExit(0).Stdout.String()
		first, entry, _ := strings.Cut(printed, "\n")
		return first[strings.LastIndex(first, " ")+1:], entry
	}
	old, entry := tokenFor("old")
	w.Write("server.yaml", entry)
	harness.WantText(t, "the refusal", w.Run("serve", "--config", "server.yaml", "--listen", ":0").WantExit(2).Stderr.String(), "--allow-plain-http")

	s := w.ServeAPI("--config", "server.yaml")
	wantStatus := func(token string, want int) {
		t.Helper()
		s.Token = token
		if _, status, err := request(s, http.MethodGet, "/v1/whoami", "", ""); status != want {
			t.Errorf("got %d (%v), want %d", status, err, want)
		}
	}
	w.Write("server.yaml", "tokns: {}")
	harness.Must(t, s.Cmd.Process.Signal(syscall.SIGHUP))
	s.AwaitOutput(&s.Stderr, "not reloaded")
	wantStatus(old, http.StatusOK)

	fresh, entry := tokenFor("fresh")
	w.Write("server.yaml", entry)
	harness.Must(t, s.Cmd.Process.Signal(syscall.SIGHUP))
	s.AwaitOutput(&s.Stderr, `"reloaded"`)
	wantStatus(old, http.StatusUnauthorized)
	wantStatus(fresh, http.StatusOK)
}
