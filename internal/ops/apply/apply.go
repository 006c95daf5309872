// Package apply plans a change and makes it.
package apply

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Apply makes the change. See transact.Runner.Run.
func Apply(ctx context.Context, r *transact.Runner, ch *change.Request) (*result.Report, error) {
	if r.Store == nil {
		return nil, errors.New("applying a change needs a store")
	}
	return run(ctx, r, ch, false)
}

// Plan loads and validates the change on the devices, reports the differences, and discards it.
func Plan(ctx context.Context, r *transact.Runner, ch *change.Request) (*result.Report, error) {
	return run(ctx, r, ch, true)
}

func run(ctx context.Context, r *transact.Runner, ch *change.Request, dryRun bool) (*result.Report, error) {
	job, err := Bind(r.Fleet, ch, r.Actor)
	if err != nil {
		return nil, err
	}
	job.Plan.DryRun = dryRun
	return r.Run(ctx, job)
}

// WithVars returns the change with variables set, each given as name=value.
func WithVars(ch *change.Request, vars []string) (_ *change.Request, err error) {
	for _, v := range vars {
		name, value, ok := strings.Cut(v, "=")
		if !ok {
			return nil, errors.New("--var takes name=value")
		}
		if ch, err = ch.WithVar(name, value); err != nil {
			return nil, fmt.Errorf("--var: %w", err)
		}
	}
	return ch, nil
}

// Check reports all that can be found wrong without contacting a device.
func Check(inv *inventory.Inventory, ch *change.Request) error {
	_, err := Bind(fleet.New(inv, fleet.Config{}), ch, "")
	return err
}

// Saved returns the change as a plan for a file at path, held to the report that Plan
// gave for it, or nil if that failed. Applying it fails if a device has moved since.
func Saved(ch *change.Request, report *result.Report, path string) (json.RawMessage, error) {
	if report.Review == nil {
		return nil, nil
	}
	reviewed, err := report.Review()
	if err != nil {
		return nil, err
	}
	return ch.Saved(path, report.Actor, report.Started, reviewed)
}

// OnlyFailed narrows a change to the devices that did not take it in an earlier
// transaction.
func OnlyFailed(ctx context.Context, kept store.Store, ch *change.Request, id string) (*change.Request, error) {
	record, err := kept.Record(ctx, id)
	if err != nil {
		return nil, fmt.Errorf("transaction %s: %w", id, err)
	}
	var failed []string
	for _, d := range record.Devices {
		if d.Status != txn.Committed && d.Status != txn.Unchanged {
			failed = append(failed, d.Name)
		}
	}
	if len(failed) == 0 {
		return nil, fmt.Errorf("no device failed in transaction %s", id)
	}
	return ch.Narrow(failed), nil
}
