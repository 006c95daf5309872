package engine

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	// PhaseRead is the phase in which running is read without a lock, and an
	// undo is worked out from it.
	PhaseRead txn.Phase = "read"
	// TagConflict is the tag of a failure to undo what has been changed since.
	TagConflict = "conflict"

	defaultConfirmTimeout = 5 * time.Minute
	// maxRehearsals bounds the tries at the edits for one device.
	maxRehearsals = 8
	maxNamedPaths = 5
)

// UndoOptions are to a revert or a restore what a change's settings are to it.
type UndoOptions struct {
	// DryRun stops where Plan does.
	DryRun bool
	// ConfirmTimeout is five minutes when zero.
	ConfirmTimeout   time.Duration
	AllowUnprotected bool
	NoReconnectCheck bool
}

// An Undo is a revert or a restore that is worked out, for RunUndo to run once.
type Undo struct {
	plan     txn.Plan
	warnings []string
	// refusal is the report of an undo that must not run.
	refusal *Report
}

// ID is the ID that the transaction will have.
func (u *Undo) ID() string { return u.plan.ID }

// PrepareRevert reads the devices that a transaction committed on, and works out
// how to undo just that change. It commits nothing. An error means that no
// device was contacted; conflicts are in the report of RunUndo.
func (c *Controller) PrepareRevert(ctx context.Context, id string, o UndoOptions) (*Undo, error) {
	if c.config.Store == nil || c.config.Inventory == nil {
		return nil, errors.New("a revert needs a store and an inventory")
	}
	record, err := c.recordOf(ctx, id)
	if err != nil {
		return nil, err
	}
	id = record.ID
	if !record.Status.Known() {
		return nil, fmt.Errorf("transaction %s is %s; run `lockstep recover` first", id, record.Status)
	}
	byAddress := c.config.Inventory.byAddress()
	var subjects []*subject
	for _, rec := range record.Devices {
		if rec.Status != txn.Committed {
			continue
		}
		d := byAddress[rec.Address]
		if d == nil {
			return nil, fmt.Errorf("the inventory has no device at %s, where %s was; revert with the inventory that the transaction used", rec.Address, rec.Name)
		}
		s, err := c.subject(d, nil)
		if err != nil {
			return nil, err
		}
		s.bound, s.earlier, s.later = rec.Bound, rec.Checkpoint, cmp.Or(rec.Applied, rec.Intended)
		s.irreversible = rec.Irreversible
		subjects = append(subjects, s)
	}
	if len(subjects) == 0 {
		return nil, fmt.Errorf("transaction %s is %s and changed no device, so there is nothing to revert", id, record.Status)
	}
	description := strings.TrimSuffix("Revert "+id+": "+record.Description, ": ")
	return c.prepare(ctx, description, subjects, o, func(s *subject, before, now *xmltree.Node) (*xmldiff.Undo, error) {
		if len(s.irreversible) > 0 {
			return nil, &driver.Error{Path: s.irreversible[0], Message: fmt.Sprintf(
				"no exact undo exists: no read showed what %s was before %s; write a change by hand", strings.Join(s.irreversible, ", "), id)}
		}
		after, err := c.kept(ctx, s.later)
		if err != nil {
			return nil, err
		}
		undo, conflicts := xmldiff.Revert(before, after, now, s.ignore)
		if len(conflicts) > 0 {
			return nil, &driver.Error{Tag: TagConflict, Path: conflicts[0].String(), Message: fmt.Sprintf(
				"a later change conflicts with undoing %s, at %s; revert that one first, or write a change by hand", id, namePaths(conflicts))}
		}
		return undo, nil
	})
}

// RunUndo runs the undo as a transaction. Cancelling ctx does what it does in Apply.
func (c *Controller) RunUndo(ctx context.Context, u *Undo) (report *Report) {
	switch {
	case u.refusal != nil:
		report = u.refusal
	case u.plan.DryRun:
		report = newReport(c.execute(ctx, &scratch{}, u.plan))
	default:
		var err error
		if report, err = c.run(ctx, u.plan); err != nil {
			report = u.unstarted(txn.RolledBack, func(int, *txn.DeviceRecord) {})
			report.Error = &txn.Failure{Phase: txn.PhaseJournal, Message: err.Error()}
		}
	}
	report.Warnings = append(report.Warnings, u.warnings...)
	return report
}

// unstarted reports an undo that is not run.
func (u *Undo) unstarted(status txn.Status, explain func(i int, d *txn.DeviceRecord)) *Report {
	now := time.Now()
	record := &txn.Record{ID: u.plan.ID, Description: u.plan.Description, Actor: u.plan.Actor, Status: status, Started: now, Finished: now}
	for i, p := range u.plan.Participants {
		record.Devices = append(record.Devices, txn.DeviceRecord{Name: p.Name, Status: txn.Untouched})
		explain(i, &record.Devices[i])
	}
	return newReport(record)
}

// An undoFunc works out a device's undo from its earlier state and running.
type undoFunc func(s *subject, earlier, now *xmltree.Node) (*xmldiff.Undo, error)

