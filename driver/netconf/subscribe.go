package netconf

import (
	"context"
	"errors"
	"fmt"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Subscribe implements driver.Subscriber.
func (s *session) Subscribe(ctx context.Context, stream string, filter []byte, handle func([]byte)) (driver.Subscription, error) {
	if !s.can.Has("notification") {
		return nil, errors.New("the device does not offer :notification")
	}
	nodes, err := xmltree.ParseFragment(filter)
	if err != nil {
		return nil, fmt.Errorf("the filter is not well-formed XML: %w", err)
	}
	s.send(ctx) // a subscription cannot be the harmless first request
	if err := s.rpc.Subscribe(ctx, stream, nodes, func(n *xmltree.Node) { handle(n.Bytes()) }); err != nil {
		return nil, translate(err)
	}
	return subscription{s.rpc}, nil
}

type subscription struct{ rpc *ncrpc.Session }

func (s subscription) Sync(ctx context.Context) error { return translate(s.rpc.Ping(ctx)) }

// Wait leaves it to the keepalives to tell a dead connection from a calm device.
func (s subscription) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-s.rpc.Done():
		return translate(s.rpc.Err())
	}
}
