package sshdial

import (
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/ssh"
)

// silentIntervals is generous because some devices answer no keepalive while
// they work on a commit.
const silentIntervals = 8

// busyAfter is far below a channel's window.
const busyAfter = 64 << 10

// A watchedConn notes that bytes arrived. Any byte is a sign of life: the
// answer to a keepalive may be queued behind a long reply.
type watchedConn struct {
	net.Conn
	heard atomic.Bool
	brake brake
	// whenBusy is started after busyAfter bytes, which most connections never see.
	whenBusy atomic.Pointer[func()]
	received atomic.Int64
}

func (c *watchedConn) Read(p []byte) (int, error) {
	c.brake.wait()
	n, err := c.Conn.Read(p)
	if n > 0 {
		c.heard.Store(true)
		c.brake.ahead.Add(int64(n))
		if c.received.Add(int64(n)) > busyAfter {
			if start := c.whenBusy.Swap(nil); start != nil {
				go (*start)()
			}
		}
	}
	return n, err
}

// A link is an SSH connection.
type link struct {
	tcp      *watchedConn
	via      *link
	patience time.Duration
	hostKey  ssh.PublicKey
	conn     ssh.Conn
	done     chan struct{} // closed when conn has ended
	silence  atomic.Int64  // the time.Duration after which keepalives gave up, or 0
	// first takes the requests on the first channel, which spares that a goroutine.
	first     chan (<-chan *ssh.Request)
	started   atomic.Bool
	roundTrip atomic.Int64 // the time.Duration of the quicker request in start
}

// A stream is a subsystem's channel.
type stream struct {
	link    *link
	channel io.ReadWriter
	close   func() error
}

func (l *link) ended() bool {
	select {
	case <-l.done:
		return true
	default:
		return false
	}
}

func (l *link) start(subsystem string) (ssh.Channel, error) {
	asked := time.Now()
	channel, requests, err := l.conn.OpenChannel("session", nil)
	if err != nil {
		return nil, fmt.Errorf("open a session: %w", err)
	}
	opened := time.Now()
	// Unread standard error would use up the channel's window.
	drain := func() {
		for buf := make([]byte, 1024); ; {
			n, err := channel.Stderr().Read(buf)
			if l.tcp.brake.took(n); err != nil {
				return
			}
		}
	}
	if l.started.CompareAndSwap(false, true) {
		l.first <- requests
		l.tcp.whenBusy.Store(&drain)
	} else {
		go ssh.DiscardRequests(requests)
		go drain()
	}
	ok, err := channel.SendRequest("subsystem", true, ssh.Marshal(struct{ Name string }{subsystem}))
	l.roundTrip.Store(int64(min(opened.Sub(asked), time.Since(opened))))
	if err != nil {
		return nil, fmt.Errorf("start subsystem %q: %w", subsystem, err)
	}
	if !ok {
		_ = channel.Close()
		return nil, fmt.Errorf("the device refused subsystem %q; check that it is enabled on this port and for this user", subsystem)
	}
	return channel, nil
}

// serve declines what the device asks for and sends keepalives, until the
// connection ends.
func (l *link) serve(channels <-chan ssh.NewChannel, requests <-chan *ssh.Request, interval time.Duration) {
	defer close(l.done)
	if interval > 0 {
		defer l.keepAlive(l.conn, interval)()
	}
	// A failed write ends the connection, and with it this loop.
	var onFirst <-chan *ssh.Request
	for channels != nil || requests != nil {
		select {
		case onFirst = <-l.first:
		case r, ok := <-onFirst:
			if !ok {
				onFirst = nil
				continue
			}
			_ = r.Reply(false, nil)
		case c, ok := <-channels:
			if !ok {
				channels = nil
				continue
			}
			_ = c.Reject(ssh.Prohibited, "")
		case r, ok := <-requests:
			if !ok {
				requests = nil
				continue
			}
			_ = r.Reply(false, nil)
		}
	}
}

// keepAlive starts the probes, and returns the function that ends them. It runs
// on a timer, since a goroutine for each of a fleet's connections adds up.
func (l *link) keepAlive(conn ssh.Conn, interval time.Duration) (stop func()) {
	var (
		mu      sync.Mutex // guards timer and silent
		timer   *time.Timer
		silent  time.Duration
		probing atomic.Bool
	)
	limit := max(silentIntervals, l.patience/interval+2)
	due := func() bool {
		mu.Lock()
		defer mu.Unlock()
		if timer == nil {
			return false
		}
		if silent++; l.tcp.heard.Swap(false) || l.tcp.brake.paused.Load() != nil {
			silent = 0
		}
		if silent == limit {
			l.silence.Store(int64(limit * interval))
			_ = l.Close()
			return false
		}
		timer.Reset(interval)
		return silent > 0
	}
	mu.Lock()
	defer mu.Unlock()
	timer = time.AfterFunc(interval, func() {
		if due() && probing.CompareAndSwap(false, true) {
			_ = probe(conn) // watchedConn sees the answer
			probing.Store(false)
		}
	})
	return func() {
		mu.Lock()
		defer mu.Unlock()
		timer.Stop()
		timer = nil
	}
}

// probe waits for an answer, and a refusal is as good as any.
func probe(conn ssh.Conn) error {
	_, _, err := conn.SendRequest("keepalive@openssh.com", true, nil)
	return err
}

// Probe shows that the device is alive, without a byte on the stream.
func (s *stream) Probe() error { return s.link.explain(probe(s.link.conn)) }

func (s *stream) Read(p []byte) (int, error) {
	n, err := s.channel.Read(p)
	return n, s.link.explain(err)
}

func (s *stream) Write(p []byte) (int, error) {
	n, err := s.channel.Write(p)
	return n, s.link.explain(err)
}

// RoundTrip estimates how far away the device is.
func (s *stream) RoundTrip() time.Duration { return time.Duration(s.link.roundTrip.Load()) }

func (s *stream) Close() error { return s.close() }

// Close skips SSH's own farewell, which would block on a dead connection.
func (l *link) Close() error { return l.tcp.Close() }

func (l *link) explain(err error) error {
	if silence := l.silence.Load(); err != nil && silence != 0 {
		return fmt.Errorf("the device answered no keepalive for %v: %w", time.Duration(silence), io.ErrClosedPipe)
	}
	return err
}
