// Package ncrpc is a NETCONF client session (RFC 6241) over any byte stream.
//
// An operation fails in one of three ways. An *Error is the device's refusal.
// An error that matches ErrLost leaves the outcome unknown and the session
// dead. After any other error, such as a malformed Op or a context that had
// already ended, nothing was sent.
package ncrpc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/internal/framing"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// Namespace is that of the protocol's elements, in both versions.
const Namespace = "urn:ietf:params:xml:ns:netconf:base:1.0"

const (
	defaultTimeout    = 2 * time.Minute
	defaultMaxMessage = 256 << 20
)

// ErrLost is wrapped by every failure after which an operation's outcome is
// unknown. The session is then dead.
var ErrLost = errors.New("session lost")

// Options adjust a session. The zero value suits most devices.
type Options struct {
	Capabilities []string       // listed in our hello after the base versions
	Base10       bool           // offer only NETCONF 1.0
	NoPipeline   bool           // wait for each reply before the next request
	Timeout      time.Duration  // for the hello and for each reply; default 2 minutes
	MaxMessage   int            // in bytes; default 256 MiB
	Log          zerolog.Logger // gets operation names and timings, never bodies
}

// A Session is safe for concurrent use; its calls take turns.
type Session struct {
	opts      Options
	hello     hello
	transport io.Closer
	answering atomic.Bool // the first reply has begun

	turn chan struct{} // holds a token during an exchange, guarding out and lastID
	out  *framing.Writer
	// deadline ends the session. It runs during an exchange, and starts again at each reply of a batch.
	deadline *time.Timer
	lastID   uint64

	mu      sync.Mutex // guards pending and err
	pending []*call    // in the order sent, which is the order answered (RFC 6241, 4.5)
	err     error
}

// Open exchanges hellos. The session owns t, whose Close must free a blocked
// Read or Write; Open closes it on failure. ctx bounds only this call.
func Open(ctx context.Context, t io.ReadWriteCloser, o Options) (*Session, error) {
	o.Timeout = cmp.Or(o.Timeout, defaultTimeout)
	s := &Session{opts: o, transport: t, turn: make(chan struct{}, 1), out: framing.NewWriter(t)}
	in := framing.NewReader(t, cmp.Or(o.MaxMessage, defaultMaxMessage))

	ctx, cancel := context.WithTimeoutCause(ctx, o.Timeout, s.timedOut())
	defer cancel()
	stop := context.AfterFunc(ctx, func() { s.fail(context.Cause(ctx)) })
	err := s.greet(in)
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		s.fail(err)
		return nil, fmt.Errorf("hello: %w", s.Err())
	}
	s.deadline = time.AfterFunc(o.Timeout, func() { s.fail(s.timedOut()) })
	s.deadline.Stop()
	go func() { s.fail(s.receive(in)) }()
	return s, nil
}

// greet writes while it reads: either side may wait for the other.
func (s *Session) greet(in *framing.Reader) error {
	written := make(chan error, 1)
	go func() { written <- s.out.Write(clientHello(s.opts)) }()
	msg, err := in.Next()
	if err != nil {
		return err
	}
	if s.hello, err = parseHello(msg); err != nil {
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
		in.UseChunks()
		s.out.UseChunks()
	}
	return nil
}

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
	s.mu.Unlock()

	_ = s.transport.Close() // it is being given up, whatever it says
	for _, c := range pending {
		close(c.done)
	}
}

func (s *Session) timedOut() error {
	return fmt.Errorf("no answer within %v: %w", s.opts.Timeout, context.DeadlineExceeded)
}

// receive reads for the session's whole life, so that an idle connection's
// death is seen and a server never blocks on a reply while we write.
func (s *Session) receive(in *framing.Reader) error {
	if err := in.Wait(); err != nil {
		return err
	}
	s.answering.Store(true)
	for {
		msg, err := in.Next()
		if err != nil {
			return err
		}
		root, err := xmltree.ParseLenient(msg)
		if err != nil {
			return fmt.Errorf("unreadable reply: %w", err)
		}
		if root.Local == "notification" {
			continue
		}
		if err := s.deliver(root); err != nil {
			return err
		}
	}
}

func (s *Session) deliver(root *xmltree.Node) error {
	if !is(root, "rpc-reply") {
		return fmt.Errorf("the device sent %.80q in place of an rpc-reply", root.Local)
	}
	id := messageID(root)
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.pending) == 0 || s.pending[0].id != id {
		// Only the text is kept: an *Error would pass for this request's refusal.
		var says string
		if _, err := judge(root, ""); err != nil {
			says = "; it says: " + err.Error()
		}
		return fmt.Errorf("a reply with message-id %.40q is not the one that is due%s", id, says)
	}
	c := s.pending[0]
	s.pending[0], s.pending = nil, s.pending[1:]
	if len(s.pending) > 0 && s.pending[0].batch == c.batch {
		s.deadline.Reset(s.opts.Timeout)
	}
	c.reply = root
	close(c.done)
	return nil
}

func messageID(root *xmltree.Node) string {
	for _, a := range root.Attrs {
		if a.Local == "message-id" {
			return a.Value
		}
	}
	return ""
}
