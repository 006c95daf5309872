package transact

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Some servers keep a dead session's edits, and then grant nobody the lock. Edits
// that merely look like ours may not be discarded, so a plan notes its sessions and
// edits before it locks. The note is a store of its own, which spares the history
// and the real store's lock, and whose file lock shows whether the plan still lives.

// PlanNotes says where the notes are kept. Without a Dir there are none.
type PlanNotes struct{ Dir, KeyFile string }

func (n PlanNotes) open(name string, o bolt.Options) (store.Store, error) {
	o.KeyFile = n.KeyFile
	return bolt.Open(filepath.Join(n.Dir, name, "note.db"), o)
}

// close removes a note that has nothing left to tell.
func (n PlanNotes) close(ctx context.Context, name string, note store.Store) error {
	open, err := note.Unsettled(context.WithoutCancel(ctx))
	if err = errors.Join(err, note.Close()); err != nil || len(open) > 0 {
		return err
	}
	return os.RemoveAll(filepath.Join(n.Dir, name))
}

// noting is a dry run's journal, with a note on disk.
type noting struct {
	txn.Journal
	runner *Runner
	name   string
	note   store.Store       // nil until a device needs it
	bound  map[string]string // the note's keys, by the journal's
}

// noted returns the journal for a dry run, and what to call after it.
func (r *Runner) noted(ctx context.Context, journal txn.Journal) (_ txn.Journal, done func()) {
	if r.PlanNotes.Dir == "" {
		return journal, func() {}
	}
	n := &noting{Journal: journal, runner: r, name: NewID(), bound: map[string]string{}}
	return n, func() {
		if n.note != nil {
			r.warnOfNote(r.PlanNotes.close(ctx, n.name, n.note))
		}
	}
}

// Write lets a plan go on without its note, as on a disk that is read-only.
func (n *noting) Write(ctx context.Context, r *txn.Record) error {
	n.runner.warnOfNote(n.write(ctx, r))
	return n.Journal.Write(ctx, r)
}

func (n *noting) write(ctx context.Context, r *txn.Record) (err error) {
	devices := n.runner.Fleet.Inventory.ByAddress()
	exposed := slices.DeleteFunc(slices.Clone(r.Devices), func(d txn.DeviceRecord) bool {
		entry := devices[d.Address]
		return d.Released || entry == nil || !fleet.ProtocolNamed(entry.Protocol).MayKeepEdits(d.Profile)
	})
	if n.note == nil {
		if len(exposed) == 0 {
			return nil
		}
		if n.note, err = n.runner.PlanNotes.open(n.name, bolt.Options{}); err != nil {
			return err
		}
	}
	kept := txn.Record{ID: r.ID, Started: r.Started, Status: txn.Planned}
	for _, d := range exposed {
		if d.Bound == "" {
			continue
		}
		if n.bound[d.Bound] == "" {
			data, err := n.Get(ctx, d.Bound)
			if err != nil {
				return err
			}
			if n.bound[d.Bound], err = n.note.Put(ctx, data); err != nil {
				return err
			}
		}
		kept.Devices = append(kept.Devices, txn.DeviceRecord{
			Name: d.Name, Address: d.Address, Status: txn.Planned, Sessions: d.Sessions, ForeignEdits: d.ForeignEdits, Bound: n.bound[d.Bound],
		})
	}
	return n.note.Write(ctx, &kept)
}

func (r *Runner) warnOfNote(err error) {
	if err != nil {
		r.Fleet.Log.Warn().Err(err).Msg("a plan's note is unusable, so what a killed plan leaves in a candidate has to be discarded by hand")
	}
}

// TidyPlans clears away what killed plans have left on any device.
func (r *Runner) TidyPlans(ctx context.Context) {
	r.tidyPlans(ctx, func(txn.DeviceRecord) bool { return true })
}

// tidyPlansOn is TidyPlans for the devices of one run.
func (r *Runner) tidyPlansOn(ctx context.Context, participants []txn.Participant) {
	r.tidyPlans(ctx, func(d txn.DeviceRecord) bool {
		return slices.ContainsFunc(participants, func(p txn.Participant) bool { return p.Address == d.Address })
	})
}

func (r *Runner) tidyPlans(ctx context.Context, wanted func(txn.DeviceRecord) bool) {
	notes := r.PlanNotes
	entries, _ := os.ReadDir(notes.Dir) // as a rule there is no such directory
	for _, entry := range entries {
		note, err := notes.open(entry.Name(), bolt.Options{Wait: -1})
		if errors.Is(err, bolt.ErrBusy) {
			continue // the plan is alive
		} else if err == nil {
			err = errors.Join(r.tidyPlan(ctx, note, wanted), notes.close(ctx, entry.Name(), note))
		}
		r.warnOfNote(err)
	}
}

func (r *Runner) tidyPlan(ctx context.Context, note store.Store, wanted func(txn.DeviceRecord) bool) error {
	records, err := note.Unsettled(ctx)
	for _, record := range records {
		if !slices.ContainsFunc(record.Devices, func(d txn.DeviceRecord) bool { return !d.Released && wanted(d) }) {
			continue
		}
		env, scrub := r.scrubbedEnv(note, txn.Plan{})
		env.Observe = nil
		find := r.finder()
		after := scrub.record(txn.Recover(ctx, env, txn.Recovery{Record: record, Device: func(d txn.DeviceRecord) (driver.Device, error) {
			if !wanted(d) {
				return nil, errors.New("it is left for a run that has this device")
			}
			return find(d)
		}}))
		for _, d := range after.Devices {
			if !d.Released && wanted(d) {
				r.Fleet.Log.Warn().Str("device", d.Name).Strs("warnings", d.Warnings).Msg("a killed plan's edits may still be in the candidate")
			}
		}
	}
	return err
}
