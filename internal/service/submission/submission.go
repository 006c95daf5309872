// Package submission is what the store keeps of a request in the queue, and the
// reports of one that has no record.
package submission

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/request"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/txn"
)

// An Entry is the State of a queue.Submission, so fields are only ever added.
// Its slices are shared between versions: replace them, or append to a clip.
type Entry struct {
	// Status goes from Reviewing through AwaitingApproval and Queued to Running,
	// and is empty at the end, when the record has the outcome.
	Status txn.Status    `json:"status,omitempty"`
	Who    wire.Identity `json:"who"`
	// Request is cleared at the end, and Sum is its digest.
	Request     request.Request     `json:"request"`
	Sum         string              `json:"sum"`
	Accepted    time.Time           `json:"accepted"`
	Description string              `json:"description,omitempty"`
	Devices     []access.Device     `json:"devices"`
	Witnesses   []access.Device     `json:"witnesses,omitempty"`
	Actions     []wire.ActionRecord `json:"actions"`

	// Review is the dry run's report, Reviewed what the run is held to, and Digest names that.
	Review   *result.Report  `json:"review,omitempty"`
	Reviewed json.RawMessage `json:"reviewed,omitempty"`
	Digest   string          `json:"digest,omitempty"`

	// Refusal is the report of a transaction that ended before it had a record of its own.
	Refusal *result.Report `json:"refusal,omitempty"`
	// Warnings are the final report's, which has more than the record.
	Warnings []string `json:"warnings,omitempty"`
	// Outcome is the final report's status.
	Outcome txn.Status `json:"outcome,omitempty"`
}

// Decode reads the entry of a submission.
func Decode(saved *queue.Submission) (e Entry, err error) {
	if err := json.Unmarshal(saved.State, &e); err != nil {
		return e, fmt.Errorf("submission %s is unreadable: %w", saved.ID, err)
	}
	return e, nil
}

// Reach returns every device that it changes or reads.
func (e Entry) Reach() []access.Device { return slices.Concat(e.Devices, e.Witnesses) }

// With returns the entry with an action added.
func (e Entry) With(action string, who wire.Identity, reason string) Entry {
	e.Actions = append(slices.Clip(e.Actions), wire.ActionRecord{Action: action, Actor: who.Name, At: time.Now(), Reason: reason})
	return e
}

// Waiting is the report so far of a transaction that has no record.
func (e Entry) Waiting(id string) *result.Report {
	r := &result.Report{ID: id, Status: e.Status, Description: e.Description, Actor: e.Who.Name, Started: e.Accepted}
	if e.Review != nil {
		r.Devices, r.Warnings = slices.Clone(e.Review.Devices), e.Review.Warnings
		return r
	}
	for _, d := range e.Devices {
		r.Devices = append(r.Devices, result.DeviceReport{Name: d.Name, Status: txn.Untouched})
	}
	return r
}

// Unstarted is the report of a transaction that ends without touching a device.
func (e Entry) Unstarted(id, why string) *result.Report {
	e.Status, e.Review = txn.RolledBack, nil
	r := e.Waiting(id)
	r.Finished, r.Error = time.Now(), &txn.Failure{Phase: "queue", Message: why}
	return r
}

// Show adds what the queue knows to a report.
func (e Entry) Show(report *result.Report) wire.Report {
	return wire.Report{Report: *report, StartAt: e.Request.StartAt, Digest: e.Digest, Actions: e.Actions}
}

// Cancelled reports whether someone has asked for that.
func (e Entry) Cancelled() bool {
	return slices.ContainsFunc(e.Actions, func(a wire.ActionRecord) bool { return a.Action == "cancel" })
}

// Closed is as much of the report of a closed submission as can be had without
// a read. Its status is all that the replica needs.
func (e Entry) Closed(id string) *result.Report {
	if e.Refusal != nil {
		return e.Refusal
	}
	e.Status = e.Outcome
	return e.Waiting(id)
}
