package controller

import (
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
)

// An Inventory lists devices and how to log in to them.
type Inventory struct{ inner *inventory.Inventory }

// LoadInventory reads an inventory file, in any format that the command takes.
func LoadInventory(path string) (*Inventory, error) {
	inner, err := fleet.LoadInventory(path)
	if err != nil {
		return nil, err
	}
	return &Inventory{inner}, nil
}

// A Change says what to do to which devices.
type Change struct{ inner *change.Request }

// LoadChange reads a change file with the files that it names, or a saved plan.
// A change can run commands and read files, so trust it as you would a script.
func LoadChange(path string) (*Change, error) { return newChange(change.LoadRequest(path)) }

// WithVar returns a copy of the change with a variable set on every device.
func (c *Change) WithVar(name, value string) (*Change, error) {
	return newChange(c.inner.WithVar(name, value))
}

func newChange(inner *change.Request, err error) (*Change, error) {
	if err != nil {
		return nil, err
	}
	return &Change{inner}, nil
}
