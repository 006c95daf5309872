package sshdial

import (
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/ssh"
)

// silentIntervals is generous because some devices answer no keepalive while
// they work on a commit.
const silentIntervals = 8

// A watchedConn notes that bytes arrived. Any byte is a sign of life: the
// answer to a keepalive may be queued behind a long reply.
type watchedConn struct {
	net.Conn
	heard atomic.Bool
}

func (c *watchedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 {
		c.heard.Store(true)
	}
	return n, err
}

// A stream is a subsystem's channel, and owns the connection under it.
type stream struct {
	tcp     *watchedConn
	channel ssh.Channel
	silence atomic.Int64 // the time.Duration after which keepalives gave up, or 0
}

func (s *stream) start(conn ssh.Conn, subsystem string) error {
	channel, requests, err := conn.OpenChannel("session", nil)
	if err != nil {
		return fmt.Errorf("open a session: %w", err)
	}
	s.channel = channel
	go ssh.DiscardRequests(requests)
	// Unread standard error would use up the channel's window.
	go func() {
		for buf := make([]byte, 256); ; {
			if _, err := channel.Stderr().Read(buf); err != nil {
				return
			}
		}
	}()
	ok, err := channel.SendRequest("subsystem", true, ssh.Marshal(struct{ Name string }{subsystem}))
	if err != nil {
		return fmt.Errorf("start subsystem %q: %w", subsystem, err)
	}
	if !ok {
		return fmt.Errorf("the device refused subsystem %q; check that it is enabled on this port and for this user", subsystem)
	}
	return nil
}

// serve declines what the device asks for and sends keepalives, until the
// connection ends.
func (s *stream) serve(conn ssh.Conn, channels <-chan ssh.NewChannel, requests <-chan *ssh.Request, interval time.Duration) {
	if interval > 0 {
		done := make(chan struct{})
		defer close(done)
		go s.keepAlive(conn, interval, done)
	}
	// A failed write ends the connection, and with it this loop.
	for channels != nil || requests != nil {
		select {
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

func (s *stream) keepAlive(conn ssh.Conn, interval time.Duration, done <-chan struct{}) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var probing atomic.Bool
	for silent := 0; silent < silentIntervals; {
		select {
		case <-done:
			return
		case <-ticker.C:
		}
		if s.tcp.heard.Swap(false) {
			silent = 0
			continue
		}
		silent++
		if probing.CompareAndSwap(false, true) {
			go func() {
				// A refusal is as good as any answer, and watchedConn sees it.
				_, _, _ = conn.SendRequest("keepalive@openssh.com", true, nil)
				probing.Store(false)
			}()
		}
	}
	s.silence.Store(int64(silentIntervals * interval))
	_ = s.Close()
}

func (s *stream) Read(p []byte) (int, error) {
	n, err := s.channel.Read(p)
	return n, s.explain(err)
}

func (s *stream) Write(p []byte) (int, error) {
	n, err := s.channel.Write(p)
	return n, s.explain(err)
}

// Close skips SSH's own farewell, which would block on a dead connection.
func (s *stream) Close() error { return s.tcp.Close() }

func (s *stream) explain(err error) error {
	if silence := s.silence.Load(); err != nil && silence != 0 {
		return fmt.Errorf("the device answered no keepalive for %v: %w", time.Duration(silence), io.ErrClosedPipe)
	}
	return err
}
