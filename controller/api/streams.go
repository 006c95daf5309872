package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/events"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
)

// heartbeat keeps proxies from closing a quiet stream, and finds a client that has gone.
const heartbeat = 15 * time.Second

type eventsInput struct {
	ID     string `path:"id" maxLength:"100"`
	LastID string `header:"Last-Event-ID"`
}

type allEventsInput struct {
	LastID string `header:"Last-Event-ID"`
}

func (v *server) streams() {
	events := responds("text/event-stream", v.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[wire.Event](), true, ""))
	route(v, access.Viewer, "GET /v1/transactions/{id}/events", "events", "Follow one transaction, as server-sent events",
		func(ctx context.Context, who wire.Identity, in *eventsInput) (*huma.StreamResponse, error) {
			return v.follow(ctx, who, in.ID, in.LastID)
		}, events)
	route(v, access.Viewer, "GET /v1/events", "all-events", "Follow the states of all transactions, as server-sent events",
		func(ctx context.Context, who wire.Identity, in *allEventsInput) (*huma.StreamResponse, error) {
			return v.follow(ctx, who, "", in.LastID)
		}, events)
	route(v, access.Viewer, "GET /metrics", "metrics", "Get Prometheus metrics",
		func(_ context.Context, who wire.Identity, _ *struct{}) (*huma.StreamResponse, error) {
			metrics, err := v.Metrics(who)
			return &huma.StreamResponse{Body: func(ctx huma.Context) {
				r, w := humago.Unwrap(ctx)
				promhttp.HandlerFor(metrics, promhttp.HandlerOpts{}).ServeHTTP(w, r)
			}}, err
		}, responds("text/plain", &huma.Schema{Type: huma.TypeString}))
}

func responds(mediaType string, schema *huma.Schema) func(*huma.Operation) {
	return func(op *huma.Operation) {
		op.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: map[string]*huma.MediaType{mediaType: {Schema: schema}}}}
	}
}

func (v *server) follow(ctx context.Context, who wire.Identity, ref, lastID string) (*huma.StreamResponse, error) {
	stream, err := v.Follow(ctx, who, ref, lastID)
	from, _ := ctx.Value(callerKey{}).(caller)
	return &huma.StreamResponse{Body: func(hctx huma.Context) {
		_, w := humago.Unwrap(hctx)
		w.Header().Set("Content-Type", "text/event-stream")
		w.Header().Set("X-Accel-Buffering", "no")
		send := func(batch []events.Numbered) bool {
			_, err := w.Write(frames(batch))
			return err == nil && http.NewResponseController(w).Flush() == nil
		}
		for more := send(nil); more && ctx.Err() == nil; {
			beat, cancel := context.WithTimeout(ctx, heartbeat)
			batch, open := v.Next(beat, who, stream)
			cancel()
			// A reload can take a token's rights away.
			now, _ := v.Identify(from.token)
			more = reflect.DeepEqual(now, who) && send(batch) && open
		}
	}}, err
}

// frames gives a comment for no events. JSON has no line end to break a frame with.
func frames(batch []events.Numbered) []byte {
	if len(batch) == 0 {
		return []byte(":\n\n")
	}
	var b bytes.Buffer
	for _, e := range batch {
		data, _ := json.Marshal(e.Event) // it has only plain fields
		fmt.Fprintf(&b, "id: %s\nevent: %s\ndata: %s\n\n", e.ID, e.Kind, data)
	}
	return b.Bytes()
}
