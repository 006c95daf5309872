package harness

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// Probe serves a status on loopback and returns its URL. It first calls visit, if any.
func Probe(t *testing.T, status int, visit func()) string {
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if visit != nil {
			visit()
		}
		w.WriteHeader(status)
	}))
	// Close would wait for a visit that a failed test still holds.
	t.Cleanup(func() { s.Config.Close() })
	return s.URL
}

// WantFailedCheck checks that checks failed on just the given devices ("" for
// none), and that each says what it saw.
func (b *Bed) WantFailedCheck(r Report, seen string, devices ...string) {
	b.T.Helper()
	var failed []string
	for _, c := range r.Checks {
		if !c.Passed {
			failed = append(failed, c.Device)
			WantText(b.T, "what the check saw", c.Seen, seen)
		}
	}
	if slices.Sort(failed); !slices.Equal(failed, devices) {
		b.T.Errorf("checks failed on %q, want %q", failed, devices)
	}
}

func (b *Bed) WantTrials(want ...int) {
	b.T.Helper()
	for i, d := range b.Devices {
		if n := d.Count(rig.Trial); n != want[i] {
			b.T.Errorf("%s had %d trials, want %d", d.Name, n, want[i])
		}
	}
}
