package examples

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/engine"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

func TestChangesFitTheInventory(t *testing.T) {
	// The inventory names a key and known_hosts in ~/.ssh.
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	fleet, err := sim.StartFleet(filepath.Join(home, ".ssh"), sim.Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer fleet.Close()

	inventory, err := engine.LoadInventory("inventory.yaml")
	if err != nil {
		t.Fatal(err)
	}
	files, err := filepath.Glob("*.yaml")
	files = slices.DeleteFunc(files, func(name string) bool { return name == "inventory.yaml" })
	if err != nil || len(files) == 0 {
		t.Fatalf("no changes found: %v", err)
	}
	for _, file := range files {
		change, err := engine.LoadChange(file)
		if err == nil {
			err = change.Check(inventory)
		}
		if err != nil {
			t.Error(err)
		}
	}
}
