package transact

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Settle recovers a transaction that r has inherited. It reads the record again, now that
// nobody else can write it. With wait it waits out the timer of a device that is away.
func (r *Runner) Settle(ctx context.Context, id string, wait bool) (*result.Report, error) {
	record, err := r.Store.Record(context.WithoutCancel(ctx), id)
	if err != nil {
		return nil, err
	}
	if record.Settled() {
		return result.Of(record), nil
	}
	report := result.Of(r.inherited(ctx, r.settle(ctx, record, wait, false)))
	if kept, err := r.Store.Record(context.WithoutCancel(ctx), id); err != nil || !kept.Settled() {
		report.Next = "lockstep recover"
	}
	return report, nil
}

// settle is to a recovery what execute is to a plan. A quiet one tells of no progress.
func (r *Runner) settle(ctx context.Context, record *txn.Record, wait, quiet bool) *txn.Record {
	env, scrub := r.scrubbedEnv(r.Store, txn.Plan{Token: record.Token})
	for i := range record.Devices {
		d := &record.Devices[i]
		scrub.held.Note(d)
		r.Fleet.Recall(ctx, r.Store, fleet.KeysOf(d)...)
	}
	if quiet {
		env.Observe = nil
	}
	return scrub.record(txn.Recover(ctx, env, txn.Recovery{Record: record, Device: r.finder(), Wait: wait}))
}

// finder finds devices by address, since a name can come to mean another.
func (r *Runner) finder() func(txn.DeviceRecord) (driver.Device, error) {
	byAddress := r.Fleet.Inventory.ByAddress()
	return func(rec txn.DeviceRecord) (driver.Device, error) {
		d := byAddress[rec.Address]
		if d == nil {
			return nil, fmt.Errorf("the inventory has no device at %s; recover with the inventory that the transaction used", rec.Address)
		}
		device, err := r.Fleet.Device(d)
		return r.guard(device), err
	}
}

// leftovers is what recovery found on a plan's devices.
type leftovers struct {
	notes  []string
	doubts map[string]string // by address
}

func (r *Runner) recoverFor(ctx context.Context, participants []txn.Participant) (leftovers, error) {
	left := leftovers{doubts: map[string]string{}}
	records, err := r.Store.Unsettled(context.WithoutCancel(ctx))
	if err != nil {
		return left, err
	}
	needed := map[string]bool{}
	for _, p := range participants {
		needed[p.Address] = true
	}
	for _, record := range records {
		if !slices.ContainsFunc(record.Devices, func(d txn.DeviceRecord) bool { return needed[d.Address] && !d.Settled() }) {
			continue
		}
		r.observe(txn.Event{Transaction: record.ID, Phase: result.PhaseRecover, Total: len(record.Devices)})
		if record.Status == txn.Running || time.Since(record.Finished).Abs() >= r.Lull {
			record = r.settle(ctx, record, false, true)
		}
		left.notes = append(left.notes, fmt.Sprintf("transaction %s was unsettled, and after recovery is %s", record.ID, record.Status))
		for _, d := range record.Devices {
			r.observe(txn.Event{Transaction: record.ID, Device: d.Name, Phase: result.PhaseRecover, Done: true, Failed: !d.Status.Known(), Note: d.Doubt})
			if needed[d.Address] && !d.Status.Known() {
				left.doubts[d.Address] = fmt.Sprintf("still in doubt from transaction %s: %s", record.ID, d.Doubt)
			}
		}
		// Unless the journal says so too, a later recovery would undo the new change.
		kept, err := r.Store.Record(context.WithoutCancel(ctx), record.ID)
		for i, d := range record.Devices {
			if needed[d.Address] && d.Status.Known() && (err != nil || !kept.Devices[i].Status.Known()) {
				left.doubts[d.Address] = fmt.Sprintf("the recovery of transaction %s could not be journalled", record.ID)
			}
		}
	}
	return left, nil
}

// refuse reports a plan that is not run, because a device of it is in doubt.
func (l leftovers) refuse(plan txn.Plan) *result.Report {
	now := time.Now()
	record := &txn.Record{
		ID: plan.ID, Description: plan.Description, Actor: plan.Actor, Status: txn.InDoubt, Started: now, Finished: now, Warnings: l.notes,
		Error: &txn.Failure{Phase: result.PhaseRecover, Message: "the change was not started, because an earlier one is unsettled"},
	}
	for _, p := range plan.Participants {
		d := txn.DeviceRecord{Name: p.Name, Status: txn.Untouched}
		if d.Doubt = l.doubts[p.Address]; d.Doubt != "" {
			d.Status = txn.InDoubt
		}
		record.Devices = append(record.Devices, d)
	}
	return result.Of(record)
}

// exclude makes the participants that are in doubt fail without being contacted.
func (l leftovers) exclude(participants []txn.Participant) {
	for i, p := range participants {
		if doubt := l.doubts[p.Address]; doubt != "" {
			participants[i].Device = barred(doubt + "; run `lockstep recover`")
		}
	}
}

type barred string

func (b barred) Open(context.Context, driver.Request) (driver.Session, error) {
	return nil, errors.New(string(b))
}
