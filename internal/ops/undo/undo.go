// Package undo takes devices back towards a state in the store, as a new transaction.
// It is what revert and drift share.
package undo

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/ops/history"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	defaultConfirmTimeout = 5 * time.Minute
	// maxRehearsals bounds the tries at the edits for one device.
	maxRehearsals = 8
)

// Options are to a revert or a restore what a change's settings are to it.
type Options struct {
	// ConfirmTimeout is five minutes when zero.
	ConfirmTimeout   time.Duration
	AllowUnprotected bool
	NoReconnectCheck bool
}

// ParseConfirmTimeout takes what RFC 6241, appendix C, can send: a uint32 of seconds.
func ParseConfirmTimeout(text string) (time.Duration, error) {
	d, err := time.ParseDuration(text)
	if err != nil || d < time.Second || d%time.Second != 0 || d/time.Second >= 1<<32 {
		return 0, fmt.Errorf("the confirm timeout takes whole seconds, from 1 up, not %.40s", text)
	}
	return d, nil
}

// An Undo is a revert or a restore that is worked out. It runs once.
type Undo struct {
	// Warnings go into its report.
	Warnings []string
	job      transact.Job
	// refusal is the report of an undo that must not run.
	refusal *result.Report
}

// Run runs the undo as a transaction. It fails only if that is not what was reviewed.
func (u *Undo) Run(ctx context.Context, r *transact.Runner, o transact.Options) (report *result.Report, err error) {
	if report = u.refusal; report != nil {
		report.ID = cmp.Or(o.ID, report.ID)
	} else if err = u.job.Adjust(r.Fleet, o); err != nil {
		return nil, err
	} else if report, err = r.Run(ctx, &u.job); err != nil {
		report = u.unstarted(txn.RolledBack, func(int, *txn.DeviceRecord) {})
		report.Error = &txn.Failure{Phase: txn.PhaseJournal, Message: err.Error()}
	}
	report.Warnings = append(report.Warnings, u.Warnings...)
	return report, nil
}

// unstarted reports an undo that is not run.
func (u *Undo) unstarted(status txn.Status, explain func(i int, d *txn.DeviceRecord)) *result.Report {
	now := time.Now()
	record := &txn.Record{ID: u.job.Plan.ID, Description: u.job.Plan.Description, Actor: u.job.Plan.Actor, Status: status, Started: now, Finished: now}
	for i, p := range u.job.Plan.Participants {
		record.Devices = append(record.Devices, txn.DeviceRecord{Name: p.Name, Status: txn.Untouched})
		explain(i, &record.Devices[i])
	}
	return result.Of(record)
}

// An undoFunc works out a device's undo from its earlier state and running.
type undoFunc func(s *Subject, earlier, now *xmltree.Node) (*xmldiff.Undo, error)

