package controller

import (
	"errors"

	"github.com/lockstep-netconf/lockstep/internal/change"
	"github.com/lockstep-netconf/lockstep/internal/inventory"
)

// An Inventory lists devices and how to log in to them.
type Inventory struct{ file *inventory.Inventory }

// LoadInventory reads an inventory file.
func LoadInventory(path string) (*Inventory, error) {
	file, err := inventory.Load(path)
	if err != nil {
		return nil, err
	}
	return &Inventory{file}, nil
}

// A Change says what to do to which devices.
type Change struct{ file *change.Change }

// LoadChange reads a change file and the payload files that it names.
func LoadChange(path string) (*Change, error) {
	file, err := change.Load(path)
	if err != nil {
		return nil, err
	}
	return &Change{file}, nil
}

// Check reports all that can be found wrong without contacting a device.
func (c *Change) Check(inv *Inventory) error {
	_, err := New(Config{Inventory: inv}).plan(c)
	return err
}

func (c *Change) render(inv *Inventory) ([]change.Target, error) {
	if inv == nil {
		return nil, errors.New("a change needs an inventory")
	}
	return c.file.Render(inv.file)
}
