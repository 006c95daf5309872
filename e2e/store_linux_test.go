package e2e

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// fillDiskAt applies the change, and makes every write to a file fail from an RPC on.
func (b *bed) fillDiskAt(op string) *process {
	b.t.Helper()
	stop := newBreakpoint(b.t)
	b.devices[0].proxy.Intercept(rig.First(op, rig.Fault{After: stop.hold}))
	p := b.apply()
	stop.await(p)
	must(b.t, unix.Prlimit(p.cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{}, nil))
	stop.release()
	return p
}

func TestFullDiskBeforeTheTrialChangesNoDevice(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		p := b.fillDiskAt("edit-config")
		b.wantOutcome(p, "rolled-back")
		b.wantNoCommit(b.devices...)
		wantText(t, "the report", p.stdout.String(), "journal", unix.EFBIG.Error())
		b.wantOutcome(b.apply(), "committed")
	})
}

func TestFullDiskAtTheDecisionConfirmsNothing(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		// A failed write may have reached the disk, so doubt is a true report.
		if r := b.fillDiskAt(rig.Trial).report(); r.Status != "rolled-back" && r.Status != "in-doubt" {
			t.Errorf("status %q", r.Status)
		}
		for _, d := range b.devices {
			b.wantSettled(d, d.before)
		}
		b.wantTrue(b.wantRecovered(b.recover(), "rolled-back"), b.devices...)
	})
}
