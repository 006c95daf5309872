package txn

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
)

// Status is the result of a transaction or of one of its devices.
type Status string

// A transaction has any status but Untouched; a device any but Partial.
const (
	Running    Status = "running"
	Committed  Status = "committed"
	Unchanged  Status = "unchanged"
	Planned    Status = "planned"
	RolledBack Status = "rolled-back"
	Untouched  Status = "untouched"
	InDoubt    Status = "in-doubt"
	Partial    Status = "partial"
)

// Known reports whether the status is a result that was established.
func (s Status) Known() bool { return s != Running && s != InDoubt }

// Phase names a step of the protocol.
type Phase string

// The phases, in the order in which they come.
const (
	PhaseBefore   Phase = "before"
	PhaseConnect  Phase = "connect"
	PhaseLock     Phase = "lock"
	PhaseLoad     Phase = "load"
	PhaseJournal  Phase = "journal"
	PhaseTrial    Phase = "trial"
	PhaseTest     Phase = "test"
	PhaseDecide   Phase = "decide"
	PhaseConfirm  Phase = "confirm"
	PhaseRollback Phase = "rollback"
	PhaseUnlock   Phase = "unlock"
)

// ErrFenced comes from a journal or a device once the transaction may have
// another owner. It ends all settling: what is left is that owner's to do.
var ErrFenced = errors.New("this controller no longer owns the transaction")

// A Journal keeps records through a crash. It is safe for concurrent use.
type Journal interface {
	// Put keeps data and returns a key for Get. The data need not be durable
	// until the next Write has returned.
	Put(ctx context.Context, data []byte) (key string, err error)
	Get(ctx context.Context, key string) ([]byte, error)
	// Write replaces the record of that ID atomically, and returns once it is
	// durable. After an error, either version may be the one that lasts.
	Write(ctx context.Context, record *Record) error
}

// A Record is all that is known of a transaction. Its JSON form is what stores
// keep, so fields are only ever added. It holds the persist token: do not show
// it as it is.
type Record struct {
	ID          string         `json:"id"`
	Description string         `json:"description,omitempty"`
	Actor       string         `json:"actor,omitempty"`
	Status      Status         `json:"status"`
	Started     time.Time      `json:"started"`
	Finished    time.Time      `json:"finished,omitzero"`
	BestEffort  bool           `json:"best_effort,omitempty"`
	Token       string         `json:"token,omitempty"`
	Devices     []DeviceRecord `json:"devices"`
	Checks      []CheckResult  `json:"checks,omitempty"`
	Timings     []Timing       `json:"timings,omitempty"`
	// Error is a failure that no single device is to blame for.
	Error    *Failure `json:"error,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

// A DeviceRecord is one device's part of a Record.
type DeviceRecord struct {
	Name string `json:"name"`
	// Address tells recovery that a name still means the same device.
	Address   string          `json:"address"`
	Status    Status          `json:"status"`
	Mode      driver.Mode     `json:"mode,omitempty"`
	Profile   string          `json:"profile,omitempty"`
	SchemaSet string          `json:"schema_set,omitempty"`
	Choices   []driver.Choice `json:"choices,omitempty"`
	// Sessions are journalled before they take a lock.
	Sessions []string `json:"sessions,omitempty"`
	// ForeignEdits means that the candidate had edits before any were sent by us.
	ForeignEdits bool `json:"foreign_edits,omitempty"`
	// Bound is the journal key of driver.Info.Bound.
	Bound      string   `json:"bound,omitempty"`
	Checkpoint Snapshot `json:"checkpoint,omitzero"`
	Intended   Snapshot `json:"intended,omitzero"`
	// Applied is running as it was read with the change in it.
	Applied Snapshot      `json:"applied,omitzero"`
	Diff    string        `json:"diff,omitempty"`
	Timer   time.Duration `json:"timer,omitempty"`
	// Unverified and Irreversible are those of driver.State, with the change in it.
	Unverified   []string `json:"unverified,omitempty"`
	Irreversible []string `json:"irreversible,omitempty"`
	// Overwritten is journalled before a restore stands in for the device's own
	// revert of something Irreversible.
	Overwritten bool `json:"overwritten,omitempty"`
	// Tried is journalled before anything is sent that can reach running.
	Tried time.Time `json:"tried,omitzero"`
	// Decided is the decision to commit. In an atomic transaction one write
	// sets it on every device.
	Decided bool `json:"decided,omitempty"`
	// Unsaved means that the change is committed, and its save to startup still owed.
	Unsaved bool `json:"unsaved,omitempty"`
	// Released means that nothing of ours is left to tidy on the device.
	Released bool     `json:"released,omitempty"`
	Error    *Failure `json:"error,omitempty"`
	// Doubt says why the device is in doubt.
	Doubt    string   `json:"doubt,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	Closure  *Closure `json:"closure,omitempty"`
}

