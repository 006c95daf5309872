// Package recovery settles the transactions that a crash or an absent device left open.
package recovery

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Options adjust Recover.
type Options struct {
	// Wait waits out the timer of a device that is away, not just the runner's RetryFor.
	Wait bool
}

// Recover settles what it can of every unsettled transaction that has no live
// owner, oldest first, and returns their reports. One that is still unsettled has
// Next set. An error means that no device was contacted.
func Recover(ctx context.Context, r *transact.Runner, o Options) ([]*result.Report, error) {
	records, err := r.Store.Unsettled(ctx)
	if err != nil {
		return nil, err
	}
	reports, start := []*result.Report{}, time.Now()
	for _, record := range records {
		held, release, err := r.Inherit(ctx, record, start)
		if errors.Is(err, transact.ErrLive) {
			r.Fleet.Log.Warn().Str("transaction", record.ID).Msg("left alone, since its owner is alive")
			continue
		}
		var report *result.Report
		if err == nil {
			report, err = held.Settle(ctx, record.ID, o.Wait)
			release()
		}
		if err != nil {
			report = result.Of(record)
			report.Status, report.Next = txn.InDoubt, "lockstep recover"
			report.Warnings = append(report.Warnings, "not recovered: "+err.Error())
		}
		reports = append(reports, report)
	}
	return reports, nil
}

// A Closure is an operator's word on a device that recovery cannot settle.
type Closure struct {
	Device string
	// ID is needed only if the device is in doubt in several transactions.
	ID string
	// As is txn.Committed or txn.RolledBack.
	As     txn.Status
	Reason string
}

// CloseDevice records the closure. It does not contact the device.
func CloseDevice(ctx context.Context, r *transact.Runner, closure Closure) (*result.Report, error) {
	if strings.TrimSpace(closure.Reason) == "" {
		return nil, errors.New("closing a device needs a reason, for the history")
	}
	records, err := r.Store.Unsettled(ctx)
	if err != nil {
		return nil, err
	}
	var ids []string
	var record *txn.Record
	for _, kept := range records {
		open := slices.ContainsFunc(kept.Devices, func(d txn.DeviceRecord) bool { return d.Name == closure.Device && !d.Settled() })
		if open && (closure.ID == "" || closure.ID == kept.ID) {
			ids, record = append(ids, kept.ID), kept
		}
	}
	switch {
	case len(ids) == 0:
		return nil, fmt.Errorf("%s is not in doubt in any such transaction", closure.Device)
	case len(ids) > 1:
		return nil, fmt.Errorf("%s is in doubt in %s; say which by its ID", closure.Device, strings.Join(ids, " and "))
	case record.Status == txn.Running:
		return nil, fmt.Errorf("transaction %s has not been recovered yet; run `lockstep recover` first", record.ID)
	}
	r, release, err := r.Reserve(ctx, record.ID, nil)
	if err != nil {
		return nil, err
	}
	defer release()
	if record, err = r.Store.Record(ctx, record.ID); err != nil {
		return nil, err
	}
	if err := record.Close(closure.Device, closure.As, r.Actor, closure.Reason, time.Now()); err != nil {
		return nil, err
	}
	if err := r.Store.Write(ctx, record); err != nil {
		return nil, err
	}
	return result.Of(record), nil
}
