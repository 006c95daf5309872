package inspect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/txn"
)

// maxReads bounds the replies that are being parsed at once.
const maxReads = 64

// GetOptions say what to read.
type GetOptions struct {
	// State reads operational state with the configuration.
	State bool
	// Source is "running" when empty, or "candidate" or "startup".
	Source string
	// Filter is a subtree filter, or nil for everything.
	Filter []byte
	// Reveal leaves the secrets in.
	Reveal bool
}

// A Reading is one device's answer: an XML document, or why there is none.
type Reading struct {
	Name  string `json:"name"`
	XML   string `json:"xml,omitempty"`
	Error string `json:"error,omitempty"`
}

// Get reads the targets, in the inventory's order. An error means that no device was contacted.
func Get(ctx context.Context, f *fleet.Fleet, targets []string, o GetOptions) (_ []Reading, err error) {
	if o.Source = cmp.Or(o.Source, "running"); !slices.Contains([]string{"running", "candidate", "startup"}, o.Source) {
		return nil, fmt.Errorf("%.80q is not a datastore: use running, candidate or startup", o.Source)
	}
	if o.State && o.Source != "running" {
		return nil, fmt.Errorf("the %s datastore holds no state: ask for one or the other", o.Source)
	}
	if o.Filter, err = subtree(o.Filter); err != nil {
		return nil, err
	}
	devices, err := f.Select(targets)
	if err != nil {
		return nil, err
	}
	readings := make([]Reading, len(devices))
	fleet.Each(devices, maxReads, func(i int, d txn.Participant) {
		document, err := readDevice(ctx, f, d.Device, o)
		if readings[i] = (Reading{Name: d.Name, XML: document}); err != nil {
			readings[i].Error = f.Said(err.Error())
		}
	})
	return readings, nil
}

func readDevice(ctx context.Context, f *fleet.Fleet, device driver.Device, o GetOptions) (string, error) {
	session, err := device.Open(ctx, driver.Request{Probe: true})
	if err != nil {
		return "", err
	}
	defer fleet.LogOut(ctx, session)
	var data []byte
	if g, ok := session.(driver.Getter); ok && o.State {
		data, err = g.Get(ctx, o.Filter)
	} else if g, ok := session.(driver.ConfigGetter); ok && !o.State {
		data, err = g.GetConfig(ctx, o.Source, o.Filter)
	} else {
		err = errors.New("this device's driver cannot read that")
	}
	if err != nil {
		return "", err
	}
	root, err := xmltree.ParseLenient(data)
	if err != nil {
		return "", fmt.Errorf("the answer is not valid XML: %w", err)
	}
	if !o.Reveal {
		root = f.Mask(root)
	}
	return string(root.Indented()), nil
}

func subtree(filter []byte) ([]byte, error) {
	if filter == nil {
		return nil, nil
	}
	filter, err := check.Filter(filter)
	if err != nil {
		return nil, fmt.Errorf("invalid filter: %w", err)
	}
	return filter, nil
}
