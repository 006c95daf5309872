package e2e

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
func (b *bed) outcomeAt(p *process, at cutPoint, stop *breakpoint, settle func()) string {
	stop.await(p)
	if !at.crash {
		stop.release()
		return p.report().Status
	}
	p.kill()
	stop.release()
	settle()
	status := "rolled-back" // of a crash that leaves nothing in the journal
	for _, r := range b.recover().wantRecovery("settled") {
		status = r.Status
	}
	return status
}
