package fleet

import (
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver/netconf"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
)

func TestADeviceThatCallsHomeIsNotPooled(t *testing.T) {
	c := New(nil, Config{KeepSessions: time.Hour})
	defer c.pool.Close()
	for listen, pooled := range map[string]bool{"": true, "127.0.0.1:4334": false} {
		d := &inventory.Device{Name: "r1"}
		d.CallHome = listen
		if config := c.pooled(d, netconf.Config{}); (config.Pool != nil) != pooled || config.Cache == nil {
			t.Errorf("call_home %q: pool %v, cache %v", listen, config.Pool, config.Cache)
		}
	}
}
