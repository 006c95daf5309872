// Package callhome takes the connections that devices make to the controller (RFC 8071).
//
// A device is known by its key or certificate. It is logged in to only while a
// session to it is wanted, and only on a call that began after that: a call
// that was made earlier says nothing of what a change has done since.
package callhome

import (
	"container/list"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/internal/process/pause"
)

const (
	// identifyWithin is how long a caller may take to prove who it is.
	identifyWithin = 10 * time.Second
	// Past maxStrangers unidentified callers, the oldest makes room if it has had its grace.
	maxStrangers  = 1024
	strangerGrace = time.Second
)

var errUnwanted = errors.New("no session to it is wanted now")

// A listener hands each call to one who waits for that device.
type listener struct {
	address string
	log     zerolog.Logger
	answer  func(context.Context, *call) (io.Closer, error)
	ctx     context.Context
	stop    context.CancelFunc
	calls   sync.WaitGroup

	mu        sync.Mutex   // guards the fields below
	ln        net.Listener // set at the first wait
	accepted  int
	strangers list.List // of *call, oldest first
	waiting   map[string][]*waiter
	refused   error // why the last stranger was turned away
}

type waiter struct {
	after  int // the number of the last call before the wait
	ctx    context.Context
	result chan result
}

type result struct {
	conn io.Closer
	err  error
}

type call struct {
	net.Conn
	number int
	began  time.Time
	place  *list.Element
	drop   context.CancelFunc
	slow   *time.Timer
	waiter *waiter // guarded by listener.mu
}

func (l *listener) setUp(address string, log zerolog.Logger, answer func(context.Context, *call) (io.Closer, error)) {
	l.address, l.log, l.answer, l.waiting = address, log, answer, map[string][]*waiter{}
	l.ctx, l.stop = context.WithCancel(context.Background())
}

// listen takes the port, which checking a change or an inventory must not do. It needs l.mu.
func (l *listener) listen() error {
	if l.ctx.Err() != nil {
		return net.ErrClosed
	}
	if l.ln != nil {
		return nil
	}
	ln, err := new(net.ListenConfig).Listen(l.ctx, "tcp", l.address)
	if err != nil {
		return fmt.Errorf("cannot listen for calls: %w; check call_home, and that no other run is listening there", err)
	}
	l.ln = ln
	l.calls.Go(l.accept)
	return nil
}

// Close stops listening, and ends the waits and the logins under way.
func (l *listener) Close() {
	l.mu.Lock()
	if l.stop(); l.ln != nil {
		_ = l.ln.Close() // nothing is lost with it
	}
	l.mu.Unlock()
	l.calls.Wait()
}

func (l *listener) accept() {
	for l.ctx.Err() == nil {
		conn, err := l.ln.Accept()
		if err != nil { // closed, or out of descriptors for now
			_ = pause.For(l.ctx, 50*time.Millisecond) // the loop looks at ctx
			continue
		}
		ctx, drop := context.WithCancel(l.ctx)
		c := &call{Conn: conn, began: time.Now(), drop: drop}
		if !l.admit(c) {
			drop()
			_ = conn.Close()
			continue
		}
		l.calls.Go(func() { l.serve(ctx, c) })
	}
}

func (l *listener) admit(c *call) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.strangers.Len() >= maxStrangers {
		oldest, _ := l.strangers.Front().Value.(*call)
		if time.Since(oldest.began) < strangerGrace {
			return false
		}
		oldest.drop()
		l.strangers.Remove(oldest.place)
	}
	l.accepted++
	c.number, c.place, c.slow = l.accepted, l.strangers.PushBack(c), time.AfterFunc(identifyWithin, c.drop)
	return true
}

func (l *listener) serve(ctx context.Context, c *call) {
	conn, err := l.answer(ctx, c)
	c.slow.Stop()
	c.drop()
	if err != nil {
		_ = c.Close()
	}
	l.mu.Lock()
	l.strangers.Remove(c.place)
	w := c.waiter
	if w == nil && !errors.Is(err, errUnwanted) && !errors.Is(err, context.Canceled) {
		l.refused = fmt.Errorf("%s: %w", c.RemoteAddr(), err)
	}
	l.mu.Unlock()
	if w == nil {
		l.log.Debug().Err(err).Stringer("from", c.RemoteAddr()).Msg("dropped a call")
		return
	}
	select {
	case w.result <- result{conn, err}:
	case <-w.ctx.Done():
		if err == nil {
			_ = conn.Close()
		}
	}
}

// claim gives a call, whose caller has proved to be the device, to a waiter.
func (l *listener) claim(c *call, device string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	queue := l.waiting[device]
	if len(queue) == 0 || queue[0].after >= c.number {
		return fmt.Errorf("%s: %w", device, errUnwanted)
	}
	c.waiter = queue[0]
	l.forget(device, c.waiter)
	l.strangers.Remove(c.place)
	c.slow.Stop()
	context.AfterFunc(c.waiter.ctx, c.drop)
	return nil
}

// forget needs l.mu.
func (l *listener) forget(device string, w *waiter) {
	if l.waiting[device] = slices.DeleteFunc(l.waiting[device], func(other *waiter) bool { return other == w }); len(l.waiting[device]) == 0 {
		delete(l.waiting, device)
	}
}

// await returns the outcome of the device's next call.
func (l *listener) await(parent context.Context, device string, timeout time.Duration) (io.Closer, error) {
	ctx, cancel := context.WithTimeout(parent, timeout)
	defer cancel()
	w := &waiter{ctx: ctx, result: make(chan result)}
	l.mu.Lock()
	if err := l.listen(); err != nil {
		l.mu.Unlock()
		return nil, err
	}
	w.after = l.accepted
	l.waiting[device] = append(l.waiting[device], w)
	l.mu.Unlock()
	select {
	case r := <-w.result:
		if r.err == nil || ctx.Err() == nil {
			return r.conn, r.err
		}
	case <-ctx.Done():
	case <-l.ctx.Done():
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.forget(device, w)
	switch {
	case parent.Err() != nil:
		return nil, fmt.Errorf("no new call to %s: %w", l.ln.Addr(), context.Cause(parent))
	case l.ctx.Err() != nil:
		return nil, net.ErrClosed
	}
	text := fmt.Sprintf("no new call to %s within %v; check that the device calls there that often, even while it has a session", l.ln.Addr(), timeout)
	if l.refused != nil {
		text += fmt.Sprintf(". The last caller that was turned away was %v", l.refused)
	}
	return nil, errors.New(text)
}

// sole refuses a key that is not one device's own: a change could reach the wrong one.
func sole(owners []string) error {
	if len(owners) > 1 {
		return fmt.Errorf("its key or certificate fits several devices (%.200s); give each its own", strings.Join(owners, ", "))
	}
	return nil
}
