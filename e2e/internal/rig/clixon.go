package rig

import "github.com/lockstep-netconf/lockstep/internal/sim"

// The simulator playing clixon with its automatic locking on, and as a product
// whose hello does not give clixon away.
var (
	SimClixonAutolock  = clixonWith("sim-clixon-autolock", func(q *sim.Quirks) { q.AutoLock = true })
	SimClixonDisguised = clixonWith("sim-clixon-disguised", func(q *sim.Quirks) {
		q.AutoLock, q.Capabilities = true, q.Capabilities[1:]
	})
)

func clixonWith(name string, adjust func(*sim.Quirks)) Backend {
	quirks := sim.Clixon()
	adjust(&quirks)
	return simulator(name, quirks)
}