func (c *Controller) prepare(ctx context.Context, description string, subjects []*subject, o UndoOptions, work undoFunc) (*Undo, error) {
	timer := cmp.Or(o.ConfirmTimeout, defaultConfirmTimeout)
	// RFC 6241, appendix C: confirm-timeout is a uint32 of seconds.
	if timer < time.Second || timer%time.Second != 0 || timer/time.Second >= 1<<32 {
		return nil, fmt.Errorf("the confirm timeout takes whole seconds, from 1 up, not %s", timer)
	}
	if err := checkOpenFiles(len(subjects)); err != nil {
		return nil, err
	}
	u := &Undo{plan: txn.Plan{
		ID: NewID(), Token: rand.Text(), Description: description, Actor: c.config.Actor,
		DryRun: o.DryRun, AllowUnprotected: o.AllowUnprotected, FreshLogin: !o.NoReconnectCheck,
	}}
	if err := c.markUnsettled(ctx, subjects); err != nil {
		return nil, err
	}
	c.survey(ctx, subjects, func(s *subject, now reading) error {
		if now.info.Mode == driver.Unprotected && !o.AllowUnprotected {
			return errors.New("the device has no confirmed commit, so it cannot revert by itself; give --allow-unprotected to have it undone from a checkpoint instead")
		}
		earlier, err := c.kept(ctx, s.earlier)
		if err != nil {
			return err
		}
		undo, err := work(s, earlier, now.config)
		if err != nil {
			return err
		}
		undo.Edits() // which fetches the modules that it needs
		if err := now.close(); err != nil {
			return err
		}
		s.Request.ID, s.Request.Timer = u.plan.ID, timer
		c.rehearse(ctx, s, undo)
		s.Device = expecting(s.Device, func(_ context.Context, _ driver.Info, change driver.Change) error {
			_, err := judge(undo, change)
			return err
		})
		return nil
	})
	for _, s := range subjects {
		u.plan.Participants = append(u.plan.Participants, s.Participant)
	}
	explain := func(i int, d *txn.DeviceRecord) {
		if d.Error, d.Doubt = subjects[i].failure, subjects[i].doubt; d.Doubt != "" {
			d.Status = txn.InDoubt
		}
	}
	if slices.ContainsFunc(subjects, func(s *subject) bool { return s.doubt != "" }) {
		u.refusal = u.unstarted(txn.InDoubt, explain)
	} else if slices.ContainsFunc(subjects, func(s *subject) bool { return s.failure != nil }) {
		u.refusal = u.unstarted(txn.RolledBack, explain)
	}
	return u, nil
}

// rehearse puts the undo's edits in the subject's request. Where they rest on a
// guess about the schema, it loads them, and commits nothing, until they give the
// right result. If none do, the first stay, for the transaction to fail on.
func (c *Controller) rehearse(ctx context.Context, s *subject, undo *xmldiff.Undo) {
	edits, guessed := undo.Edits()
	s.Request.Edits = payloads(edits)
	if !guessed {
		return
	}
	for range maxRehearsals {
		var wrong []xmldiff.Change
		p := s.Participant
		p.Request.Edits = payloads(edits)
		p.Device = expecting(s.Device, func(_ context.Context, _ driver.Info, change driver.Change) (err error) {
			wrong, err = judge(undo, change)
			return err
		})
		journal, done := c.noted(ctx, &scratch{})
		env := c.env(journal)
		env.Observe = nil
		result := txn.Run(ctx, env, txn.Plan{ID: p.Request.ID, Participants: []txn.Participant{p}, DryRun: true, AllowUnprotected: true})
		if done(); result.Status == txn.Planned {
			s.Request = p.Request
			return
		}
		f := result.Devices[0].Error
		refused := f != nil && f.Tag != "" && (f.Phase == txn.PhaseLoad || f.Phase == "validate")
		if revised := len(wrong) > 0 && undo.Revise(wrong) || len(wrong) == 0 && refused && undo.Refused(f.Tag); !revised {
			return
		}
		edits, _ = undo.Edits()
	}
}

func payloads(edits [][]*xmltree.Node) (out []driver.Edit) {
	for _, nodes := range edits {
		var payload []byte
		for _, n := range nodes {
			payload = n.AppendTo(payload)
		}
		out = append(out, driver.Edit{Variants: []driver.Variant{{Payload: payload}}})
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
		return nil, fmt.Errorf("the device changed after it was read, at %s; run the command again", nameChanges(moved))
	}
	intended := checkpoint
	if change.Diff != "" {
		if intended, err = xmltree.ParseLenient(change.Intended.Data); err != nil {
			return nil, err
		}
	}
	if wrong = undo.Wrong(intended); len(wrong) > 0 {
		return wrong, fmt.Errorf("the undo would not give the state that it is meant to, at %s; write a change by hand", nameChanges(wrong))
	}
	return nil, nil
}

func nameChanges(changes []xmldiff.Change) string {
	paths := make([]xmldiff.Path, len(changes))
	for i, c := range changes {
		paths[i] = c.Path
	}
	return namePaths(paths)
}

func namePaths(paths []xmldiff.Path) string {
	var names []string
	for _, p := range paths[:min(len(paths), maxNamedPaths)] {
		names = append(names, p.String())
	}
	if more := len(paths) - len(names); more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(slices.Compact(names), ", ")
}
