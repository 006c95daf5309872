package examples

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/controller"
)

func TestChangesFitTheInventory(t *testing.T) {
	inventory, err := controller.LoadInventory("inventory.yaml")
	if err != nil {
		t.Fatal(err)
	}
	files, err := filepath.Glob("*.yaml")
	files = slices.DeleteFunc(files, func(name string) bool { return name == "inventory.yaml" })
	if err != nil || len(files) == 0 {
		t.Fatalf("no changes found: %v", err)
	}
	for _, file := range files {
		change, err := controller.LoadChange(file)
		if err == nil {
			err = change.Check(inventory)
		}
		if err != nil {
			t.Error(err)
		}
	}
}
