package netconf

import (
	"context"
	"fmt"

	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Get implements driver.Getter.
func (s *session) Get(ctx context.Context, filter []byte) ([]byte, error) {
	nodes, err := xmltree.ParseFragment(filter)
	if err != nil {
		return nil, fmt.Errorf("the filter is not well-formed XML: %w", err)
	}
	r := s.send(ctx, ncrpc.Get{Filter: nodes})[0]
	if r.Err != nil {
		return nil, r.Err
	}
	return r.Reply.Data.Bytes(), nil
}
