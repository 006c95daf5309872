package apply

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/ops/recovery"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

func TestConcurrentCallsLeaveALiveTransactionAlone(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	devices, err := sim.StartFleet(dir, make([]sim.Config, 2)...)
	must(err)
	defer devices.Close()
	inventory, err := fleet.LoadInventory(filepath.Join(dir, "inventory.yaml"))
	must(err)
	journal, err := bolt.Open(filepath.Join(dir, "store.db"), bolt.Options{})
	must(err)
	defer journal.Close()
	naming := func(name string) *change.Request {
		path := filepath.Join(dir, name+".yaml")
		must(os.WriteFile(path, []byte(`edits: [{targets: [all], config: '<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>`+name+`</hostname></system>'}]`), 0o600))
		ch, err := change.LoadRequest(path)
		must(err)
		return ch
	}
	first, second := naming("first"), naming("second")

	var c *transact.Runner
	var once sync.Once
	later := make(chan *result.Report, 1)
	c = transact.New(transact.Config{Fleet: fleet.New(inventory, fleet.Config{}), Store: journal, Observe: func(e txn.Event) {
		if e.Phase != txn.PhaseTest {
			return
		}
		once.Do(func() {
			if reports, err := recovery.Recover(t.Context(), c, recovery.Options{}); len(reports) > 0 || err != nil {
				t.Errorf("Recover during a trial: %+v, %v", reports, err)
			}
			ended, cancel := context.WithCancel(t.Context())
			cancel()
			if report, err := Apply(ended, c, second); !errors.Is(err, context.Canceled) {
				t.Errorf("an Apply that cannot wait its turn: %+v, %v", report, err)
			}
			go func() {
				report, _ := Apply(t.Context(), c, second)
				later <- report
			}()
		})
	}})
	report, err := Apply(t.Context(), c, first)
	must(err)
	for _, r := range []*result.Report{report, <-later} {
		if r == nil || r.Status != txn.Committed || len(r.Warnings) > 0 {
			t.Errorf("got %+v, want a plain commit", r)
		}
	}
}
