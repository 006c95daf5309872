package driver

import "context"

// A Getter is a Session that can read operational state.
type Getter interface {
	// Get returns an XML document whose root holds the configuration and state
	// that a subtree filter selects, or all of it for a nil filter.
	Get(ctx context.Context, filter []byte) ([]byte, error)
}

// A ConfigGetter is a Session that can read a datastore by name.
type ConfigGetter interface {
	// GetConfig is Getter.Get for "running", "candidate" or "startup".
	GetConfig(ctx context.Context, source string, filter []byte) ([]byte, error)
}

// A Subscriber is a Session that can report events.
type Subscriber interface {
	// Subscribe gives the session over to a stream, or to the default one for "",
	// until Close. ctx bounds only this call. handle gets each event that a subtree
	// filter selects, in order, as an XML document shaped like RFC 5277's <notification>.
	Subscribe(ctx context.Context, stream string, filter []byte, handle func(event []byte)) (Subscription, error)
}

// A Subscription is safe for concurrent use.
type Subscription interface {
	// Wait returns why the subscription broke, or why ctx ended. It notices a dead
	// connection where the device allows that.
	Wait(ctx context.Context) error
	// Sync returns nil only if the subscription is unbroken, and every event that
	// the device sent before the call has been handled.
	Sync(ctx context.Context) error
}

// A LockInspector is a Session that can find out what keeps writers out.
type LockInspector interface {
	// Locks changes and discards nothing.
	Locks(ctx context.Context) (Locks, error)
	// Kill ends another session, whatever it holds.
	Kill(ctx context.Context, session string) error
}

// Locks is what may stand in the way of a change.
type Locks struct {
	Held []HeldLock `json:"held"`
	// Candidate is "clean", "dirty" or "unknown", or "" if the device has none.
	Candidate string `json:"candidate,omitempty"`
	// Edits says where a dirty candidate differs from running. It is empty if no read shows that.
	Edits string `json:"edits,omitempty"`
	// Pending means that a trial seems to be pending. Not every device shows one.
	Pending bool `json:"pending"`
	// Notes say what could not be found out.
	Notes []string `json:"notes,omitempty"`
}

// A HeldLock is a lock and what the device tells of its holder.
type HeldLock struct {
	Datastore string `json:"datastore"`
	Partial   bool   `json:"partial,omitempty"`
	// Session is "0" for a holder outside the protocol, such as the CLI.
	Session string `json:"session"`
	User    string `json:"user,omitempty"`
	Host    string `json:"host,omitempty"`
	Since   string `json:"since,omitempty"`
}

// A Trace hears of each message of one connection, secrets included, from any
// goroutine. It does not keep the message. The session is the device's name for
// the connection, or "".
type Trace func(session string, sent bool, message []byte)

type traceKey struct{}

// WithTrace returns a context that asks Device.Open to trace the session it opens.
func WithTrace(ctx context.Context, trace Trace) context.Context {
	return context.WithValue(ctx, traceKey{}, trace)
}

// TraceOf returns the Trace that Device.Open is asked to use, or nil.
func TraceOf(ctx context.Context) Trace {
	trace, _ := ctx.Value(traceKey{}).(Trace)
	return trace
}
