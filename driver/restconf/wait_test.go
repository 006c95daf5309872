package restconf

import (
	"crypto/tls"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/restconf"
)

// direct reaches a device without a socket, so that a test's clock can be a fake one.
type direct struct{ *sim.Device }

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.TLS = &tls.ConnectionState{}
	if r.Body == nil {
		r.Body = http.NoBody
	}
	w := httptest.NewRecorder()
	d.ServeHTTP(w, r)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return w.Result(), nil
}

func (r *rig) onFakeClock(s driver.Session, test func(*testing.T)) {
	c := s.(*session).client
	c.writes.CloseIdleConnections()
	c.writes.Transport, c.reads.HTTPClient.Transport = direct{r.Device}, direct{r.Device}
	synctest.Test(r.t, test)
}

func TestADeviceThatSynchronisesIsWaitedFor(t *testing.T) {
	for name, busy := range map[string]sim.Fault{
		"locked":      refusing(http.StatusConflict, "lock-denied", "locked by session 18"),
		"in words":    refusing(http.StatusBadRequest, "invalid-value", "the configuration database is locked by session 18"),
		"syncing":     refusing(http.StatusConflict, "resource-denied", "Sync is in progress"),
		"status only": refusing(http.StatusConflict, "", ""),
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, sim.Config{Personality: sim.IOSXE})
			before := r.Running()
			s, change := r.load(system("<hostname>new</hostname>"))
			r.onFakeClock(s, func(t *testing.T) {
				sync := func(reads bool) {
					until := time.Now().Add(100 * time.Second)
					r.Intercept(func(q sim.Request) (f sim.Fault) {
						if time.Now().Before(until) && (q.Writes() || reads && q.Method == http.MethodGet && name != "in words") {
							return busy
						}
						return f
					})
				}
				sync(true)
				seen, err := s.Commit(t.Context(), driver.Trial{})
				must(t, err)
				sync(false)
				if must(t, s.Save(t.Context(), seen)); !strings.Contains(r.Startup(), "<hostname>new") {
					t.Errorf("startup is %s", r.Startup())
				}
				sync(false)
				_, err = s.Restore(t.Context(), seen, change.Checkpoint)
				if must(t, err); r.Running() != before {
					t.Errorf("restored to %s", r.Running())
				}
			})
		})
	}
}

func TestALockStopsAChangeAtOnceAndAnUndoAfterAWait(t *testing.T) {
	r := start(t, sim.Config{Personality: sim.Clixon})
	r.Lock("running", true) // which clixon ignores
	s, change, seen := r.commit(system("<hostname>new</hostname>"))
	r.Lock("candidate", true)
	next, _ := r.load(system("<hostname>newer</hostname>"))
	if _, err := next.Commit(t.Context(), driver.Trial{}); !errors.Is(err, driver.ErrLocked) || len(r.writes()) != 2 {
		t.Errorf("got %v after %d writes", err, len(r.writes()))
	}
	r.onFakeClock(s, func(t *testing.T) {
		began := time.Now()
		if _, err := s.Restore(t.Context(), seen, change.Checkpoint); !errors.Is(err, driver.ErrLocked) || time.Since(began) != lockTimeout {
			t.Errorf("got %v after %v", err, time.Since(began))
		}
	})
}

func TestALargeReadMayTakeMinutes(t *testing.T) {
	r := start(t, sim.Config{})
	s := r.open()
	r.onFakeClock(s, func(t *testing.T) {
		for takes, want := range map[time.Duration]error{9 * time.Minute: nil, 11 * time.Minute: driver.ErrLost} {
			r.once(anyRequest, sim.Fault{Before: func() { time.Sleep(takes) }})
			if _, err := s.Read(t.Context()); !errors.Is(err, want) {
				t.Errorf("a read of %v gave %v", takes, err)
			}
		}
	})
}
