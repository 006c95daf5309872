package controller

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// maxCandidates is how many IDs the refusal of an ambiguous prefix names.
const maxCandidates = 5

// ResolveID returns the ID that ref stands for: an ID, a prefix of just one, or
// "last" for the newest transaction.
func (c *Controller) ResolveID(ctx context.Context, ref string) (string, error) {
	if ref == "" {
		return "", errors.New("the transaction's ID is empty; `lockstep history` lists them")
	}
	if ref == "last" {
		page, err := c.config.Store.List(ctx, store.Query{Limit: 1})
		if err != nil {
			return "", err
		}
		if len(page.Transactions) == 0 {
			return "", fmt.Errorf("the history is empty, so a last transaction is %w", store.ErrNotFound)
		}
		return page.Transactions[0].ID, nil
	}
	if _, err := c.config.Store.Record(ctx, ref); !errors.Is(err, store.ErrNotFound) {
		return ref, err
	}
	ids, err := c.config.Store.IDs(ctx, ref, maxCandidates+1)
	switch {
	case err != nil:
		return "", err
	case len(ids) == 0:
		return "", fmt.Errorf("transaction %q is %w; `lockstep history` lists those that are", ref, store.ErrNotFound)
	case len(ids) == 1:
		return ids[0], nil
	case len(ids) > maxCandidates:
		ids[maxCandidates] = "..."
	}
	return "", fmt.Errorf("%q begins several IDs (%s); give more of it", ref, strings.Join(ids, ", "))
}

func (c *Controller) recordOf(ctx context.Context, ref string) (*txn.Record, error) {
	id, err := c.ResolveID(ctx, ref)
	if err != nil {
		return nil, err
	}
	return c.config.Store.Record(ctx, id)
}

// Show returns the report of a stored transaction. With reveal, its diffs are
// worked out anew from the kept configurations, and hold secrets.
func (c *Controller) Show(ctx context.Context, ref string, reveal bool) (*Report, error) {
	record, err := c.recordOf(ctx, ref)
	if err != nil {
		return nil, err
	}
	for i := range record.Devices {
		d := &record.Devices[i]
		if !reveal || d.Checkpoint.Key == "" || d.Intended.Key == "" {
			continue
		}
		before, errBefore := c.keptConfig(ctx, d.Checkpoint)
		after, errAfter := c.keptConfig(ctx, d.Intended)
		if err := errors.Join(errBefore, errAfter); err != nil {
			return nil, fmt.Errorf("device %s: %w", d.Name, err)
		}
		d.Diff = xmldiff.FormatRevealed(xmldiff.Diff(before, after))
	}
	report := newReport(record)
	if !record.Settled() {
		report.Next = "lockstep recover"
	}
	return report, nil
}

// A Checkpoint is a device's configuration from before a transaction.
type Checkpoint struct {
	ID     string `json:"id"`
	Device string `json:"device"`
	// Config is an indented XML document.
	Config string `json:"checkpoint"`
}

// Checkpoint returns a device's checkpoint, with its secrets masked unless reveal is set.
func (c *Controller) Checkpoint(ctx context.Context, ref, device string, reveal bool) (*Checkpoint, error) {
	record, err := c.recordOf(ctx, ref)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(record.Devices, func(d txn.DeviceRecord) bool { return d.Name == device })
	if i < 0 {
		return nil, fmt.Errorf("transaction %s has no device %q; `lockstep show %[1]s` names its devices", record.ID, device)
	}
	if record.Devices[i].Checkpoint.Key == "" {
		return nil, fmt.Errorf("transaction %s stopped before it kept a checkpoint of %s", record.ID, device)
	}
	config, err := c.keptConfig(ctx, record.Devices[i].Checkpoint)
	if err != nil {
		return nil, fmt.Errorf("device %s: %w", device, err)
	}
	if !reveal {
		config = xmldiff.Mask(config)
	}
	return &Checkpoint{ID: record.ID, Device: device, Config: string(config.Indented())}, nil
}

func (c *Controller) keptConfig(ctx context.Context, s txn.Snapshot) (*xmltree.Node, error) {
	data, err := c.config.Store.Get(ctx, s.Key)
	if err != nil {
		return nil, err
	}
	config, err := xmltree.ParseLenient(data)
	if err != nil {
		return nil, fmt.Errorf("a kept configuration is unreadable: %w", err)
	}
	return config, nil
}
