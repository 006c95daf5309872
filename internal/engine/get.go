package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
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
func (c *Controller) Get(ctx context.Context, targets []string, o GetOptions) (_ []Reading, err error) {
	if o.Source = cmp.Or(o.Source, "running"); !slices.Contains([]string{"running", "candidate", "startup"}, o.Source) {
		return nil, fmt.Errorf("%.80q is not a datastore: use running, candidate or startup", o.Source)
	}
	if o.State && o.Source != "running" {
		return nil, fmt.Errorf("the %s datastore holds no state: ask for one or the other", o.Source)
	}
	if o.Filter, err = subtree(o.Filter); err != nil {
		return nil, err
	}
	devices, err := c.targets(targets)
	if err != nil {
		return nil, err
	}
	readings := make([]Reading, len(devices))
	var all errgroup.Group
	all.SetLimit(maxReads)
	for i, d := range devices {
		all.Go(func() error {
			document, err := c.readDevice(ctx, d.device, o)
			if readings[i] = (Reading{Name: d.name, XML: document}); err != nil {
				readings[i].Error = c.said(err.Error())
			}
			return nil
		})
	}
	return readings, all.Wait()
}

func (c *Controller) readDevice(ctx context.Context, device driver.Device, o GetOptions) (string, error) {
	session, err := device.Open(ctx, driver.Request{Probe: true})
	if err != nil {
		return "", err
	}
	defer logOut(ctx, session)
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
		root = c.mask(root)
	}
	return string(root.Indented()), nil
}

// logOut ends a session that holds nothing, so a failure costs nothing either.
func logOut(ctx context.Context, session driver.Session) {
	_ = session.Release(ctx)
	_ = session.Close()
}

// mask hides what looks like a secret, and the known ones. It spares names, so
// that a password such as "admin" does not break the XML.
func (c *Controller) mask(root *xmltree.Node) *xmltree.Node {
	root = xmldiff.Mask(root)
	eachElement(root, func(n *xmltree.Node) {
		n.Text, n.Tail = c.secrets.Scrub(n.Text), c.secrets.Scrub(n.Tail)
		for i, a := range n.Attrs {
			n.Attrs[i].Value = c.secrets.Scrub(a.Value)
		}
	})
	return root
}

func eachElement(n *xmltree.Node, visit func(*xmltree.Node)) {
	visit(n)
	for _, child := range n.Children {
		eachElement(child, visit)
	}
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

type namedDevice struct {
	name   string
	device driver.Device
}

// targets returns the devices that patterns select, having checked their settings.
func (c *Controller) targets(patterns []string) ([]namedDevice, error) {
	selected, err := c.config.Inventory.file.Select(patterns)
	if err != nil {
		return nil, err
	}
	devices := make([]namedDevice, len(selected))
	for i, d := range selected {
		devices[i].name = d.Name
		if devices[i].device, err = c.traced(d); err != nil {
			return nil, err
		}
	}
	return devices, nil
}
