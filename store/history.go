package store

import (
	"time"

	"github.com/lockstep-netconf/lockstep/txn"
)

// DefaultLimit is the size of a page when a Query sets none.
const DefaultLimit = 50

const summaryNames = 3

// A Query selects transactions. A zero field selects all.
type Query struct {
	// Device is a device's name.
	Device string
	// Status is that of the transaction, not of the device.
	Status txn.Status
	// A transaction is selected if it started at or after Since, and before Until.
	Since, Until time.Time
	// Cursor is the Next of the page before.
	Cursor string
	Limit  int
}

// A Page is a part of the history, newest first.
type Page struct {
	Transactions []Summary `json:"transactions"`
	// Next is empty on the last page.
	Next string `json:"next,omitempty"`
}

// A Summary is a transaction's line in the history.
type Summary struct {
	ID          string     `json:"id"`
	Status      txn.Status `json:"status"`
	Description string     `json:"description,omitempty"`
	Actor       string     `json:"actor,omitempty"`
	Started     time.Time  `json:"started"`
	Finished    time.Time  `json:"finished,omitzero"`
	DeviceCount int        `json:"device_count"`
	// FirstDevices names up to three of the devices.
	FirstDevices []string `json:"first_devices,omitempty"`
}

// Summarize returns the summary of r.
func Summarize(r *txn.Record) Summary {
	s := Summary{
		ID: r.ID, Status: r.Status, Description: r.Description, Actor: r.Actor,
		Started: r.Started, Finished: r.Finished, DeviceCount: len(r.Devices),
	}
	for i := range min(len(r.Devices), summaryNames) {
		s.FirstDevices = append(s.FirstDevices, r.Devices[i].Name)
	}
	return s
}

// A Baseline is the state last committed on a device.
type Baseline struct {
	// ID is the transaction that set it, which may since have been pruned.
	ID string `json:"id"`
	// At is when the device was tried or, if it was not, when the transaction started.
	At    time.Time    `json:"at"`
	State txn.Snapshot `json:"state"`
	// Bound is the journal key of driver.Info.Bound.
	Bound string `json:"bound,omitempty"`
}

// NextBaseline returns the baseline to which d, a device of r, moves old, or
// nil if it stays. Old is nil for a device that has none.
func NextBaseline(old *Baseline, r *txn.Record, d *txn.DeviceRecord) *Baseline {
	// A trial is made under the device's lock, so trials order rival transactions
	// even where their starts do not.
	next := &Baseline{ID: r.ID, At: d.Tried, Bound: d.Bound}
	if next.At.IsZero() {
		next.At = r.Started
	}
	switch {
	case d.Status != txn.Committed && d.Status != txn.Unchanged:
	case d.Applied.Key != "":
		next.State = d.Applied
	case d.Status == txn.Committed:
		next.State = d.Intended
	case old == nil:
		next.State = d.Checkpoint
	}
	switch {
	case next.State.Key == "":
		return nil
	case old == nil:
	case old.ID == next.ID:
		if old.State == next.State && old.Bound == next.Bound {
			return nil
		}
	case next.At.Before(old.At), next.At.Equal(old.At) && next.ID < old.ID:
		return nil
	}
	return next
}

// A Retention says which settled transactions to keep: those that either rule
// keeps. With neither rule, it keeps all.
type Retention struct {
	// Age keeps those that started no longer ago than this.
	Age time.Duration
	// Count keeps this many of the newest.
	Count int
	// DryRun counts what would be dropped, and drops nothing.
	DryRun bool
}

// Pruned counts what Prune dropped.
type Pruned struct {
	Transactions int `json:"transactions"`
	Blobs        int `json:"blobs"`
	// Bytes is the stored size of the blobs.
	Bytes int64 `json:"bytes"`
}
