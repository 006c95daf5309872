package callhome

import (
	"context"
	"io"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/internal/transport/beep"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

// BEEP takes calls that start in BEEP, and turn to TLS there.
type BEEP struct{ TLS }

// NewBEEP is as NewTLS.
func NewBEEP(address string, log zerolog.Logger, devices map[string]*tlsdial.Client) *BEEP {
	b := &BEEP{TLS{devices: devices}}
	b.setUp(address, log, func(ctx context.Context, c *call) (io.Closer, error) {
		tuned, err := beep.Tune(ctx, c.Conn, false)
		if err != nil {
			return nil, err
		}
		c.Conn = tuned
		return b.login(ctx, c)
	})
	return b
}
