package transactions

import (
	"os"
	"runtime"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// interruptAt applies the change, and presses Ctrl-C while a device's reply to an operation is held.
func interruptAt(b *harness.Bed, d *harness.Device, op string) *harness.Process {
	b.T.Helper()
	if runtime.GOOS == "windows" {
		b.T.Skip("Windows cannot send an interrupt to one process")
	}
	reply := harness.NewBreakpoint(b.T)
	d.Proxy.Intercept(rig.First(op, rig.Fault{After: reply.Hold}))
	p := b.Apply()
	reply.Await(p)
	harness.Must(b.T, p.Cmd.Process.Signal(os.Interrupt))
	p.AwaitOutput(&p.Stderr, "interrupt")
	reply.Release()
	return p
}

func TestInterruptBeforeTheDecisionAborts(t *testing.T) {
	for _, op := range []string{"edit-config", rig.Trial} {
		t.Run(op, func(t *testing.T) {
			harness.OnEachKind(t, func(_ *testing.T, b *harness.Bed, d *harness.Device) {
				b.WantOutcome(interruptAt(b, d, op), "rolled-back")
			})
		})
	}
}

func TestInterruptAfterTheDecisionFinishes(t *testing.T) {
	harness.OnEachKind(t, func(_ *testing.T, b *harness.Bed, d *harness.Device) {
		b.WantOutcome(interruptAt(b, d, "commit"), "committed")
	})
}