// Prepare reads the subjects, and works out each one's undo. It commits nothing. An error
// means that no device was contacted; conflicts are in the report of Run.
func Prepare(ctx context.Context, r *transact.Runner, description string, subjects []*Subject, o Options, work undoFunc) (*Undo, error) {
	timer, err := ParseConfirmTimeout(cmp.Or(o.ConfirmTimeout, defaultConfirmTimeout).String())
	if err != nil {
		return nil, err
	}
	if err := fleet.CheckOpenFiles(len(subjects)); err != nil {
		return nil, err
	}
	u := &Undo{job: transact.Job{Plan: txn.Plan{
		ID: transact.NewID(), Token: rand.Text(), Description: description, Actor: r.Actor,
		AllowUnprotected: o.AllowUnprotected, FreshLogin: !o.NoReconnectCheck,
	}}}
	if err := MarkUnsettled(ctx, r, subjects); err != nil {
		return nil, err
	}
	Survey(ctx, r, subjects, func(s *Subject, now Reading) error {
		if now.Info.Mode == driver.Unprotected && !o.AllowUnprotected {
			return errors.New("the device has no confirmed commit, so it cannot revert by itself; give --allow-unprotected to have it undone from a checkpoint instead")
		}
		earlier, err := history.Config(ctx, r.Store, s.Earlier)
		if err != nil {
			return err
		}
		undo, err := work(s, earlier, now.Config)
		if err != nil {
			return err
		}
		undo.Edits() // which fetches the modules that it needs
		if err := now.close(); err != nil {
			return err
		}
		s.Request.ID, s.Request.Timer = u.job.Plan.ID, timer
		rehearse(ctx, r, s, undo)
		s.Device = transact.Expecting(s.Device, func(_ context.Context, _ driver.Info, change driver.Change) error {
			_, err := judge(undo, change)
			return err
		})
		return nil
	})
	for _, s := range subjects {
		u.job.Plan.Participants = append(u.job.Plan.Participants, s.Participant)
	}
	explain := func(i int, d *txn.DeviceRecord) {
		if d.Error, d.Doubt = subjects[i].Failure, subjects[i].Doubt; d.Doubt != "" {
			d.Status = txn.InDoubt
		}
	}
	if slices.ContainsFunc(subjects, func(s *Subject) bool { return s.Doubt != "" }) {
		u.refusal = u.unstarted(txn.InDoubt, explain)
	} else if slices.ContainsFunc(subjects, func(s *Subject) bool { return s.Failure != nil }) {
		u.refusal = u.unstarted(txn.RolledBack, explain)
	}
	return u, nil
}

// rehearse puts the undo's edits in the subject's request. Where they rest on a
// guess about the schema, it loads them, and commits nothing, until they give the
// right result. If none do, the first stay, for the transaction to fail on.
func rehearse(ctx context.Context, r *transact.Runner, s *Subject, undo *xmldiff.Undo) {
	edits, guessed := undo.Edits()
	s.Request.Edits = payloads(edits)
	if !guessed {
		return
	}
	for range maxRehearsals {
		var wrong []xmldiff.Change
		p := s.Participant
		p.Request.Edits = payloads(edits)
		p.Device = transact.Expecting(s.Device, func(_ context.Context, _ driver.Info, change driver.Change) (err error) {
			wrong, err = judge(undo, change)
			return err
		})
		record := r.Rehearse(ctx, p)
		if record.Status == txn.Planned {
			s.Request = p.Request
			return
		}
		f := record.Devices[0].Error
		refused := f != nil && f.Tag != "" && (f.Phase == txn.PhaseLoad || f.Phase == "validate")
		if revised := len(wrong) > 0 && undo.Revise(wrong) || len(wrong) == 0 && refused && undo.Refused(f.Tag); !revised {
			return
		}
		edits, _ = undo.Edits()
	}
}

func payloads(edits [][]*xmltree.Node) (out []driver.Edit) {
	for _, nodes := range edits {
		out = append(out, driver.Edit{Variants: []driver.Variant{{Payload: xmltree.Fragment(nodes)}}})
	}
	return out
}

// judge closes the gap between the read and the lock, and holds the device to
// what the undo is meant to give.
func judge(undo *xmldiff.Undo, change driver.Change) (wrong []xmldiff.Change, err error) {
	checkpoint, err := xmltree.ParseLenient(change.Checkpoint.Data)
	if err != nil {
		return nil, err
	}
	if moved := undo.Moved(checkpoint); len(moved) > 0 {
		return nil, fmt.Errorf("the device changed after it was read, at %s; run the command again", xmldiff.NameChanges(moved))
	}
	intended := checkpoint
	if change.Diff != "" {
		if intended, err = xmltree.ParseLenient(change.Intended.Data); err != nil {
			return nil, err
		}
	}
	if wrong = undo.Wrong(intended); len(wrong) > 0 {
		return wrong, fmt.Errorf("the undo would not give the state that it is meant to, at %s; write a change by hand", xmldiff.NameChanges(wrong))
	}
	return nil, nil
}
