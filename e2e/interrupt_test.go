package e2e

import (
	"os"
	"runtime"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// interruptAt applies the change, and presses Ctrl-C while a device's reply to an operation is held.
func (b *bed) interruptAt(d *device, op string) *process {
	b.t.Helper()
	if runtime.GOOS == "windows" {
		b.t.Skip("Windows cannot send an interrupt to one process")
	}
	reply := newBreakpoint(b.t)
	d.proxy.Intercept(rig.First(op, rig.Fault{After: reply.hold}))
	p := b.apply()
	reply.await(p)
	must(b.t, p.cmd.Process.Signal(os.Interrupt))
	p.awaitOutput(&p.stderr, "interrupt")
	reply.release()
	return p
}

func TestInterruptBeforeTheDecisionAborts(t *testing.T) {
	for _, op := range []string{"edit-config", rig.Trial} {
		t.Run(op, func(t *testing.T) {
			onEachKind(t, func(_ *testing.T, b *bed, d *device) {
				b.wantOutcome(b.interruptAt(d, op), "rolled-back")
			})
		})
	}
}

func TestInterruptAfterTheDecisionFinishes(t *testing.T) {
	onEachKind(t, func(_ *testing.T, b *bed, d *device) {
		b.wantOutcome(b.interruptAt(d, "commit"), "committed")
	})
}
