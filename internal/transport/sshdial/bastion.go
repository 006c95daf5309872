package sshdial

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"golang.org/x/crypto/ssh"
)

const (
	// bastionKeepalive is short: a bastion is never busy with a commit, and every device waits for a dead one.
	bastionKeepalive = 5 * time.Second
	// A failure is also the answer for a while, so that a fleet does not repeat
	// it device by device and get the account locked.
	keepFailure = 250 * time.Millisecond
	keepRefusal = 10 * time.Second
)

var errClosed = permanentError{net.ErrClosed}

// A bastion is one attempt to connect to a jump host, shared by all who need it.
type bastion struct {
	cancel context.CancelFunc
	ready  chan struct{} // closed once the fields below are set
	link   *link
	err    error
	until  time.Time // when err goes stale
}

func (b *bastion) stale() bool {
	select {
	case <-b.ready:
		return b.err != nil && time.Now().After(b.until) || b.err == nil && b.link.ended()
	default:
		return false
	}
}

// shared returns the connection to the bastion r, which it makes if there is none alive.
func (r *Route) shared(ctx context.Context) (*link, error) {
	d, key := r.dialer, r.cfg.Username+"@"+r.path()
	d.mu.Lock()
	if d.closed {
		d.mu.Unlock()
		return nil, errClosed
	}
	b := d.bastions[key]
	if b == nil || b.stale() {
		// The attempt outlives the device that began it.
		own, cancel := context.WithCancel(context.WithoutCancel(ctx))
		if b = (&bastion{cancel: cancel, ready: make(chan struct{})}); d.bastions == nil {
			d.bastions = map[string]*bastion{}
		}
		d.bastions[key] = b
		go func() {
			defer close(b.ready)
			defer cancel()
			b.link, b.err = r.connect(own, nil)
			if b.until = time.Now().Add(keepFailure); Permanent(b.err) {
				b.until = time.Now().Add(keepRefusal)
			}
		}()
	}
	d.mu.Unlock()
	select {
	case <-b.ready:
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	if b.err != nil {
		return nil, b.err
	}
	// Whoever connected may trust other files, and a key may have been revoked since.
	for hop, l := r, b.link; hop != nil; hop, l = hop.via, l.via {
		if err := hop.verify(l.hostKey); err != nil {
			return nil, hop.blame(err)
		}
	}
	return b.link, nil
}

// Close ends the connections to bastions, and with them the streams that they carry.
func (d *Dialer) Close() {
	d.mu.Lock()
	bastions := d.bastions
	d.bastions, d.closed = nil, true
	d.mu.Unlock()
	for _, b := range bastions {
		b.cancel()
		if <-b.ready; b.link != nil {
			_ = b.link.Close()
		}
	}
}

// forward has a bastion connect to the host of r (RFC 4254, 7.2).
func (l *link) forward(ctx context.Context, r *Route) (net.Conn, error) {
	request := ssh.Marshal(struct {
		Host       string
		Port       uint32
		Origin     string
		OriginPort uint32
	}{r.cfg.Host, uint32(r.cfg.Port), "127.0.0.1", 0}) //nolint:gosec // the port was checked
	conn, err := detach(ctx, func() (ssh.Channel, error) {
		channel, requests, err := l.conn.OpenChannel("direct-tcpip", request)
		if err == nil {
			go ssh.DiscardRequests(requests)
		}
		return channel, err
	})
	if err == nil {
		return conn, nil
	}
	err = fmt.Errorf("bastion %s did not connect to it: %w", r.via.addr(), err)
	if refusal, ok := errors.AsType[*ssh.OpenChannelError](err); ok && refusal.Reason == ssh.Prohibited {
		return nil, permanentf("%w; allow it there with AllowTcpForwarding and PermitOpen", err)
	}
	return nil, err
}

type pipeEnd struct {
	net.Conn
	hangUp func()
}

func (p pipeEnd) Close() error {
	p.hangUp()
	return p.Conn.Close()
}

// detach opens a channel of a shared connection behind a pipe. A channel's own
// Close waits for the peer, which may be gone; the pipe's frees Read and Write at once.
func detach(ctx context.Context, open func() (ssh.Channel, error)) (net.Conn, error) {
	end, far := net.Pipe()
	life, hangUp := context.WithCancel(context.Background())
	near := pipeEnd{end, hangUp}
	opened := make(chan error, 1)
	go func() {
		channel, err := open()
		if opened <- err; err != nil {
			return
		}
		go func() {
			_, _ = io.Copy(far, channel)
			_ = far.Close()
		}()
		// The copy can be stuck behind a device that does not read, whose session must still end.
		context.AfterFunc(life, func() { _ = channel.Close() })
		_, _ = io.Copy(channel, far)
	}()
	var err error
	select {
	case err = <-opened:
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = near.Close()
		return nil, err
	}
	return near, nil
}
