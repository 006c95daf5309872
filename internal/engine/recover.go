package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/txn"
)

// PhaseRecover is the phase in which a transaction settles earlier ones that
// left its devices unsettled.
const PhaseRecover txn.Phase = "recover"

// RecoverOptions adjust Recover.
type RecoverOptions struct {
	// Wait waits out the timer of a device that is away, not just Config.RetryFor.
	Wait bool
}

// Recover settles what it can of every unsettled transaction that has no live
// owner, oldest first, and returns their reports. One that is still unsettled has
// Next set. An error means that no device was contacted.
func (c *Controller) Recover(ctx context.Context, o RecoverOptions) ([]*Report, error) {
	records, err := c.config.Store.Unsettled(ctx)
	if err != nil {
		return nil, err
	}
	reports, start := []*Report{}, time.Now()
	for _, record := range records {
		held, release, err := c.inherit(ctx, record, start)
		if errors.Is(err, errLive) {
			c.config.Log.Warn().Str("transaction", record.ID).Msg("left alone, since its owner is alive")
			continue
		}
		var report *Report
		if err == nil {
			report, err = held.recoverOne(ctx, record.ID, o)
			release()
		}
		if err != nil {
			report = newReport(record)
			report.Status, report.Next = txn.InDoubt, "lockstep recover"
			report.Warnings = append(report.Warnings, "not recovered: "+err.Error())
		}
		reports = append(reports, report)
	}
	return reports, nil
}

var errLive = errors.New("its owner is alive")

// lapseMargin is how long after a lease has run out its end may take to show.
const lapseMargin = 3 * time.Second

// inherit reserves a transaction. An owner that was dead at start is known by its lease running out.
func (c *Controller) inherit(ctx context.Context, r *txn.Record, start time.Time) (*Controller, func(), error) {
	// One that has ended unsettled is only held for a recovery, whose result is worth the wait.
	for c.reservation() == nil && r.Status == txn.Running {
		lease, owned := c.reserver.Wanted(r.ID)
		if !owned {
			break
		}
		if lease == 0 || time.Since(start) > lease+lapseMargin {
			return nil, nil, errLive
		}
		if err := (wallClock{}).Sleep(ctx, lease/100); err != nil {
			return nil, nil, err
		}
	}
	return c.reserving(ctx, r.ID, nil)
}

// recoverOne reads the record again, now that nobody else can write it.
func (c *Controller) recoverOne(ctx context.Context, id string, o RecoverOptions) (*Report, error) {
	record, err := c.config.Store.Record(context.WithoutCancel(ctx), id)
	if err != nil {
		return nil, err
	}
	if record.Settled() {
		return newReport(record), nil
	}
	report := newReport(c.inherited(ctx, c.settle(ctx, record, o, false)))
	if kept, err := c.config.Store.Record(context.WithoutCancel(ctx), id); err != nil || !kept.Settled() {
		report.Next = "lockstep recover"
	}
	return report, nil
}

// finder finds devices by address, since a name can come to mean another.
func (c *Controller) finder() func(txn.DeviceRecord) (driver.Device, error) {
	byAddress := c.config.Inventory.byAddress()
	return func(rec txn.DeviceRecord) (driver.Device, error) {
		d := byAddress[rec.Address]
		if d == nil {
			return nil, fmt.Errorf("the inventory has no device at %s; recover with the inventory that the transaction used", rec.Address)
		}
		device, err := c.traced(d)
		return c.fence(device), err
	}
}

// leftovers is what recovery found on a plan's devices.
type leftovers struct {
	notes  []string
	doubts map[string]string // by address
}

func (c *Controller) recoverFor(ctx context.Context, participants []txn.Participant) (leftovers, error) {
	left := leftovers{doubts: map[string]string{}}
	records, err := c.config.Store.Unsettled(context.WithoutCancel(ctx))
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
		c.observe(txn.Event{Transaction: record.ID, Phase: PhaseRecover, Total: len(record.Devices)})
		if record.Status == txn.Running || time.Since(record.Finished).Abs() >= c.lull {
			record = c.settle(ctx, record, RecoverOptions{}, true)
		}
		left.notes = append(left.notes, fmt.Sprintf("transaction %s was unsettled, and after recovery is %s", record.ID, record.Status))
		for _, d := range record.Devices {
			c.observe(txn.Event{Transaction: record.ID, Device: d.Name, Phase: PhaseRecover, Done: true, Failed: !d.Status.Known(), Note: d.Doubt})
			if needed[d.Address] && !d.Status.Known() {
				left.doubts[d.Address] = fmt.Sprintf("still in doubt from transaction %s: %s", record.ID, d.Doubt)
			}
		}
		// Unless the journal says so too, a later recovery would undo the new change.
		kept, err := c.config.Store.Record(context.WithoutCancel(ctx), record.ID)
		for i, d := range record.Devices {
			if needed[d.Address] && d.Status.Known() && (err != nil || !kept.Devices[i].Status.Known()) {
				left.doubts[d.Address] = fmt.Sprintf("the recovery of transaction %s could not be journalled", record.ID)
			}
		}
	}
	return left, nil
}

// refuse reports a plan that is not run, because a device of it is in doubt.
func (l leftovers) refuse(plan txn.Plan) *Report {
	now := time.Now()
	record := &txn.Record{
		ID: plan.ID, Description: plan.Description, Actor: plan.Actor, Status: txn.InDoubt, Started: now, Finished: now, Warnings: l.notes,
		Error: &txn.Failure{Phase: PhaseRecover, Message: "the change was not started, because an earlier one is unsettled"},
	}
	for _, p := range plan.Participants {
		d := txn.DeviceRecord{Name: p.Name, Status: txn.Untouched}
		if d.Doubt = l.doubts[p.Address]; d.Doubt != "" {
			d.Status = txn.InDoubt
		}
		record.Devices = append(record.Devices, d)
	}
	return newReport(record)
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
func (c *Controller) CloseDevice(ctx context.Context, closure Closure) (*Report, error) {
	if strings.TrimSpace(closure.Reason) == "" {
		return nil, errors.New("closing a device needs a reason, for the history")
	}
	records, err := c.config.Store.Unsettled(ctx)
	if err != nil {
		return nil, err
	}
	var ids []string
	var record *txn.Record
	for _, r := range records {
		open := slices.ContainsFunc(r.Devices, func(d txn.DeviceRecord) bool { return d.Name == closure.Device && !d.Settled() })
		if open && (closure.ID == "" || closure.ID == r.ID) {
			ids, record = append(ids, r.ID), r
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
	c, release, err := c.reserving(ctx, record.ID, nil)
	if err != nil {
		return nil, err
	}
	defer release()
	if record, err = c.config.Store.Record(ctx, record.ID); err != nil {
		return nil, err
	}
	if err := record.Close(closure.Device, closure.As, c.config.Actor, closure.Reason, time.Now()); err != nil {
		return nil, err
	}
	if err := c.config.Store.Write(ctx, record); err != nil {
		return nil, err
	}
	return newReport(record), nil
}

// OnlyFailed narrows a change to the devices that did not take it in an earlier
// transaction.
func (c *Controller) OnlyFailed(ctx context.Context, change *Change, id string) (*Change, error) {
	record, err := c.config.Store.Record(ctx, id)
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
	return change.Narrow(failed), nil
}
