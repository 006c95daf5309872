package main

import (
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/sim/lab"
)

func TestProgressNamesALockFailure(t *testing.T) {
	b := newBench(t)
	b.env["LOCKSTEP_RETRY_FOR"] = "0"
	b.Devices[1].Intercept(func(c sim.Call) (a sim.Action) {
		if c.Op == "lock" {
			a.Refuse = &sim.RPCError{Tag: "lock-denied", Message: "held"}
		}
		return a
	})
	for mode, code := range map[string]int{"": 1, "mode: best-effort\n": 4} {
		write(t, b.change, mode+lab.Change)
		_, progress := b.expect(code, "apply", b.change)
		contains(t, progress, "r2 failed in lock")
		lacks(t, progress, "failed in load")
	}
}
