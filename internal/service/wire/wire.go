// Package wire has the bodies that the service and its clients exchange.
//
// Every route under /v1, and /metrics, takes "Authorization: Bearer TOKEN". An
// error is a Problem. Any 4xx answer to a submission means that no device was
// contacted. {id} is an ID, a prefix of just one, or "last". A query option
// marked * can be repeated.
//
//	viewer (every role)
//	GET  /v1/whoami                        Identity
//	GET  /v1/transactions                  Page; device, status, since, until (RFC 3339), limit, cursor
//	GET  /v1/transactions/{id}             Report; wait=true holds until it is Over; reveal=true (admin)
//	GET  /v1/transactions/{id}/events      Events of one transaction from its start; ends after "done"
//	GET  /v1/events                        the "state" and "done" Events of all transactions, from now
//	GET  /v1/inventory                     Inventory; contacts no device
//	GET  /v1/devices                       Devices; target*, detail=true; logs in to each
//	GET  /v1/schema-sets                   SchemaSets; target*; logs in to each
//	GET  /v1/drift                         Drift: each device's last scan; contacts no device
//	GET  /metrics                          Prometheus text; not for an identity limited to groups
//
//	operator
//	POST /v1/transactions                  a bare change or saved plan, JSON or YAML -> Report;
//	                                       limit*, var* (name=value), only_failed, name, wait, start_at
//	POST /v1/plans                         the same body -> Plan; limit*, var*, name, save=true, reveal=true (admin)
//	POST /v1/transactions/{id}/cancel      -> Report; one that runs aborts unless it has decided
//	POST /v1/transactions/{id}/revert      Undo -> Report; wait, start_at
//	GET  /v1/transactions/{id}/checkpoints/{device}   result.Checkpoint; reveal=true (admin)
//	POST /v1/drift/scan                    Scan -> Drift
//	POST /v1/drift/adopt                   Scan -> Drift
//	POST /v1/drift/restore                 Restore -> Report; wait, start_at
//	POST /v1/recover                       -> Recovery; wait=true waits out the timers of absent devices
//
//	approver
//	POST /v1/transactions/{id}/approve     Approval -> Report
//	POST /v1/transactions/{id}/reject      Rejection -> Report
//
//	admin
//	POST /v1/recover/close                 Closure -> Recovery
//
//	no token
//	GET  /healthz, /readyz, /openapi.json
//
// A submission (transactions, revert, restore) takes an Idempotency-Key header.
// It answers 202 with the report so far, or with wait=true 200 once it is
// Over. A service that is stopping answers a waiting client 202.
// A dry run answers 200 and is not kept. The option name is the file name that
// errors in the body are given under. A full queue answers 429, a service that
// is stopping 503.
//
// Events are server-sent: "id:" to resume from with Last-Event-ID, "event:" the
// Kind, and "data:" the Event. Steps are not kept through a restart, but every
// stream of one transaction begins with its state, and ends with "done".
//
// A submitted change has its payloads inline, and names the service's checks and
// secrets as {use: NAME}. change.Portable turns a file into such a body.
package wire

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// The statuses of a transaction that has not started. One that is cancelled or
// rejected instead is txn.RolledBack, with every device untouched.
const (
	// Reviewing means that the diff to approve is being worked out.
	Reviewing        txn.Status = "reviewing"
	AwaitingApproval txn.Status = "awaiting-approval"
	Queued           txn.Status = "queued"
)

// Over reports whether a status is past waiting and running. One that is in
// doubt is over, though recovery may yet settle it.
func Over(s txn.Status) bool { return !Waits(s) && s != txn.Running }

// Waits reports whether a transaction has yet to start.
func Waits(s txn.Status) bool { return s == Reviewing || s == AwaitingApproval || s == Queued }

// A Report is the command line's report, with what the queue knows.
type Report struct {
	result.Report
	StartAt time.Time `json:"start_at,omitzero"`
	// Digest names the reviewed diffs, for an Approval.
	Digest  string         `json:"digest,omitempty"`
	Actions []ActionRecord `json:"actions,omitempty"`
}

// An ActionRecord says who did what to a transaction.
type ActionRecord struct {
	// Action is submit, approve, reject or cancel.
	Action string    `json:"action"`
	Actor  string    `json:"actor"`
	At     time.Time `json:"at"`
	Reason string    `json:"reason,omitempty"`
}

// A Plan is the report of a plan.
type Plan struct {
	result.Report
	// Saved is the content of a saved plan's file, if asked for and the plan succeeded.
	Saved json.RawMessage `json:"saved,omitempty"`
}

// A Page lists transactions, newest first, those that wait before the others.
type Page = store.Page

