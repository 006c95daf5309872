// Package result has what operations return, as plain data, so that it can be
// shown and sent without the code that made it.
package result

import (
	"encoding/json"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	// PhaseRecover is the phase in which a transaction settles earlier ones that
	// left its devices unsettled.
	PhaseRecover txn.Phase = "recover"
	// PhaseRead is the phase in which running is read without a lock, and an
	// undo is worked out from it.
	PhaseRead txn.Phase = "read"
	// TagConflict is the tag of a failure to undo what has been changed since.
	TagConflict = "conflict"
)

// A Report tells what a transaction did. It holds no secrets.
type Report struct {
	ID          string            `json:"id"`
	Status      txn.Status        `json:"status"`
	Description string            `json:"description,omitempty"`
	Actor       string            `json:"actor,omitempty"`
	Started     time.Time         `json:"started"`
	Finished    time.Time         `json:"finished,omitzero"`
	Devices     []DeviceReport    `json:"devices"`
	Checks      []txn.CheckResult `json:"checks,omitempty"`
	Timings     []txn.Timing      `json:"timings,omitempty"`
	// Error is a failure that no single device is to blame for.
	Error    *txn.Failure `json:"error,omitempty"`
	Warnings []string     `json:"warnings,omitempty"`
	// Next says what to run, when there is something to run.
	Next string `json:"next,omitempty"`

	// Review is set in the report of a dry run that succeeded. It returns what a run can be held to.
	Review func() (json.RawMessage, error) `json:"-"`
}

// A DeviceReport is one device's part of a Report.
type DeviceReport struct {
	Name      string      `json:"name"`
	Status    txn.Status  `json:"status"`
	Mode      driver.Mode `json:"mode,omitempty"`
	Profile   string      `json:"profile,omitempty"`
	SchemaSet string      `json:"schema_set,omitempty"`
	// Choices say which variants the device got, and why.
	Choices []driver.Choice `json:"variants,omitempty"`
	Diff    string          `json:"diff,omitempty"`
	// Unverified has the paths that the change sets or removes, and no read shows.
	Unverified []string `json:"unverified,omitempty"`
	// Tried means that the change may have been live, if only for a while.
	Tried    bool         `json:"tried,omitempty"`
	Error    *txn.Failure `json:"error,omitempty"`
	Warnings []string     `json:"warnings,omitempty"`
	// Doubt says why the device is in doubt.
	Doubt string `json:"doubt,omitempty"`
	// Closure is set if a person, not a read, gave the device its status.
	Closure *txn.Closure `json:"closure,omitempty"`
}

// Of returns the report of a record.
func Of(r *txn.Record) *Report {
	report := &Report{
		ID: r.ID, Status: r.Status, Description: r.Description, Actor: r.Actor,
		Started: r.Started, Finished: r.Finished, Checks: r.Checks, Timings: r.Timings,
		Error: r.Error, Warnings: r.Warnings, Devices: make([]DeviceReport, len(r.Devices)),
	}
	for i, d := range r.Devices {
		report.Devices[i] = DeviceReport{
			Name: d.Name, Status: d.Status, Mode: d.Mode, Profile: d.Profile, SchemaSet: d.SchemaSet, Choices: d.Choices,
			Diff: d.Diff, Unverified: d.Unverified, Tried: !d.Tried.IsZero(), Error: d.Error, Warnings: d.Warnings, Doubt: d.Doubt, Closure: d.Closure,
		}
	}
	if r.Status == txn.InDoubt {
		report.Next = "lockstep recover"
	}
	return report
}
