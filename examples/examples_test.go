package examples

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/ops/apply"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

func TestChangesFitTheInventory(t *testing.T) {
	// The inventory names a key and known_hosts in ~/.ssh.
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	devices, err := sim.StartFleet(filepath.Join(home, ".ssh"), sim.Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer devices.Close()

	inventory, err := fleet.LoadInventory("inventory.yaml")
	if err != nil {
		t.Fatal(err)
	}
	files, err := filepath.Glob("*.yaml")
	files = slices.DeleteFunc(files, func(name string) bool { return name == "inventory.yaml" })
	if err != nil || len(files) == 0 {
		t.Fatalf("no changes found: %v", err)
	}
	for _, file := range files {
		ch, err := change.LoadRequest(file)
		if err == nil {
			err = apply.Check(inventory, ch)
		}
		if err != nil {
			t.Error(err)
		}
	}
}
