package rig

import "github.com/lockstep-netconf/lockstep/internal/sim"

// Bare is a candidate without confirmed commit. Only a Vendor provides it.
const Bare Kind = "bare"

// Vendor is the simulator playing a profile. A device of kind Candidate follows
// the RFCs instead. Any other kind only tells the tests what to expect.
func Vendor(profile string) Backend {
	return simulated("sim-"+profile, func(kind Kind) sim.Config {
		c, ok := sim.Vendor(profile)
		if !ok {
			panic("the simulator does not play " + profile)
		}
		if kind == Candidate {
			return sim.Config{}
		}
		// The tests' own client reads everything.
		c.Quirks.NeedsFilter, c.Quirks.UnreadableStartup = false, false
		return c
	})
}
