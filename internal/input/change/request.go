package change

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// A Request is a change file with what one run adds to it. Its methods do not alter it.
type Request struct {
	File      *Change
	Overrides Overrides
	// saved is set if the change comes from a saved plan.
	saved *savedPlan
}

// LoadRequest reads a change file and the payload files that it names, or a plan
// that was saved.
func LoadRequest(path string) (*Request, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	if IsSavedPlan(data) {
		return loadSavedPlan(path, data)
	}
	file, err := Parse(path, data, filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	return &Request{File: file}, nil
}

var errSaved = errors.New("a saved plan is applied as it was reviewed; limit it or set variables when you make it")

// Limit returns the change for only those of its devices that the patterns select.
func (c *Request) Limit(inv *inventory.Inventory, patterns []string) (*Request, error) {
	if c.saved != nil {
		return nil, errSaved
	}
	devices, err := inv.Select(patterns)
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
func (c *Request) WithVar(name, value string) (*Request, error) {
	if c.saved != nil {
		return nil, errSaved
	}
	if slices.Contains(strings.Split(name, "."), "") {
		return nil, fmt.Errorf("%q is not a variable's name", name)
	}
	set := *c
	set.Overrides.Vars = append(slices.Clip(c.Overrides.Vars), Var{Name: name, Value: value})
	return &set, nil
}

// Narrow returns the change for only those of its devices that are named.
func (c *Request) Narrow(names []string) *Request {
	narrowed := *c
	narrowed.Overrides.Only = map[string]bool{}
	for _, name := range names {
		narrowed.Overrides.Only[name] = c.Overrides.Only == nil || c.Overrides.Only[name]
	}
	return &narrowed
}

// Render returns each device's payloads.
func (c *Request) Render(inv *inventory.Inventory) ([]Target, error) {
	if inv == nil {
		return nil, errors.New("a change needs an inventory")
	}
	targets, err := c.File.Render(inv, c.Overrides)
	if err == nil && len(targets) == 0 {
		err = errors.New("the change targets none of the devices that it is limited to")
	}
	return targets, err
}

// Request reads a change or a saved plan under the policy.
func (p *Policy) Request(name string, data []byte) (*Request, error) {
	if !IsSavedPlan(data) {
		file, err := p.Parse(name, data)
		return &Request{File: file}, err
	}
	return readSavedPlan(name, data, func(saved *savedPlan) (*Change, error) {
		return p.Parse(name+" (its change)", saved.Change)
	})
}
