package ncrpc

import (
	"context"
	"errors"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	notificationNamespace = "urn:ietf:params:xml:ns:netconf:notification:1.0"
	streamNamespace       = "urn:ietf:params:xml:ns:netmod:notification"
)

// createSubscription is RFC 5277, 2.1.1.
type createSubscription struct {
	stream string
	filter []*xmltree.Node
}

func (o createSubscription) body() (*xmltree.Node, error) {
	var stream *xmltree.Node
	if o.stream != "" {
		stream = xmltree.Leaf(notificationNamespace, "stream", o.stream)
	}
	f := filter(o.filter)
	if f != nil {
		f.Space = notificationNamespace
	}
	return xmltree.New(notificationNamespace, "create-subscription", stream, f), nil
}

// Subscribe asks for a stream's events, or the default stream's, for the rest of
// the session's life. It needs :notification. handle gets each <notification> in
// order, and nothing more is read until it returns.
func (s *Session) Subscribe(ctx context.Context, stream string, subtree []*xmltree.Node, handle func(*xmltree.Node)) error {
	if !s.handle.CompareAndSwap(nil, &handle) {
		return errors.New("not sent: the session already has a subscription")
	}
	_, err := s.Do(ctx, createSubscription{stream, subtree})
	if err != nil {
		s.handle.Store(nil)
	}
	s.deaf.Store(err == nil && s.tuning.Load().NoInterleave)
	return err
}

// A Prober is a transport that can show its peer to be alive without a message.
type Prober interface {
	// Probe returns once the peer has answered. Closing the transport frees it.
	Probe() error
}

// After a probe, what came before its answer is taken to be handled once nothing
// has been for settleStep. A device that never pauses gets settleSteps of them.
const (
	settleStep  = 50 * time.Millisecond
	settleSteps = 40
)

// probe is Ping for a session that takes no requests.
func (s *Session) probe(ctx context.Context) error {
	t, ok := s.transport.(Prober)
	if !ok {
		return errors.New("this device answers nothing on a subscribed session, so only SSH can show that it is alive; " +
			"if it is configured to answer, set no_interleave: false in profile_overrides")
	}
	_, idle := s.limits()
	ctx, cancel := context.WithTimeoutCause(ctx, idle, silence(idle))
	defer cancel()
	defer context.AfterFunc(ctx, func() { s.fail(context.Cause(ctx)) })()
	if err := t.Probe(); err != nil {
		s.fail(err)
	}
	for range settleSteps {
		before := s.taking.Load()
		if time.Sleep(settleStep); before%2 == 0 && before == s.taking.Load() {
			break
		}
	}
	return s.Err()
}

// notify ends the session with its subscription, so that nobody goes on waiting.
func (s *Session) notify(root *xmltree.Node) error {
	handle := s.handle.Load()
	if handle == nil {
		return nil
	}
	if end := root.Child("notificationComplete"); end != nil && (end.Space == streamNamespace || end.Space == notificationNamespace) {
		return errors.New("the device ended the subscription")
	}
	(*handle)(root)
	return nil
}
