package protocols

import "github.com/lockstep-netconf/lockstep/e2e/internal/harness"

// A cutPoint is one side of the nth request to a simulated device, where the
// session is cut, or with crash the binary is killed.
type cutPoint struct {
	nth          int
	after, crash bool
}

func cutsAround(nth int) []cutPoint {
	return []cutPoint{{nth, false, false}, {nth, true, false}, {nth, true, true}, {nth, false, true}}
}

// outcomeAt runs the change through a fault at stop, and returns the transaction's
// status. After a crash it recovers, once settle has returned.
func outcomeAt(b *harness.Bed, p *harness.Process, at cutPoint, stop *harness.Breakpoint, settle func()) string {
	stop.Await(p)
	if !at.crash {
		stop.Release()
		return p.Report().Status
	}
	p.Kill()
	stop.Release()
	settle()
	status := "rolled-back" // of a crash that leaves nothing in the journal
	for _, r := range b.Recover().WantRecovery("settled") {
		status = r.Status
	}
	return status
}
