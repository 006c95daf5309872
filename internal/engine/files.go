package engine

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// An Inventory lists devices and how to log in to them.
type Inventory struct {
	file     *inventory.Inventory
	settings sync.Map // by device, what settingsOf has returned
}

// LoadInventory reads an inventory file.
func LoadInventory(path string) (*Inventory, error) {
	file, err := inventory.Load(path)
	if err != nil {
		return nil, err
	}
	return &Inventory{file: file}, nil
}

// byAddress indexes the devices as the journal knows them.
func (inv *Inventory) byAddress() map[string]*inventory.Device {
	index := map[string]*inventory.Device{}
	for _, d := range inv.file.Devices {
		index[d.Address()] = d
	}
	return index
}

// A Change says what to do to which devices. Its methods do not alter it.
type Change struct {
	file      *change.Change
	overrides change.Overrides
	// saved is set if the change comes from a saved plan.
	saved *savedPlan
}

// LoadChange reads a change file and the payload files that it names, or a plan
// that SavePlan wrote.
func LoadChange(path string) (*Change, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	if isSavedPlan(data) {
		return loadSavedPlan(path, data)
	}
	file, err := change.Parse(path, data, filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	return &Change{file: file}, nil
}

// Check reports all that can be found wrong without contacting a device.
func (c *Change) Check(inv *Inventory) error {
	_, err := New(Config{Inventory: inv}).plan(c, nil)
	return err
}

var errSaved = errors.New("a saved plan is applied as it was reviewed; limit it or set variables when you make it")

// Limit returns the change for only those of its devices that the patterns select.
func (c *Change) Limit(inv *Inventory, patterns []string) (*Change, error) {
	if c.saved != nil {
		return nil, errSaved
	}
	devices, err := inv.file.Select(patterns)
	if err != nil {
		return nil, fmt.Errorf("limit %w", err)
	}
	names := make([]string, len(devices))
	for i, d := range devices {
		names[i] = d.Name
	}
	return c.Narrow(names), nil
}

// WithVar returns the change with a variable set on every device. A dot in the
// name reaches into a map.
func (c *Change) WithVar(name, value string) (*Change, error) {
	if c.saved != nil {
		return nil, errSaved
	}
	if slices.Contains(strings.Split(name, "."), "") {
		return nil, fmt.Errorf("%q is not a variable's name", name)
	}
	set := *c
	set.overrides.Vars = append(slices.Clip(c.overrides.Vars), change.Var{Name: name, Value: value})
	return &set, nil
}

// Narrow returns the change for only those of its devices that are named.
func (c *Change) Narrow(names []string) *Change {
	narrowed := *c
	narrowed.overrides.Only = map[string]bool{}
	for _, name := range names {
		narrowed.overrides.Only[name] = c.overrides.Only == nil || c.overrides.Only[name]
	}
	return &narrowed
}

func (c *Change) render(inv *Inventory) ([]change.Target, error) {
	if inv == nil {
		return nil, errors.New("a change needs an inventory")
	}
	targets, err := c.file.Render(inv.file, c.overrides)
	if err == nil && len(targets) == 0 {
		err = errors.New("the change targets none of the devices that it is limited to")
	}
	return targets, err
}
