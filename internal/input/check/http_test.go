package check

import (
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

func TestHTTP(t *testing.T) {
	var drops, busy atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/login":
			if _, password, _ := r.BasicAuth(); password != "SECRET" || r.URL.RawQuery != "k=SECRET" {
				w.WriteHeader(http.StatusUnauthorized)
			}
		case "/drop":
			if drops.Add(1) == 1 {
				panic(http.ErrAbortHandler)
			}
		case "/moved", "/garbled":
			w.Header().Set("Location", map[string]string{"/moved": "/ok", "/garbled": "/%zz?" + r.URL.RawQuery}[r.URL.Path])
			w.WriteHeader(http.StatusFound)
		case "/busy":
			busy.Add(1)
			http.Error(w, r.URL.RawQuery+strings.Repeat("x", 9999), http.StatusServiceUnavailable)
		case "/hang":
			<-r.Context().Done()
		}
	}))
	defer server.Close()
	host := server.Listener.Addr().String()
	for address, seen := range map[string]string{
		host + "/ok": "", host + "/drop": "", "u:SECRET@" + host + "/login?k=SECRET": "",
		host + "/moved":            "status 302 Found",
		host + "/busy":             "status 503 Service Unavailable: " + strings.Repeat("x", maxBody),
		host + "/busy?k=SECRET":    "status 503 Service Unavailable (the body is not shown for a URL with a query or a login)",
		host + "/garbled?k=SECRET": "the server gave no valid HTTP response",
	} {
		c := one(t, ".", "http: 'http://"+address+"'")
		if got := c.Run(t.Context(), nil); got != (Result{seen == "", seen}) || strings.Contains(c.Name(), "SECRET") {
			t.Errorf("%s: got %+v, want %q", c.Name(), got, seen)
		}
	}
	if busy.Load() != 2 {
		t.Errorf("two checks that got a status made %d requests", busy.Load())
	}
	wantFailure(t, one(t, ".", "timeout: 50ms, http: '"+server.URL+"/hang'").Run(t.Context(), nil), "timed out after 50ms")
}

func TestCertificatesAreVerified(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	dir, keys := t.TempDir(), "http: '"+server.URL+"/?k=SECRET'"
	if got := one(t, dir, keys).Run(t.Context(), nil); got.Passed || !strings.Contains(got.Seen, "ca_file") || strings.Contains(got.Seen, "SECRET") {
		t.Errorf("an unknown authority: got %+v", got)
	}
	ca := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	if err := os.WriteFile(filepath.Join(dir, "ca.pem"), ca, 0o600); err != nil {
		t.Fatal(err)
	}
	if got := one(t, dir, keys+", ca_file: ca.pem").Run(t.Context(), nil); !got.Passed {
		t.Errorf("with ca_file: got %+v", got)
	}
}
