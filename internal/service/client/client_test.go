package client

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/txn"
)

func must(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

func say(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func problem(status int) http.HandlerFunc {
	return say(status, fmt.Sprintf(`{"status": %d, "detail": "no"}`, status))
}

func hangUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

func breakOff(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Length", "99")
	fmt.Fprint(w, `{"id"`)
}

var accept = say(http.StatusAccepted, `{"id": "t1", "status": "queued"}`)

// scripted gives each request the next answer, and the last from then on.
func scripted(t *testing.T, patience time.Duration, answers ...http.HandlerFunc) (c *Client, requests func() []*http.Request) {
	var mu sync.Mutex
	var seen []*http.Request
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		answer := answers[min(len(seen), len(answers)-1)]
		seen = append(seen, r)
		mu.Unlock()
		answer(w, r)
	}))
	t.Cleanup(server.Close)
	c, err := New(Config{URL: server.URL, Token: "token", RetryFor: patience, ReconnectFor: patience})
	must(t, err)
	return c, func() []*http.Request {
		mu.Lock()
		defer mu.Unlock()
		return slices.Clone(seen)
	}
}

func TestSubmitKnowsWhatItDoesNotKnow(t *testing.T) {
	type answers = []http.HandlerFunc
	for name, c := range map[string]struct {
		answers  answers
		patience time.Duration
		want     string
	}{
		"rides out losses":       {answers{hangUp, say(502, ""), breakOff, accept}, time.Minute, "taken"},
		"rides out refusals":     {answers{problem(503), problem(429), accept}, time.Minute, "taken"},
		"bad input":              {answers{problem(422), accept}, time.Minute, "refused"},
		"stopping":               {answers{problem(503)}, 0, "refused"},
		"redirected":             {answers{http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect).ServeHTTP, accept}, time.Minute, "refused"},
		"lost":                   {answers{hangUp}, 0, "unknown"},
		"lost, and then refused": {answers{hangUp, problem(401)}, time.Minute, "unknown"},
		"a gateway's 503":        {answers{say(503, "<html>")}, 0, "unknown"},
		"an internal error":      {answers{problem(500), accept}, time.Minute, "unknown"},
		"not JSON":               {answers{say(200, "<html>")}, time.Minute, "unknown"},
		"not a report":           {answers{say(200, "{}")}, time.Minute, "unknown"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			client, requests := scripted(t, c.patience, c.answers...)
			_, err := client.Submit(t.Context(), Request{Path: "/transactions"})
			got := "taken"
			if errors.Is(err, ErrUnknown) {
				got = "unknown"
			} else if err != nil {
				got = "refused"
			}
			if got != c.want {
				t.Errorf("%s (%v), want %s", got, err, c.want)
			}
			for _, r := range requests() {
				if key := r.Header.Get("Idempotency-Key"); key == "" || key != requests()[0].Header.Get("Idempotency-Key") || r.URL.Path != "/v1/transactions" {
					t.Errorf("%s with the key %q", r.URL, key)
				}
			}
		})
	}
}

func TestAnInterruptDoesNotLoseASubmission(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	c, _ := scripted(t, time.Minute, func(w http.ResponseWriter, r *http.Request) { interrupt(); hangUp(w, r) }, accept)
	_, err := c.Submit(ctx, Request{})
	must(t, err)

	ctx, stop := context.WithCancel(t.Context())
	c, _ = scripted(t, time.Minute, func(w http.ResponseWriter, r *http.Request) { stop(); problem(429)(w, r) }, accept)
	if _, err := c.Submit(ctx, Request{}); err == nil || errors.Is(err, ErrUnknown) {
		t.Errorf("one that was refused is sent again: %v", err)
	}
}

func TestFollowResumes(t *testing.T) {
	step := func(id, phase string) string {
		return fmt.Sprintf("id: %s\ndata: {\"kind\": \"step\", \"phase\": %q}\n", id, phase)
	}
	c, requests := scripted(t, time.Minute,
		say(200, ": hello\n\n"+step("1", "load")+"\n"+step("2", "trial")), problem(503), say(200, `{"id": "t1", "status": "running"}`),
		say(200, step("2", "trial")+"\ndata: {\"kind\": \"done\"}\n\n"), say(200, `{"id": "t1", "status": "committed"}`))
	var phases []txn.Phase
	troubles := 0
	report, err := c.Follow(t.Context(), "t1", Watcher{Event: func(e wire.Event) { phases = append(phases, e.Phase) }, Trouble: func(error) { troubles++ }})
	must(t, err)
	if last := requests()[3].Header.Get("Last-Event-ID"); report.Status != txn.Committed || last != "1" || troubles != 1 || !slices.Equal(phases, []txn.Phase{"load", "trial", ""}) {
		t.Errorf("%s after %q, resumed from %q, with %d troubles", report.Status, phases, last, troubles)
	}

	c, _ = scripted(t, 0, problem(404))
	if _, err := c.Follow(t.Context(), "t1", Watcher{Trouble: func(error) {}}); !errors.Is(err, ErrUnknown) || !strings.Contains(err.Error(), "lockstep show t1") {
		t.Errorf("got %v", err)
	}
}

func TestNewRefuses(t *testing.T) {
	for want, config := range map[string]Config{
		"--allow-http":    {URL: "http://service.invalid", Token: "t"},
		"password":        {URL: "https://ops:hunter2@localhost", Token: "t"},
		"takes a URL":     {URL: "localhost:8080", Token: "t"},
		"needs a token":   {URL: "http://[::1]"},
		"token alone":     {URL: "http://localhost", Token: "Bearer hunter2"},
		"an https URL":    {URL: "http://localhost", Token: "t", CAFile: "ca.pem"},
		"no PEM":          {URL: "https://localhost", Token: "t", CAFile: "client.go"},
		"--cert-key-file": {URL: "https://localhost", Token: "t", KeyFile: "key.pem"},
	} {
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTLS(t *testing.T) {
	server := httptest.NewUnstartedServer(accept)
	server.TLS, server.Config.ErrorLog = &tls.Config{ClientAuth: tls.RequireAnyClientCert}, log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	must(t, err)
	file := filepath.Join(t.TempDir(), "both.pem")
	must(t, os.WriteFile(file, append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...), 0o600))
	for want, config := range map[string]Config{"--ca-file": {CertFile: file}, "--cert-file": {CAFile: file}, "<nil>": {CAFile: file, CertFile: file}} {
		config.URL, config.Token, config.RetryFor = server.URL, "t", time.Minute
		c, err := New(config)
		must(t, err)
		if err := c.Get(t.Context(), Request{}, &wire.Report{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzReadEvents(f *testing.F) {
	f.Add("id: 1\r\nevent: step\r\ndata: {\"kind\":\r\ndata: \"step\"}\r\n\r\ndata: {\"kind\": \"done\"}\n\n")
	f.Fuzz(func(t *testing.T, stream string) {
		var last, kind string
		err := readEvents(strings.NewReader(stream), &last, func(e wire.Event) { kind = e.Kind }, func() {})
		if (err == nil) != (kind == wire.KindDone) {
			t.Errorf("%v after %q", err, kind)
		}
	})
}
