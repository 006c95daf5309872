package drift

import (
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/store/bolt"
)

func TestAStateThatPassesIsNotAdopted(t *testing.T) {
	var shown atomic.Bool
	config := sim.Config{Initial: `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><hostname>steady</hostname></system>`}
	config.Quirks.Shows = func(_, text string) string {
		if text == "steady" && !shown.Swap(true) {
			return "on-trial"
		}
		return text
	}
	dir := t.TempDir()
	devices, err := sim.StartFleet(dir, config)
	if err != nil {
		t.Fatal(err)
	}
	defer devices.Close()
	inventory, err := fleet.LoadInventory(filepath.Join(dir, "inventory.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	store, err := bolt.Open(filepath.Join(dir, "store.db"), bolt.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	r := transact.New(transact.Config{Fleet: fleet.New(inventory, fleet.Config{}), Store: store})
	defer r.Fleet.Close()
	for _, want := range []result.DriftStatus{result.Unknown, result.Adopted} {
		report, err := Scan(t.Context(), r, Scope{}, Options{Adopt: true})
		if err != nil {
			t.Fatal(err)
		}
		d := report.Devices[0]
		if d.Status != want || d.Baseline != "" || want == result.Unknown && !strings.Contains(d.Error.Message, "changed while") {
			t.Errorf("got %+v, %v; want %s", d, d.Error, want)
		}
	}
}
