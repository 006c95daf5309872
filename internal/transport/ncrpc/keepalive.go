package ncrpc

import (
	"cmp"
	"context"
	"errors"
	"time"
)

// DefaultKeepAlive is under half of the shortest idle limits that devices are
// set to, and far above the quiet second that netconfd needs to fire its timer.
const DefaultKeepAlive = 15 * time.Second

// Ping returns nil once the device has answered a request, and so all that it
// sent earlier has been handled. A refusal is an answer too: without :interleave
// a subscribed session gets nothing else.
func (s *Session) Ping(ctx context.Context) error {
	if s.deaf.Load() {
		return s.probe(ctx)
	}
	_, err := s.Do(ctx, readNothing())
	if _, refused := errors.AsType[*Error](err); refused {
		return nil
	}
	return err
}

// rest starts the wait for the next keepalive anew. SSH's own do not count with
// a NETCONF server, which ends an idle session, and with it a lock or a trial.
func (s *Session) rest() {
	after := cmp.Or(s.tuning.Load().KeepAlive, DefaultKeepAlive)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.idle.Stop(); s.err == nil && after > 0 {
		s.idle.Reset(after)
	}
}

// keepAlive sends a read, which confirms no trial. If it goes unanswered the
// session ends, as it would for any request.
func (s *Session) keepAlive() {
	// Without :interleave a subscribed session is to take no requests (RFC 5277, 6).
	if s.handle.Load() != nil && (s.tuning.Load().NoInterleave || !s.Capabilities().Has("interleave")) {
		return
	}
	s.exchange(context.Background(), []Op{readNothing()}, ifIdle)
}
