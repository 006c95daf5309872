package e2e

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestATrialsSessionIsKeptAliveDuringACheck(t *testing.T) {
	t.Parallel()
	b := newBed(t, rig.Netconfd, rig.Base10)
	d, visit := b.devices[0], newBreakpoint(t)
	b.write("inventory.yaml", strings.Replace(b.read("inventory.yaml"), "r1: {", "r1: {profile_overrides: {keepalive: 5s}, ", 1))
	b.amend("checks: [{http: '" + probe(t, 204, visit.hold) + "', timeout: 50s}]")
	var issuer atomic.Value
	heard := make(chan struct{})
	hear := sync.OnceFunc(func() { close(heard) })
	d.proxy.Intercept(func(rpc rig.RPC) (f rig.Fault) {
		if rpc.Op == rig.Trial {
			issuer.Store(rpc.Session)
		} else if rpc.Op == rig.Nudge && issuer.Load() == rpc.Session {
			f.After = hear
		}
		return f
	})
	p := b.apply()
	visit.await(p)
	await(t, "a keepalive on the trial's session", heard)
	visit.release()
	b.wantOutcome(p, "committed")
}