// A Closure records that a person, not a read, gave a device its status.
type Closure struct {
	Actor  string    `json:"actor"`
	Reason string    `json:"reason"`
	At     time.Time `json:"at"`
	Doubt  string    `json:"doubt,omitempty"`
}

// A Snapshot is a driver.State whose data is in the journal.
type Snapshot struct {
	Digest string `json:"digest"`
	Key    string `json:"key"`
}

// A CheckResult is the outcome of one check, on one device if it has one.
type CheckResult struct {
	Name   string `json:"name"`
	Device string `json:"device,omitempty"`
	// Wave counts from 1; it is 0 for a check ahead of the change.
	Wave   int    `json:"wave,omitempty"`
	Passed bool   `json:"passed"`
	Seen   string `json:"seen,omitempty"`
}

// A Timing is how long a phase took, from barrier to barrier.
type Timing struct {
	Phase   Phase   `json:"phase"`
	Seconds float64 `json:"seconds"`
}

// A Failure says where something went wrong, and in whose words.
type Failure struct {
	Phase   Phase  `json:"phase"`
	Tag     string `json:"tag,omitempty"`
	Path    string `json:"path,omitempty"`
	Message string `json:"message"`
}

func failure(phase Phase, err error) *Failure {
	f := &Failure{Phase: phase, Message: err.Error()}
	if said, ok := errors.AsType[*driver.Error](err); ok {
		f.Tag, f.Path = said.Tag, said.Path
		if said.Phase != "" {
			f.Phase = Phase(said.Phase)
		}
	}
	return f
}

// Settled reports whether recovery has nothing left to do for the device.
func (d *DeviceRecord) Settled() bool { return d.Status.Known() && d.Released && !d.Unsaved }

// Settled reports whether recovery has nothing left to do for the transaction.
func (r *Record) Settled() bool {
	return r.Status.Known() && !slices.ContainsFunc(r.Devices, func(d DeviceRecord) bool { return !d.Settled() })
}

// Keys lists the journal keys that the record needs kept, perhaps with repeats.
func (r *Record) Keys() []string {
	var keys []string
	for i := range r.Devices {
		d := &r.Devices[i]
		keys = append(keys, d.Bound, d.Checkpoint.Key, d.Intended.Key, d.Applied.Key)
	}
	return slices.DeleteFunc(keys, func(key string) bool { return key == "" })
}

// outcome derives the transaction's status from its devices'.
func (r *Record) outcome() Status {
	has := map[Status]bool{}
	for i := range r.Devices {
		has[r.Devices[i].Status] = true
	}
	failed := has[RolledBack] || has[Untouched] || r.Error != nil
	switch {
	case has[InDoubt] || has[Running]:
		return InDoubt
	case has[Committed] && failed:
		return Partial
	case has[Committed]:
		return Committed
	case failed && r.BestEffort && has[Unchanged] && !has[Planned]:
		return Partial
	case failed:
		return RolledBack
	case has[Planned]:
		return Planned
	}
	return Unchanged
}
