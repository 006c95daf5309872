// Package revert undoes one past transaction, and keeps what has changed since.
package revert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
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
	if !record.Status.Known() {
		return nil, fmt.Errorf("transaction %s is %s; run `lockstep recover` first", id, record.Status)
	}
	byAddress := r.Fleet.Inventory.ByAddress()
	var subjects []*undo.Subject
	for _, rec := range record.Devices {
		if rec.Status != txn.Committed {
			continue
		}
		d := byAddress[rec.Address]
		if d == nil {
			return nil, fmt.Errorf("the inventory has no device at %s, where %s was; revert with the inventory that the transaction used", rec.Address, rec.Name)
		}
		s, err := undo.NewSubject(r, d, nil)
		if err != nil {
			return nil, err
		}
		s.Bound, s.Earlier, s.Later = rec.Bound, rec.Checkpoint, cmp.Or(rec.Applied, rec.Intended)
		s.Irreversible = rec.Irreversible
		subjects = append(subjects, s)
	}
	if len(subjects) == 0 {
		return nil, fmt.Errorf("transaction %s is %s and changed no device, so there is nothing to revert", id, record.Status)
	}
	description := strings.TrimSuffix("Revert "+id+": "+record.Description, ": ")
	return undo.Prepare(ctx, r, description, subjects, o, func(s *undo.Subject, before, now *xmltree.Node) (*xmldiff.Undo, error) {
		if len(s.Irreversible) > 0 {
			return nil, &driver.Error{Path: s.Irreversible[0], Message: fmt.Sprintf(
				"no exact undo exists: no read showed what %s was before %s; write a change by hand", strings.Join(s.Irreversible, ", "), id)}
		}
		after, err := undo.Kept(ctx, r, s.Later)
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
