package api

import (
	"context"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/request"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
)

type devicesInput struct {
	Targets []string `query:"target,explode" doc:"Devices, groups or globs"`
	Detail  bool     `query:"detail" doc:"List modules and schema-sets in full"`
}

type schemaSetsInput struct {
	Targets []string `query:"target,explode" doc:"Devices, groups or globs"`
}

type restoreInput struct {
	Key     string    `header:"Idempotency-Key" maxLength:"255"`
	Wait    bool      `query:"wait"`
	StartAt time.Time `query:"start_at"`
	Body    *wire.Restore
}

type recoverInput struct {
	Wait bool `query:"wait" doc:"Wait for an absent device until its timer has run out"`
}

type health struct {
	Status string `json:"status"`
}

func (v *server) fleet() {
	route(v, anyone, "GET /healthz", "health", "Say that the process is up",
		func(context.Context, wire.Identity, *struct{}) (*body[health], error) {
			return answer(health{"ok"}, nil)
		})
	route(v, anyone, "GET /readyz", "ready", "Say that the service takes work",
		func(ctx context.Context, _ wire.Identity, _ *struct{}) (*body[health], error) {
			return answer(health{"ready"}, v.Ready(ctx))
		})
	route(v, access.Viewer, "GET /v1/whoami", "whoami", "Say whom the token stands for",
		func(_ context.Context, who wire.Identity, _ *struct{}) (*body[wire.Identity], error) {
			return answer(who, nil)
		})
	route(v, access.Viewer, "GET /v1/inventory", "inventory", "List devices without contacting them",
		func(_ context.Context, who wire.Identity, _ *struct{}) (*body[wire.Inventory], error) {
			return answer(v.Inventory(who), nil)
		})
	route(v, access.Viewer, "GET /v1/devices", "devices", "Ask devices what they speak",
		func(ctx context.Context, who wire.Identity, in *devicesInput) (*body[wire.Devices], error) {
			return answer(v.Devices(ctx, who, in.Targets, in.Detail))
		})
	route(v, access.Viewer, "GET /v1/schema-sets", "schema-sets", "List the devices that offer each schema-set",
		func(ctx context.Context, who wire.Identity, in *schemaSetsInput) (*body[wire.SchemaSets], error) {
			return answer(v.SchemaSets(ctx, who, in.Targets))
		})
	route(v, access.Viewer, "GET /v1/drift", "drift", "Get each device's last drift scan",
		func(_ context.Context, who wire.Identity, _ *struct{}) (*body[wire.Drift], error) {
			return answer(v.Drift(who), nil)
		})
	route(v, access.Operator, "POST /v1/drift/scan", "scan", "Compare devices with their baselines",
		func(ctx context.Context, who wire.Identity, in *body[*wire.Scan]) (*body[wire.Drift], error) {
			return answer(v.Scan(ctx, who, orZero(in.Body), false))
		})
	route(v, access.Operator, "POST /v1/drift/adopt", "adopt", "Make each device's state its baseline",
		func(ctx context.Context, who wire.Identity, in *body[*wire.Scan]) (*body[wire.Drift], error) {
			return answer(v.Scan(ctx, who, orZero(in.Body), true))
		})
	route(v, access.Operator, "POST /v1/drift/restore", "restore", "Put baselines back, as a transaction",
		func(ctx context.Context, who wire.Identity, in *restoreInput) (*accepted, error) {
			return v.submit(ctx, who, in.Key, in.Wait, request.Request{Undo: new(orZero(in.Body)), StartAt: in.StartAt})
		}, v.queues)
	route(v, access.Operator, "POST /v1/recover", "recover", "Settle what is unsettled, now",
		func(ctx context.Context, who wire.Identity, in *recoverInput) (*body[wire.Recovery], error) {
			return answer(v.Recover(ctx, who, in.Wait))
		})
	route(v, access.Admin, "POST /v1/recover/close", "close", "Close a device that is in doubt, by hand",
		func(ctx context.Context, who wire.Identity, in *body[wire.Closure]) (*body[wire.Recovery], error) {
			return answer(v.CloseDevice(ctx, who, in.Body))
		})
}
