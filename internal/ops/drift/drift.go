// Package drift compares devices with the state last committed, and adopts or restores it.
package drift

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/history"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/ops/undo"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// RestoreDescription is that of every restore.
const RestoreDescription = "Restore the state last committed"

// ErrNoBaseline refuses a restore.
var ErrNoBaseline = errors.New("none of the devices has a baseline in this store, so there is nothing to restore")

// A Scope says what to compare.
type Scope struct {
	// Targets are names, groups or globs. None means all devices.
	Targets []string
	// Ignore adds to each device's own ignore paths.
	Ignore []string
}

// Options adjust Scan.
type Options struct {
	// Adopt makes running the baseline of each device that has drifted or has none.
	Adopt bool
	// Reveal leaves secrets in the report's diffs, but not in the history's.
	Reveal bool
}

// Scan compares running with the state last committed. It takes no lock and
// writes to no device. An error means that no device was contacted.
func Scan(ctx context.Context, r *transact.Runner, scope Scope, o Options) (*result.DriftReport, error) {
	all, err := scoped(ctx, r, scope)
	if err == nil {
		err = undo.MarkUnsettled(ctx, r, all)
	}
	if err != nil {
		return nil, err
	}
	// A commit that follows the reads must outrank the adoption.
	record := &txn.Record{ID: transact.NewID(), Description: "Adopt the devices' state", Actor: r.Actor, Status: txn.Unchanged, Started: time.Now()}
	report := &result.DriftReport{Status: result.NoBaseline, Devices: make([]result.DeviceDrift, len(all))}
	adoptions := make([]txn.DeviceRecord, len(all))
	read := slices.DeleteFunc(slices.Clone(all), func(s *undo.Subject) bool { return s.Baseline == nil && !o.Adopt })
	undo.Survey(ctx, r, read, func(s *undo.Subject, now undo.Reading) (err error) {
		d, masked := &report.Devices[s.Index], ""
		if s.Baseline != nil {
			baseline, err := history.Config(ctx, r.Store, s.Earlier)
			if err != nil {
				return err
			}
			changes := s.Ignore.Diff(baseline, now.Config)
			if len(changes) == 0 {
				d.Status = result.InSync
				return nil
			}
			masked = r.Fleet.Secrets.Scrub(xmldiff.Format(changes))
			if d.Status, d.Diff = result.Drifted, masked; o.Reveal {
				d.Diff = xmldiff.FormatRevealed(changes)
			}
		}
		if o.Adopt {
			adoptions[s.Index], err = adoption(ctx, r, s, now, masked)
		}
		return err
	})
	// What was read may be the trial of a transaction that began meanwhile.
	err = undo.MarkUnsettled(context.WithoutCancel(ctx), r, all)
	// Or of one that has been rolled back since, which only a second read shows.
	adopting := slices.DeleteFunc(read, func(s *undo.Subject) bool { return err != nil || s.Failure != nil || adoptions[s.Index].Name == "" })
	undo.Survey(ctx, r, adopting, func(s *undo.Subject, now undo.Reading) error {
		first, err := history.Config(ctx, r.Store, adoptions[s.Index].Applied)
		if err != nil {
			return err
		}
		if moved := s.Ignore.Diff(first, now.Config); len(moved) > 0 {
			return fmt.Errorf("the device changed while it was read, at %s, so nothing is adopted; run the command again", xmldiff.NameChanges(moved))
		}
		return nil
	})
	for i, s := range all {
		if adoptions[i].Name != "" && s.Doubt == "" && s.Failure == nil {
			record.Devices = append(record.Devices, adoptions[i])
		}
	}
	if err == nil && len(record.Devices) > 0 {
		record.Finished = time.Now()
		if err = r.Store.Write(ctx, record); err == nil {
			report.ID = record.ID
		}
	}
	for i, s := range all {
		d := &report.Devices[i]
		d.Name, d.Error = s.Name, s.Failure
		if s.Baseline != nil {
			d.Baseline, d.BaselineAt = s.Baseline.ID, s.Baseline.At
		}
		switch {
		case s.Doubt != "":
			d.Status, d.Diff, d.Error = result.Unknown, "", &txn.Failure{Phase: result.PhaseRecover, Message: s.Doubt + "; run `lockstep recover`"}
		case s.Failure != nil:
			d.Status = result.Unknown
		case err != nil:
			d.Status, d.Error = result.Unknown, &txn.Failure{Phase: txn.PhaseJournal, Message: err.Error()}
		case adoptions[i].Name != "":
			d.Status = result.Adopted
		case s.Baseline == nil:
			d.Status = result.NoBaseline
		}
		if d.Status.Graver(report.Status) {
			report.Status = d.Status
		}
	}
	return report, nil
}

func adoption(ctx context.Context, r *transact.Runner, s *undo.Subject, now undo.Reading, diff string) (d txn.DeviceRecord, err error) {
	d = txn.DeviceRecord{
		Name: s.Name, Address: s.Address, Status: txn.Unchanged, Released: true, Diff: diff,
		Mode: now.Info.Mode, Profile: now.Info.Profile, SchemaSet: now.Info.SchemaSet,
		Applied: txn.Snapshot{Digest: now.State.Digest},
	}
	if d.Bound, err = r.Store.Put(ctx, now.Info.Bound); err != nil {
		return d, err
	}
	d.Applied.Key, err = r.Store.Put(ctx, now.State.Data)
	d.Checkpoint = d.Applied
	return d, err
}

// Restore reads the devices, and works out how to put their baselines
// back but for the ignored paths. It commits nothing. An error means that no
// device was contacted.
func Restore(ctx context.Context, r *transact.Runner, scope Scope, o undo.Options) (*undo.Undo, error) {
	all, err := scoped(ctx, r, scope)
	if err != nil {
		return nil, err
	}
	var subjects []*undo.Subject
	var warnings []string
	for _, s := range all {
		if s.Baseline == nil {
			warnings = append(warnings, s.Name+" has no baseline, and is left out")
		} else {
			subjects = append(subjects, s)
		}
	}
	if len(subjects) == 0 {
		return nil, ErrNoBaseline
	}
	u, err := undo.Prepare(ctx, r, RestoreDescription, subjects, o, func(s *undo.Subject, baseline, now *xmltree.Node) (*xmldiff.Undo, error) {
		return xmldiff.Reinstate(baseline, now, s.Ignore), nil
	})
	if err == nil {
		u.Warnings = warnings
	}
	return u, err
}

func scoped(ctx context.Context, r *transact.Runner, scope Scope) ([]*undo.Subject, error) {
	if r.Store == nil || r.Fleet.Inventory == nil {
		return nil, errors.New("finding drift needs a store and an inventory")
	}
	if _, err := xmldiff.ParseIgnore(scope.Ignore); err != nil {
		return nil, err
	}
	if len(scope.Targets) == 0 {
		scope.Targets = []string{"all"}
	}
	devices, err := r.Fleet.Inventory.Select(scope.Targets)
	if err != nil {
		return nil, fmt.Errorf("target %w", err)
	}
	subjects := make([]*undo.Subject, len(devices))
	for i, d := range devices {
		s, err := undo.NewSubject(r, d, scope.Ignore)
		if err != nil {
			return nil, err
		}
		subjects[i], s.Index = s, i
		switch baseline, err := r.Store.Baseline(ctx, s.Address); {
		case err == nil:
			s.Baseline, s.Bound, s.Earlier = baseline, baseline.Bound, baseline.State
		case !errors.Is(err, store.ErrNotFound):
			return nil, fmt.Errorf("the baseline of %s: %w", d.Name, err)
		}
	}
	return subjects, nil
}
