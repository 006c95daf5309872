package transactions

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestATrialsSessionIsKeptAliveDuringACheck(t *testing.T) {
	t.Parallel()
	b := harness.NewBed(t, rig.Netconfd, rig.Base10)
	d, visit := b.Devices[0], harness.NewBreakpoint(t)
	b.Write("inventory.yaml", strings.Replace(b.Read("inventory.yaml"), "r1: {", "r1: {profile_overrides: {keepalive: 5s}, ", 1))
	b.Amend("checks: [{http: '" + harness.Probe(t, 204, visit.Hold) + "', timeout: 50s}]")
	var issuer atomic.Value
	heard := make(chan struct{})
	hear := sync.OnceFunc(func() { close(heard) })
	d.Proxy.Intercept(func(rpc rig.RPC) (f rig.Fault) {
		if rpc.Op == rig.Trial {
			issuer.Store(rpc.Session)
		} else if rpc.Op == rig.Nudge && issuer.Load() == rpc.Session {
			f.After = hear
		}
		return f
	})
	p := b.Apply()
	visit.Await(p)
	harness.Await(t, "a keepalive on the trial's session", heard)
	visit.Release()
	b.WantOutcome(p, "committed")
}
