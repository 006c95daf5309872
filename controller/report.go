package controller

import (
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A Report tells what a transaction did. It holds no secrets, and its JSON
// form is what the command and the service give.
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

func newReport(r *result.Report) *Report {
	if r == nil {
		return nil
	}
	report := &Report{
		ID: r.ID, Status: r.Status, Description: r.Description, Actor: r.Actor, Started: r.Started, Finished: r.Finished,
		Checks: r.Checks, Timings: r.Timings, Error: r.Error, Warnings: r.Warnings, Next: r.Next,
	}
	for _, d := range r.Devices {
		report.Devices = append(report.Devices, DeviceReport(d))
	}
	return report
}
