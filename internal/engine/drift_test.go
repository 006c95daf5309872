package engine

import (
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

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
	fleet, err := sim.StartFleet(dir, config)
	if err != nil {
		t.Fatal(err)
	}
	defer fleet.Close()
	inventory, err := LoadInventory(filepath.Join(dir, "inventory.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	store, err := bolt.Open(filepath.Join(dir, "store.db"), bolt.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	c := New(Config{Inventory: inventory, Store: store})
	defer c.Close()
	for _, want := range []DriftStatus{Unknown, Adopted} {
		report, err := c.Drift(t.Context(), DriftScope{}, DriftOptions{Adopt: true})
		if err != nil {
			t.Fatal(err)
		}
		d := report.Devices[0]
		if d.Status != want || d.Baseline != "" || want == Unknown && !strings.Contains(d.Error.Message, "changed while") {
			t.Errorf("got %+v, %v; want %s", d, d.Error, want)
		}
	}
}
