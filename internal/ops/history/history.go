// Package history reads past transactions from a store.
package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/fleet/models"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// maxCandidates is how many IDs the refusal of an ambiguous prefix names.
const maxCandidates = 5

// Record returns the record that ref stands for: an ID, a prefix of just one,
// or "last" for the newest transaction.
func Record(ctx context.Context, kept store.Store, ref string) (*txn.Record, error) {
	if ref == "" {
		return nil, errors.New("the transaction's ID is empty; `lockstep history` lists them")
	}
	if ref == "last" {
		page, err := kept.List(ctx, store.Query{Limit: 1})
		if err != nil {
			return nil, err
		}
		if len(page.Transactions) == 0 {
			return nil, fmt.Errorf("the history is empty, so a last transaction is %w", store.ErrNotFound)
		}
		return kept.Record(ctx, page.Transactions[0].ID)
	}
	if record, err := kept.Record(ctx, ref); !errors.Is(err, store.ErrNotFound) {
		return record, err
	}
	ids, err := kept.IDs(ctx, ref, maxCandidates+1)
	switch {
	case err != nil:
		return nil, err
	case len(ids) == 0:
		return nil, fmt.Errorf("transaction %q is %w; `lockstep history` lists those that are", ref, store.ErrNotFound)
	case len(ids) == 1:
		return kept.Record(ctx, ids[0])
	case len(ids) > maxCandidates:
		ids[maxCandidates] = "..."
	}
	return nil, fmt.Errorf("%q begins several IDs (%s); give more of it", ref, strings.Join(ids, ", "))
}

// Show returns the report of a stored transaction. With reveal, its diffs are
// worked out anew from the kept configurations, and hold secrets.
func Show(ctx context.Context, f *fleet.Fleet, kept store.Store, ref string, reveal bool) (*result.Report, error) {
	record, err := Record(ctx, kept, ref)
	if err != nil {
		return nil, err
	}
	if reveal {
		if err := revealDiffs(ctx, f, kept, record); err != nil {
			return nil, err
		}
	}
	report := result.Of(record)
	if !record.Settled() {
		report.Next = "lockstep recover"
	}
	return report, nil
}

// Checkpoint returns a device's checkpoint, with its secrets masked unless reveal is set.
func Checkpoint(ctx context.Context, kept store.Store, ref, device string, reveal bool) (*result.Checkpoint, error) {
	record, err := Record(ctx, kept, ref)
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
	config, err := Config(ctx, kept, record.Devices[i].Checkpoint)
	if err != nil {
		return nil, fmt.Errorf("device %s: %w", device, err)
	}
	if !reveal {
		config = xmldiff.Mask(config)
	}
	return &result.Checkpoint{ID: record.ID, Device: device, Config: string(config.Indented())}, nil
}

// Config returns a configuration that a journal keeps.
func Config(ctx context.Context, journal txn.Journal, s txn.Snapshot) (*xmltree.Node, error) {
	data, err := journal.Get(ctx, s.Key)
	if err != nil {
		return nil, fmt.Errorf("the device's kept configuration: %w", err)
	}
	config, err := xmltree.ParseLenient(data)
	if err != nil {
		return nil, fmt.Errorf("a kept configuration is unreadable: %w", err)
	}
	return config, nil
}

// revealDiffs works the record's diffs out anew, with their secrets.
func revealDiffs(ctx context.Context, f *fleet.Fleet, journal txn.Journal, record *txn.Record) error {
	for i := range record.Devices {
		d := &record.Devices[i]
		if d.Checkpoint.Key == "" || d.Intended.Key == "" {
			continue
		}
		before, errBefore := Config(ctx, journal, d.Checkpoint)
		after, errAfter := Config(ctx, journal, cmp.Or(d.Applied, d.Intended))
		if err := errors.Join(errBefore, errAfter); err != nil {
			return fmt.Errorf("device %s: %w", d.Name, err)
		}
		changes := xmldiff.Diff(before, after)
		if len(changes) == 0 {
			continue // it has no values
		}
		if set := recordedModels(f, d); len(set) > 0 {
			if changes = (xmldiff.Ignore{}).With(set.Shapes()).Diff(before, after); len(changes) == 0 {
				d.Diff = fleet.ReorderedDiff
				continue
			}
		}
		d.Diff = xmldiff.FormatRevealed(changes)
	}
	return nil
}

// Revealed returns the report of a transaction that has just run, with the secrets in its diffs.
func Revealed(ctx context.Context, f *fleet.Fleet, journal txn.Journal, record *txn.Record) *result.Report {
	revealed := *record
	revealed.Devices = slices.Clone(record.Devices)
	if err := revealDiffs(context.WithoutCancel(ctx), f, journal, &revealed); err != nil {
		revealed.Warnings = append(slices.Clip(revealed.Warnings), fmt.Sprintf("secrets are still masked: %v", err))
	}
	return result.Of(&revealed)
}

// recordedModels returns the models of a record's device, if the inventory still has the device.
func recordedModels(f *fleet.Fleet, r *txn.DeviceRecord) models.Set {
	if f.Inventory == nil {
		return nil
	}
	if d := f.Inventory.Device(r.Name); d != nil && d.Address() == r.Address {
		return f.Models(d, r.SchemaSet)
	}
	return nil
}
