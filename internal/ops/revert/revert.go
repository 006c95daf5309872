// Package revert undoes one past transaction, and keeps what has changed since.
package revert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/history"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/ops/undo"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Prepare reads the devices that a transaction committed on, and works out
// how to undo just that change. It commits nothing. An error means that no
// device was contacted; conflicts are in the report of its Run.
func Prepare(ctx context.Context, r *transact.Runner, id string, o undo.Options) (*undo.Undo, error) {
	if r.Store == nil || r.Fleet.Inventory == nil {
		return nil, errors.New("a revert needs a store and an inventory")
	}
	record, err := history.Record(ctx, r.Store, id)
	if err != nil {
		return nil, err
	}
	id = record.ID
	devices, committed, err := Targets(record, r.Fleet.Inventory)
	if err != nil {
		return nil, err
	}
	subjects := make([]*undo.Subject, len(devices))
	for i, rec := range committed {
		s, err := undo.NewSubject(r, devices[i], nil)
		if err != nil {
			return nil, err
		}
		s.Bound, s.Earlier, s.Later = rec.Bound, rec.Checkpoint, cmp.Or(rec.Applied, rec.Intended)
		subjects[i], s.Irreversible = s, rec.Irreversible
	}
	return undo.Prepare(ctx, r, Description(record), subjects, o, func(s *undo.Subject, before, now *xmltree.Node) (*xmldiff.Undo, error) {
		if len(s.Irreversible) > 0 {
			return nil, &driver.Error{Path: s.Irreversible[0], Message: fmt.Sprintf(
				"no exact undo exists: no read showed what %s was before %s; write a change by hand", strings.Join(s.Irreversible, ", "), id)}
		}
		after, err := history.Config(ctx, r.Store, s.Later)
		if err != nil {
			return nil, err
		}
		u, conflicts := xmldiff.Revert(before, after, now, s.Ignore)
		if len(conflicts) > 0 {
			return nil, &driver.Error{Tag: result.TagConflict, Path: conflicts[0].String(), Message: fmt.Sprintf(
				"a later change conflicts with undoing %s, at %s; revert that one first, or write a change by hand", id, xmldiff.NamePaths(conflicts))}
		}
		return u, nil
	})
}

// Targets returns the devices that a transaction committed on, with the record of each.
func Targets(record *txn.Record, inv *inventory.Inventory) (devices []*inventory.Device, committed []txn.DeviceRecord, _ error) {
	if !record.Status.Known() {
		return nil, nil, fmt.Errorf("transaction %s is %s; run `lockstep recover` first", record.ID, record.Status)
	}
	byAddress := inv.ByAddress()
	for _, d := range record.Devices {
		if d.Status != txn.Committed {
			continue
		}
		if byAddress[d.Address] == nil {
			return nil, nil, fmt.Errorf("the inventory has no device at %s, where %s was; revert with the inventory that the transaction used", d.Address, d.Name)
		}
		devices, committed = append(devices, byAddress[d.Address]), append(committed, d)
	}
	if len(devices) == 0 {
		return nil, nil, fmt.Errorf("transaction %s is %s and changed no device, so there is nothing to revert", record.ID, record.Status)
	}
	return devices, committed, nil
}

// Description is that of the revert of a transaction.
func Description(record *txn.Record) string {
	return strings.TrimSuffix("Revert "+record.ID+": "+record.Description, ": ")
}
