package ncrpc

import (
	"context"
	"errors"

	"github.com/lockstep-netconf/lockstep/internal/xmltree"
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
	return err
}

// Ping returns nil once the device has answered a request, and so all that it
// sent earlier has been handled. A refusal is an answer too: without :interleave
// a subscribed session gets nothing else.
func (s *Session) Ping(ctx context.Context) error {
	_, err := s.Do(ctx, readNothing())
	if _, refused := errors.AsType[*Error](err); refused {
		return nil
	}
	return err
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
