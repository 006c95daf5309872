package recovery

import (
	"strconv"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestSecondJobIsToldWhoHoldsTheStore(t *testing.T) {
	harness.OnNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *harness.Bed) {
		visit := harness.NewBreakpoint(t)
		b.Devices[0].Proxy.Intercept(rig.First("lock", rig.Fault{After: visit.Hold}))
		first := b.Apply()
		visit.Await(first)
		// Neither may take the live transaction for a dead one.
		for _, second := range []*harness.Process{b.Apply(), b.Recover()} {
			if second.ExitCode() == 0 {
				t.Error("the second job succeeded")
			}
			harness.WantText(t, "the error", second.Stderr.String(), "pid "+strconv.Itoa(first.Cmd.Process.Pid))
		}
		if n := b.Connections(); n != 1 {
			t.Errorf("%d connections, want only the first job's", n)
		}
		visit.Release()
		b.WantOutcome(first, "committed")
	})
}

func TestDamagedStoreIsAnErrorAndIsKept(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		b.Env = append(b.Env, "LOCKSTEP_STORE=store.db")
		crashAll(b, harness.Decided)
		sound, connections := b.Read("store.db"), b.Connections()
		for name, damaged := range map[string]string{
			"emptied":     "",
			"truncated":   sound[:9000],
			"overwritten": sound[:8192] + strings.Repeat("\xa5", len(sound)-8192),
		} {
			b.Write("store.db", damaged)
			for _, start := range []func(...string) *harness.Process{b.Apply, b.Recover} {
				p := start()
				if p.ExitCode() == 0 || strings.Contains(p.Stderr.String(), "goroutine") {
					t.Errorf("%s: exit code %d with %s", name, p.ExitCode(), &p.Stderr)
				}
				harness.WantText(t, "the error", p.Stderr.String(), "store.db")
			}
			if b.Read("store.db") != damaged {
				t.Errorf("the %s store was written to", name)
			}
		}
		if b.Connections() != connections {
			t.Error("a device was contacted")
		}
		b.Write("store.db", sound)
		b.WantTrue(b.WantRecovered(b.Recover(), "committed"), b.Devices...)
	})
}
