// Package ncrpc is a NETCONF client session (RFC 6241) over any byte stream.
//
// An operation fails in one of four ways. An *Error is the device's refusal.
// An error that matches ErrLost leaves the outcome unknown and the session
// dead; ErrUnreadable leaves it unknown and the session alive. After any other
// error, such as a malformed Op or a context that had already ended, nothing
// was sent.
package ncrpc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/internal/transport/framing"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Namespace is that of the protocol's elements, in both versions.
const Namespace = "urn:ietf:params:xml:ns:netconf:base:1.0"

const defaultMaxMessage = 256 << 20

// ErrLost is wrapped by every failure after which an operation's outcome is
// unknown. The session is then dead.
var ErrLost = errors.New("session lost")

// Options adjust a session. The zero value suits most devices.
type Options struct {
	Capabilities []string       // listed in our hello after the base versions
	Base10       bool           // offer only NETCONF 1.0
	Timeout      time.Duration  // for the whole of each reply; default 10 minutes. See Tuning.Idle
	MaxMessage   int            // in bytes; default 256 MiB
	Log          zerolog.Logger // gets operation names and timings, never bodies
	Tuning       Tuning         // until Tune is called
	// Doze spares an idle session its goroutine, unless it is subscribed. Its death
	// then shows at the next request or keepalive, and not in Done or Err before that.
	Doze bool
	// Trace, if set, sees every message, secrets included, from several
	// goroutines. It must not keep one. The session is "" until the hello names it.
	Trace func(session string, sent bool, message []byte)

	intake *intake // default processIntake
}

// A Session is safe for concurrent use; its calls take turns.
type Session struct {
	opts      Options
	hello     hello
	transport io.Closer
	answering atomic.Bool // the first reply has begun
	tuning    atomic.Pointer[Tuning]
	handle    atomic.Pointer[func(*xmltree.Node)] // takes notifications
	deaf      atomic.Bool                         // it is subscribed, under NoInterleave
	taking    atomic.Uint64                       // odd while a message is being read or handled
	idle      *time.Timer                         // runs keepAlive; set under mu
	greeted   time.Time
	dog       watchdog
	intake    *intake
	share     share
	parsed    []Sum         // the latest; see parse
	done      chan struct{} // closed once err is set

	turn   chan struct{} // holds a token during an exchange, guarding out and lastID
	out    *framing.Writer
	lastID uint64

	// Only the goroutine that receives uses these.
	input *metered
	in    *framing.Reader

	mu      sync.Mutex // guards the fields below
	pending []*call    // in the order sent, which is the order answered (RFC 6241, 4.5)
	dozing  bool       // no goroutine receives
	err     error
}

// Open exchanges hellos. The session owns t, whose Close must free a blocked
// Read or Write; Open closes it on failure. ctx bounds only this call.
func Open(ctx context.Context, t io.ReadWriteCloser, o Options) (*Session, error) {
	s := &Session{opts: o, transport: t, intake: cmp.Or(o.intake, processIntake), turn: make(chan struct{}, 1), done: make(chan struct{})}
	s.tuning.Store(&o.Tuning)
	s.idle = time.AfterFunc(math.MaxInt64, s.keepAlive)
	s.dog.fail = s.fail
	s.out = framing.NewWriter(watched{t, &s.dog})
	s.input = &metered{s: s, from: watched{t, &s.dog}}
	s.in = framing.NewReader(s.input, cmp.Or(o.MaxMessage, defaultMaxMessage))

	total, idle := s.limits()
	patience := min(total, idle)
	ctx, cancel := context.WithTimeoutCause(ctx, patience, silence(patience))
	defer cancel()
	stop := context.AfterFunc(ctx, func() { s.fail(context.Cause(ctx)) })
	err := s.greet()
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		s.fail(err)
		return nil, fmt.Errorf("hello: %w", s.Err())
	}
	s.greeted = time.Now()
	s.rest()
	go func() { s.receive(s.awaitFirst()) }()
	return s, nil
}

// greet writes while it reads: either side may wait for the other.
func (s *Session) greet() error {
	written := make(chan error, 1)
	ours := clientHello(s.opts)
	s.trace(true, ours)
	go func() { written <- s.out.Write(ours) }()
	msg, err := s.next()
	if err == nil && echoesHello(msg) {
		s.trace(false, msg)
		msg, err = s.next()
	}
	if err != nil {
		return err
	}
	s.hello, err = parseHello(msg)
	if s.trace(false, msg); err != nil {
		return err
	}
	chunked, err := s.hello.chunked(s.opts)
	if err != nil {
		return err
	}
	if err := <-written; err != nil {
		return err
	}
	if chunked {
		s.in.UseChunks()
		s.out.UseChunks()
	}
	return nil
}

func (s *Session) trace(sent bool, msg []byte) {
	if s.opts.Trace != nil {
		s.opts.Trace(s.hello.id, sent, msg)
	}
}

// Done is closed when the session is dead.
func (s *Session) Done() <-chan struct{} { return s.done }

// ID returns the session-id that the server assigned.
func (s *Session) ID() string { return s.hello.id }

// Capabilities returns those of the server.
func (s *Session) Capabilities() Capabilities { return s.hello.capabilities }

// Close drops the transport, without close-session. It may be called at any
// time and more than once, and returns nil.
func (s *Session) Close() error {
	s.fail(errors.New("closed by this side"))
	return nil
}

// Err returns why the session is dead, wrapping ErrLost, or nil while it lives.
func (s *Session) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

// fail ends the session and every call that awaits a reply. The first cause stays.
func (s *Session) fail(cause error) {
	if errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF) {
		cause = fmt.Errorf("the device closed the connection: %w", cause)
	}
	s.mu.Lock()
	if s.err != nil {
		s.mu.Unlock()
		return
	}
	s.err = fmt.Errorf("%w: %w", ErrLost, cause)
	pending := s.pending
	s.pending = nil
	s.idle.Stop()
	close(s.done)
	s.mu.Unlock()

	s.share.end()
	_ = s.transport.Close() // it is being given up, whatever it says
	for _, c := range pending {
		close(c.done)
	}
}
