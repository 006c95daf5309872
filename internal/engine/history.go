package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// maxCandidates is how many IDs the refusal of an ambiguous prefix names.
const maxCandidates = 5

// recordOf returns the record that ref stands for: an ID, a prefix of just one,
// or "last" for the newest transaction.
func (c *Controller) recordOf(ctx context.Context, ref string) (*txn.Record, error) {
	if ref == "" {
		return nil, errors.New("the transaction's ID is empty; `lockstep history` lists them")
	}
	if ref == "last" {
		page, err := c.config.Store.List(ctx, store.Query{Limit: 1})
		if err != nil {
			return nil, err
		}
		if len(page.Transactions) == 0 {
			return nil, fmt.Errorf("the history is empty, so a last transaction is %w", store.ErrNotFound)
		}
		return c.config.Store.Record(ctx, page.Transactions[0].ID)
	}
	if record, err := c.config.Store.Record(ctx, ref); !errors.Is(err, store.ErrNotFound) {
		return record, err
	}
	ids, err := c.config.Store.IDs(ctx, ref, maxCandidates+1)
	switch {
	case err != nil:
		return nil, err
	case len(ids) == 0:
		return nil, fmt.Errorf("transaction %q is %w; `lockstep history` lists those that are", ref, store.ErrNotFound)
	case len(ids) == 1:
		return c.config.Store.Record(ctx, ids[0])
	case len(ids) > maxCandidates:
		ids[maxCandidates] = "..."
	}
	return nil, fmt.Errorf("%q begins several IDs (%s); give more of it", ref, strings.Join(ids, ", "))
}

// Show returns the report of a stored transaction. With reveal, its diffs are
// worked out anew from the kept configurations, and hold secrets.
func (c *Controller) Show(ctx context.Context, ref string, reveal bool) (*Report, error) {
	record, err := c.recordOf(ctx, ref)
	if err != nil {
		return nil, err
	}
	if reveal {
		if err := c.revealDiffs(ctx, c.config.Store, record); err != nil {
			return nil, err
		}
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
	config, err := keptConfig(ctx, c.config.Store, record.Devices[i].Checkpoint)
	if err != nil {
		return nil, fmt.Errorf("device %s: %w", device, err)
	}
	if !reveal {
		config = xmldiff.Mask(config)
	}
	return &Checkpoint{ID: record.ID, Device: device, Config: string(config.Indented())}, nil
}

func keptConfig(ctx context.Context, journal txn.Journal, s txn.Snapshot) (*xmltree.Node, error) {
	data, err := journal.Get(ctx, s.Key)
	if err != nil {
		return nil, err
	}
	config, err := xmltree.ParseLenient(data)
	if err != nil {
		return nil, fmt.Errorf("a kept configuration is unreadable: %w", err)
	}
	return config, nil
}

// revealDiffs works the record's diffs out anew, with their secrets.
func (c *Controller) revealDiffs(ctx context.Context, journal txn.Journal, record *txn.Record) error {
	for i := range record.Devices {
		d := &record.Devices[i]
		if d.Checkpoint.Key == "" || d.Intended.Key == "" {
			continue
		}
		before, errBefore := keptConfig(ctx, journal, d.Checkpoint)
		after, errAfter := keptConfig(ctx, journal, cmp.Or(d.Applied, d.Intended))
		if err := errors.Join(errBefore, errAfter); err != nil {
			return fmt.Errorf("device %s: %w", d.Name, err)
		}
		changes := xmldiff.Diff(before, after)
		if len(changes) == 0 {
			continue // it has no values
		}
		if set := c.recordedModels(d); len(set) > 0 {
			if changes = (xmldiff.Ignore{}).With(set.Shapes()).Diff(before, after); len(changes) == 0 {
				d.Diff = reorderedDiff
				continue
			}
		}
		d.Diff = xmldiff.FormatRevealed(changes)
	}
	return nil
}

// report returns the report of a transaction that has just run.
func (c *Controller) report(ctx context.Context, journal txn.Journal, record *txn.Record) *Report {
	if !c.config.Reveal {
		return newReport(record)
	}
	revealed := *record
	revealed.Devices = slices.Clone(record.Devices)
	if err := c.revealDiffs(context.WithoutCancel(ctx), journal, &revealed); err != nil {
		revealed.Warnings = append(slices.Clip(revealed.Warnings), fmt.Sprintf("secrets are still masked: %v", err))
	}
	return newReport(&revealed)
}
