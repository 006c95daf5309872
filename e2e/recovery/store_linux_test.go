package recovery

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// fillDiskAt applies the change, and makes every write to a file fail from an RPC on.
func fillDiskAt(b *harness.Bed, op string) *harness.Process {
	b.T.Helper()
	stop := harness.NewBreakpoint(b.T)
	b.Devices[0].Proxy.Intercept(rig.First(op, rig.Fault{After: stop.Hold}))
	p := b.Apply()
	stop.Await(p)
	harness.Must(b.T, unix.Prlimit(p.Cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{}, nil))
	stop.Release()
	return p
}

func TestFullDiskBeforeTheTrialChangesNoDevice(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		p := fillDiskAt(b, "edit-config")
		b.WantOutcome(p, "rolled-back")
		b.WantNoCommit(b.Devices...)
		harness.WantText(t, "the report", p.Stdout.String(), "journal", unix.EFBIG.Error())
		b.WantOutcome(b.Apply(), "committed")
	})
}

func TestFullDiskAtTheDecisionConfirmsNothing(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		// A failed write may have reached the disk, so doubt is a true report.
		if r := fillDiskAt(b, rig.Trial).Report(); r.Status != "rolled-back" && r.Status != "in-doubt" {
			t.Errorf("status %q", r.Status)
		}
		for _, d := range b.Devices {
			b.WantSettled(d, d.Before)
		}
		b.WantTrue(b.WantRecovered(b.Recover(), "rolled-back"), b.Devices...)
	})
}
