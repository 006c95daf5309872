package api

import (
	"bytes"
	"context"
	"net/http"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/request"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

type submitInput struct {
	Key        string    `header:"Idempotency-Key" maxLength:"255" doc:"The same key from the same identity gives the same transaction"`
	Wait       bool      `query:"wait" doc:"Answer when the transaction is over"`
	StartAt    time.Time `query:"start_at" doc:"Start no sooner than this"`
	Limit      []string  `query:"limit,explode" doc:"Only these devices, groups or globs"`
	Vars       []string  `query:"var,explode" doc:"A variable for every device, as name=value"`
	OnlyFailed string    `query:"only_failed" maxLength:"100" doc:"Only the devices that failed in this transaction"`
	Name       string    `query:"name" maxLength:"1024" doc:"The file name to give errors under"`
	RawBody    []byte    `contentType:"application/yaml"`
}

type planInput struct {
	Limit   []string `query:"limit,explode" doc:"Only these devices, groups or globs"`
	Vars    []string `query:"var,explode" doc:"A variable for every device, as name=value"`
	Name    string   `query:"name" maxLength:"1024" doc:"The file name to give errors under"`
	Save    bool     `query:"save" doc:"Return a saved plan too, to submit in place of the change"`
	Reveal  bool     `query:"reveal" doc:"Show secrets; for an admin"`
	RawBody []byte   `contentType:"application/yaml"`
}

type revertInput struct {
	ID      string    `path:"id" maxLength:"100"`
	Key     string    `header:"Idempotency-Key" maxLength:"255"`
	Wait    bool      `query:"wait"`
	StartAt time.Time `query:"start_at"`
	Body    *wire.Undo
}

type getInput struct {
	ID     string `path:"id" maxLength:"100" doc:"An ID, a prefix of just one, or last"`
	Wait   bool   `query:"wait" doc:"Answer when the transaction is over"`
	Reveal bool   `query:"reveal" doc:"Show secrets; for an admin"`
}

type listInput struct {
	Device string    `query:"device"`
	Status string    `query:"status" enum:"reviewing,awaiting-approval,queued,running,committed,unchanged,rolled-back,partial,in-doubt"`
	Since  time.Time `query:"since"`
	Until  time.Time `query:"until"`
	Limit  int       `query:"limit" minimum:"1" default:"50" doc:"A page has at most 1000"`
	Cursor string    `query:"cursor" doc:"The next of the page before"`
}

type checkpointInput struct {
	ID     string `path:"id" maxLength:"100"`
	Device string `path:"device"`
	Reveal bool   `query:"reveal" doc:"Show secrets; for an admin"`
}

type cancelInput struct {
	ID string `path:"id" maxLength:"100"`
}

type approveInput struct {
	ID   string `path:"id" maxLength:"100"`
	Body wire.Approval
}

type rejectInput struct {
	ID   string `path:"id" maxLength:"100"`
	Body *wire.Rejection
}

type accepted struct {
	Status   int
	Location string `header:"Location"`
	Body     wire.Report
}

const maxPage = 1000

func (v *server) transactions() {
	route(v, access.Operator, "POST /v1/transactions", "submit", "Apply a change or a saved plan, in JSON or YAML",
		func(ctx context.Context, who wire.Identity, in *submitInput) (*accepted, error) {
			return v.submit(ctx, who, in.Key, in.Wait, request.Request{
				Body: bytes.Clone(in.RawBody), // huma reuses it
				Name: in.Name, Limit: in.Limit, Vars: in.Vars, OnlyFailed: in.OnlyFailed, StartAt: in.StartAt,
			})
		}, v.queues, takesChange)
	route(v, access.Operator, "POST /v1/plans", "plan", "Show what a change would do",
		func(ctx context.Context, who wire.Identity, in *planInput) (*body[wire.Plan], error) {
			return answer(v.Plan(ctx, who, request.Request{Body: bytes.Clone(in.RawBody), Name: in.Name, Limit: in.Limit, Vars: in.Vars}, in.Save, in.Reveal))
		}, takesChange)
	route(v, access.Operator, "POST /v1/transactions/{id}/revert", "revert", "Undo one transaction",
		func(ctx context.Context, who wire.Identity, in *revertInput) (*accepted, error) {
			return v.submit(ctx, who, in.Key, in.Wait, request.Request{Undo: &wire.Restore{Undo: orZero(in.Body)}, Revert: in.ID, StartAt: in.StartAt})
		}, v.queues)
	route(v, access.Viewer, "GET /v1/transactions", "list", "List transactions, newest first",
		func(ctx context.Context, who wire.Identity, in *listInput) (*body[wire.Page], error) {
			return answer(v.List(ctx, who, store.Query{
				Device: in.Device, Status: txn.Status(in.Status), Since: in.Since, Until: in.Until, Limit: min(in.Limit, maxPage), Cursor: in.Cursor,
			}))
		})
	route(v, access.Viewer, "GET /v1/transactions/{id}", "get", "Get a transaction's report",
		func(ctx context.Context, who wire.Identity, in *getInput) (*body[wire.Report], error) {
			return answer(v.Get(ctx, who, in.ID, in.Wait, in.Reveal))
		})
	route(v, access.Operator, "GET /v1/transactions/{id}/checkpoints/{device}", "checkpoint", "Get a device's configuration from before a transaction",
		func(ctx context.Context, who wire.Identity, in *checkpointInput) (*body[*result.Checkpoint], error) {
			return answer(v.Checkpoint(ctx, who, in.ID, in.Device, in.Reveal))
		})
	route(v, access.Operator, "POST /v1/transactions/{id}/cancel", "cancel", "Cancel a transaction that has not decided",
		func(ctx context.Context, who wire.Identity, in *cancelInput) (*body[wire.Report], error) {
			return answer(v.Cancel(ctx, who, in.ID))
		})
	route(v, access.Approver, "POST /v1/transactions/{id}/approve", "approve", "Approve the diffs that a digest names",
		func(ctx context.Context, who wire.Identity, in *approveInput) (*body[wire.Report], error) {
			return answer(v.Approve(ctx, who, in.ID, in.Body.Digest))
		})
	route(v, access.Approver, "POST /v1/transactions/{id}/reject", "reject", "Reject a transaction that awaits approval",
		func(ctx context.Context, who wire.Identity, in *rejectInput) (*body[wire.Report], error) {
			return answer(v.Reject(ctx, who, in.ID, orZero(in.Body).Reason))
		})
}

// submit waits apart from the transaction, so a client that hangs up changes nothing.
func (v *server) submit(ctx context.Context, who wire.Identity, key string, wait bool, r request.Request) (*accepted, error) {
	if r.Undo != nil && r.Undo.DryRun {
		plan, err := v.Plan(ctx, who, r, false, false)
		return &accepted{Status: http.StatusOK, Body: wire.Report{Report: plan.Report}}, err
	}
	id, err := v.Submit(ctx, who, key, r)
	if err != nil {
		return nil, err
	}
	v.Log.Info().Str("actor", who.Name).Str("transaction", id).Msg("accepted")
	out := &accepted{Status: http.StatusAccepted, Location: "/v1/transactions/" + id}
	if out.Body, err = v.Await(ctx, id, wait, false); wait && wire.Over(out.Body.Status) {
		out.Status = http.StatusOK
	}
	return out, err
}

// queues documents the second answer of a submission.
func (v *server) queues(op *huma.Operation) {
	report := v.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[wire.Report](), true, "")
	op.Responses = map[string]*huma.Response{
		"202":     {Description: "On disk; the report so far", Content: map[string]*huma.MediaType{"application/json": {Schema: report}}},
		"default": {Description: "Error", Content: map[string]*huma.MediaType{"application/problem+json": {Schema: v.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[wire.Problem](), true, "")}}},
	}
}

// takesChange documents the JSON form. The change's own reader checks it, with line numbers.
func takesChange(op *huma.Operation) {
	op.SkipValidateBody = true
	op.RequestBody = &huma.RequestBody{Required: true, Content: map[string]*huma.MediaType{"application/json": {Schema: &huma.Schema{Type: huma.TypeObject}}}}
}