// Undo has the options of a revert or a restore.
type Undo struct {
	DryRun bool `json:"dry_run,omitempty"`
	// ConfirmTimeout is a duration such as "5m".
	ConfirmTimeout   string `json:"confirm_timeout,omitempty"`
	AllowUnprotected bool   `json:"allow_unprotected,omitempty"`
	NoReconnectCheck bool   `json:"no_reconnect_check,omitempty"`
}

// A Scan says what to compare with its baseline. No targets means all.
type Scan struct {
	Targets []string `json:"targets,omitempty"`
	Ignore  []string `json:"ignore,omitempty"`
	// Reveal is for an admin.
	Reveal bool `json:"reveal,omitempty"`
}

// A Restore puts baselines back.
type Restore struct {
	Targets []string `json:"targets,omitempty"`
	Ignore  []string `json:"ignore,omitempty"`
	Undo
}

// Drift is the command line's drift report, and when its newest part was read.
type Drift struct {
	result.DriftReport
	Scanned time.Time `json:"scanned,omitzero"`
}

// An Approval names the Digest of the report that was reviewed.
type Approval struct {
	Digest string `json:"digest"`
}

// A Rejection refuses a transaction that awaits approval.
type Rejection struct {
	Reason string `json:"reason,omitempty" maxLength:"2000"`
}

// A Closure is a person's word on a device that recovery cannot settle.
type Closure struct {
	Device string `json:"device"`
	ID     string `json:"id,omitempty"`
	// As is committed or rolled-back.
	As     txn.Status `json:"as"`
	Reason string     `json:"reason" maxLength:"2000"`
}

// Settled is the status of a Recovery that leaves nothing in doubt.
const Settled = "settled"

// A Recovery has the reports of the transactions that were open.
type Recovery struct {
	// Status is settled or in-doubt.
	Status       string           `json:"status"`
	Transactions []*result.Report `json:"transactions"`
}

// Unsettled counts the reports that call for another recovery.
func Unsettled(reports []*result.Report) int {
	return len(slices.DeleteFunc(slices.Clone(reports), func(r *result.Report) bool { return r.Next == "" }))
}

// An Identity is whom a token stands for.
type Identity struct {
	Name string `json:"name"`
	// Role is viewer, operator, approver or admin.
	Role string `json:"role"`
	// Groups is empty for an identity that is not limited.
	Groups []string `json:"groups,omitempty"`
}

// Devices says what each device speaks.
type Devices struct {
	Devices []result.DeviceInfo `json:"devices"`
}

// An Inventory lists devices without contacting them.
type Inventory struct {
	Devices []Entry `json:"devices"`
}

// An Entry is a device of the Inventory.
type Entry struct {
	Name    string   `json:"name"`
	Address string   `json:"address"`
	Groups  []string `json:"groups,omitempty"`
	// Busy means that something has reserved it.
	Busy bool `json:"busy,omitempty"`
	// Unsettled is the transaction that has yet to be recovered on it.
	Unsettled string `json:"unsettled,omitempty"`
}

// SchemaSets maps each schema-set to the devices that offer it.
type SchemaSets struct {
	SchemaSets map[string][]string `json:"schema_sets"`
	// Unknown are the devices that could not be asked.
	Unknown []string `json:"unknown,omitempty"`
}

// The kinds of Event.
const (
	KindStep  = "step"  // progress, in the fields of txn.Event
	KindState = "state" // a new Status that is not Over
	KindDone  = "done"  // a Status that is Over; get the report
)

// An Event is a server-sent event's data.
type Event struct {
	Kind string `json:"kind"`
	txn.Event
	Status txn.Status `json:"status,omitempty"`
	At     time.Time  `json:"at"`
}

// A Hook is the body of a webhook.
type Hook struct {
	// Event is awaiting-approval, done or drift.
	Event       string         `json:"event"`
	At          time.Time      `json:"at"`
	Transaction *store.Summary `json:"transaction,omitempty"`
	// Drifted names the devices that have newly drifted.
	Drifted []string `json:"drifted,omitempty"`
}

// A Problem is an error, as application/problem+json (RFC 9457).
type Problem struct {
	Title  string `json:"title"`
	Status int    `json:"status"`
	// Detail is the message that the command line would give.
	Detail string `json:"detail"`
	// Errors are the faults in a submitted file, if that is what is wrong.
	Errors []Fault `json:"errors,omitempty"`
}

// A Fault is a place in a file, and what is wrong there.
type Fault struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Column  int    `json:"column,omitempty"`
	Message string `json:"message"`
}

// Problemf returns a problem with an HTTP status.
func Problemf(status int, format string, args ...any) *Problem {
	return &Problem{Title: http.StatusText(status), Status: status, Detail: fmt.Sprintf(format, args...)}
}

func (p *Problem) Error() string { return p.Detail }

// GetStatus returns the HTTP status.
func (p *Problem) GetStatus() int { return p.Status }

// ContentType returns the media type of a problem.
func (*Problem) ContentType(string) string { return "application/problem+json" }
