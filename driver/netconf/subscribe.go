package netconf

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xmltree"
)

// heartbeat is how often a subscription is tested: a dead connection is as quiet as a calm device.
const heartbeat = 30 * time.Second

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

func (s subscription) Wait(ctx context.Context) error {
	var beat <-chan time.Time
	if s.rpc.Capabilities().Has("interleave") {
		beat = time.Tick(heartbeat)
	}
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-s.rpc.Done():
			return translate(s.rpc.Err())
		case <-beat:
			if err := s.Sync(ctx); err != nil {
				return err
			}
		}
	}
}
