package result

import (
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/txn"
)

// DriftStatus says how a device stands to its baseline.
type DriftStatus string

// The statuses, from the least grave to the most.
const (
	NoBaseline DriftStatus = "no-baseline"
	InSync     DriftStatus = "in-sync"
	Adopted    DriftStatus = "adopted"
	Drifted    DriftStatus = "drifted"
	// Unknown means that the device could not be read, or is unsettled.
	Unknown DriftStatus = "unknown"
)

var gravity = []DriftStatus{NoBaseline, InSync, Adopted, Drifted, Unknown}

// Graver reports whether s is worse news than other.
func (s DriftStatus) Graver(other DriftStatus) bool {
	return slices.Index(gravity, s) > slices.Index(gravity, other)
}

// A DriftReport compares devices with their baselines.
type DriftReport struct {
	// Status is the gravest of the devices'.
	Status DriftStatus `json:"status"`
	// ID is that of the adoption's record in the history.
	ID      string        `json:"id,omitempty"`
	Devices []DeviceDrift `json:"devices"`
}

// A DeviceDrift is one device's part of a DriftReport.
type DeviceDrift struct {
	Name   string      `json:"name"`
	Status DriftStatus `json:"status"`
	// Baseline is the transaction whose result the device was compared with.
	Baseline   string    `json:"baseline,omitempty"`
	BaselineAt time.Time `json:"baseline_at,omitzero"`
	// Diff leads from the baseline to running.
	Diff  string       `json:"diff,omitempty"`
	Error *txn.Failure `json:"error,omitempty"`
}
