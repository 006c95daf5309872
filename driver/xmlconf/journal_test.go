package xmlconf

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

func TestOnlyAJournalFromBeforeReadsAllIsRestoredWithoutIt(t *testing.T) {
	for _, device := range []sim.Config{{}, {NoCandidate: true}} {
		r, payload := newRig(t, device), system("<contact>noc</contact>")
		before := r.Snapshot().Running
		first, change, err := r.load(driver.Request{}, payload)
		must(t, err)
		seen, err := first.Commit(t.Context(), driver.Trial{Timer: time.Minute})
		must(t, err)
		if _, err := first.Restore(t.Context(), seen, change.Checkpoint); !errors.Is(err, driver.ErrInexact) || r.Snapshot().Running == before {
			t.Errorf("got %v, and %+v", err, r.Snapshot())
		}
		must(t, first.Release(t.Context()))

		old, err := json.Marshal(map[string]any{"edits": []any{map[string]string{"payload": payload}}})
		must(t, err)
		s := r.open(driver.Request{Bound: old})
		must(t, s.Lock(t.Context()))
		_, err = s.Restore(t.Context(), seen, change.Checkpoint)
		if now := r.Snapshot(); err != nil || now.Running != before || now.Trial || !strings.Contains(strings.Join(s.Warnings(), ""), "/system again") {
			t.Errorf("got %v, and %+v", err, now)
		}
	}
}
