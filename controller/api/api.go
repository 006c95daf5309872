// Package api serves the REST API of "lockstep serve". It exists for that
// command: a program outside this module cannot make the service that it takes.
// Such a program calls the API over HTTP, or embeds package controller.
package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"path"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/lockstep-netconf/lockstep/internal/service"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
)

const (
	maxBody     = 8 << 20
	bodyTimeout = 30 * time.Second
	// roleKey is where the OpenAPI document gives an operation's role.
	roleKey = "x-role"
	anyone  = "anyone"
)

// huma has no setting for its errors but this variable.
func init() {
	huma.NewError = func(status int, msg string, errs ...error) huma.StatusError {
		for _, err := range errs {
			if detail, ok := errors.AsType[*huma.ErrorDetail](err); ok {
				// Not its value, which can be the whole body.
				msg += fmt.Sprintf("; %.200s: %.200s", detail.Location, detail.Message)
			}
		}
		return wire.Problemf(status, "%s", msg)
	}
}

type server struct {
	*service.Service
	api huma.API
}

func newHandler(s *service.Service, console http.Handler) http.Handler {
	config := huma.DefaultConfig("Lockstep", "1")
	config.DocsPath, config.SchemasPath, config.CreateHooks = "", "", nil
	config.RejectUnknownQueryParameters = true // a misspelt limit must not widen a change
	config.Components.Schemas = huma.NewMapRegistry("#/components/schemas/", schemaName)
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"bearer": {Type: "http", Scheme: "bearer"}}
	mux := http.NewServeMux()
	v := &server{s, humago.New(mux, config)}
	v.api.UseMiddleware(v.guard)
	v.transactions()
	v.fleet()
	v.streams()

	// A token is never sent unasked, but a browser's client certificate is.
	origins := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		_, pattern := mux.Handler(r)
		if pattern == "" && console != nil && !strings.HasPrefix(r.URL.Path, "/v1/") {
			console.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
		if origins.Check(r) != nil {
			refusal := wire.Problemf(http.StatusForbidden, "a page of another origin cannot act here; use the console at this address")
			w.Header().Set("Content-Type", refusal.ContentType(""))
			w.WriteHeader(refusal.Status)
			_ = huma.DefaultJSONFormat.Marshal(w, refusal) // the client has gone
			return
		}
		if pattern == "" {
			w = unrouted{w}
		}
		mux.ServeHTTP(w, r)
	})
}

// unrouted turns the mux's own 404 and 405 into problems.
type unrouted struct{ http.ResponseWriter }

func (u unrouted) WriteHeader(status int) {
	u.Header().Set("Content-Type", "application/problem+json")
	u.ResponseWriter.WriteHeader(status)
	_ = huma.DefaultJSONFormat.Marshal(u.ResponseWriter, wire.Problemf(status, "there is no such route; /openapi.json lists them")) // the client has gone
}

func (unrouted) Write(p []byte) (int, error) { return len(p), nil }

// schemaName tells the types of one name in several packages apart.
func schemaName(t reflect.Type, hint string) string {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	name := huma.DefaultSchemaNamer(t, hint)
	if pkg := path.Base(t.PkgPath()); t.PkgPath() != "" && pkg != "wire" {
		return strings.ToUpper(pkg[:1]) + pkg[1:] + name
	}
	return name
}

// A caller is whom a request is from.
type caller struct {
	wire.Identity
	token string
}

type callerKey struct{}

// guard comes before any of a request is parsed.
func (v *server) guard(ctx huma.Context, next func(huma.Context)) {
	op := ctx.Operation()
	role, _ := op.Extensions[roleKey].(string)
	scheme, token, _ := strings.Cut(ctx.Header("Authorization"), " ")
	token = strings.TrimSpace(token)
	who, known := v.Identify(token)
	status := 0
	switch {
	case role == anyone:
		next(ctx)
		return
	case !known || !strings.EqualFold(scheme, "Bearer"):
		status = http.StatusUnauthorized
		ctx.SetHeader("WWW-Authenticate", `Bearer realm="lockstep"`)
		_ = huma.WriteErr(v.api, ctx, status, "the token is missing or unknown; send Authorization: Bearer TOKEN") // the client has gone
	case !access.Allows(who, role):
		status = http.StatusForbidden
		_ = huma.WriteErr(v.api, ctx, status, fmt.Sprintf("this takes the role %s, and %s has the role %s", role, who.Name, who.Role))
	default:
		inner := huma.WithValue(ctx, callerKey{}, caller{who, token})
		next(inner)
		status = cmp.Or(inner.Status(), http.StatusOK)
	}
	v.Count(op.OperationID, strconv.Itoa(status))
	entry := v.Log.Debug()
	if url := ctx.URL(); op.Method != http.MethodGet || status >= 400 || url.Query().Has("reveal") {
		entry = v.Log.Info()
	}
	// Not the query, whose variables can be secret.
	entry.Str("actor", who.Name).Str("operation", op.OperationID).Str("path", ctx.URL().Path).Str("from", ctx.RemoteAddr()).Int("status", status).Msg("request")
}

// route registers an operation, such as "GET /v1/whoami", for a role.
func route[I, O any](v *server, role, pattern, id, summary string, handle func(context.Context, wire.Identity, *I) (*O, error), adjust ...func(*huma.Operation)) {
	method, path, _ := strings.Cut(pattern, " ")
	op := huma.Operation{
		OperationID: id, Method: method, Path: path, Summary: summary, Extensions: map[string]any{roleKey: role},
		MaxBodyBytes: maxBody, BodyReadTimeout: bodyTimeout,
	}
	if role != anyone {
		op.Security = []map[string][]string{{"bearer": {}}}
	}
	for _, f := range adjust {
		f(&op)
	}
	huma.Register(v.api, op, func(ctx context.Context, in *I) (*O, error) {
		from, _ := ctx.Value(callerKey{}).(caller)
		out, err := handle(ctx, from.Identity, in)
		if err == nil {
			return out, nil
		}
		p, ok := errors.AsType[*wire.Problem](err)
		switch {
		case ok && (p.Status == http.StatusTooManyRequests || p.Status == http.StatusServiceUnavailable):
			return nil, huma.ErrorWithHeaders(p, http.Header{"Retry-After": {"1"}})
		case ok:
			return nil, p
		case ctx.Err() != nil:
			return nil, wire.Problemf(http.StatusRequestTimeout, "the client has gone")
		}
		v.Log.Error().Err(err).Str("operation", id).Msg("a request failed")
		return nil, wire.Problemf(http.StatusInternalServerError, "the service failed; its log says why")
	})
}

type body[T any] struct{ Body T }

func answer[T any](value T, err error) (*body[T], error) { return &body[T]{value}, err }

// orZero reads a body that may be left out.
func orZero[T any](p *T) (value T) {
	if p != nil {
		value = *p
	}
	return value
}
