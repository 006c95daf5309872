package e2e

import (
	"strconv"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestSecondJobIsToldWhoHoldsTheStore(t *testing.T) {
	onNetconfd(t, []rig.Kind{rig.Candidate}, func(t *testing.T, b *bed) {
		visit := newBreakpoint(t)
		b.devices[0].proxy.Intercept(rig.First("lock", rig.Fault{After: visit.hold}))
		first := b.apply()
		visit.await(first)
		// Neither may take the live transaction for a dead one.
		for _, second := range []*process{b.apply(), b.recover()} {
			if second.exitCode() == 0 {
				t.Error("the second job succeeded")
			}
			wantText(t, "the error", second.stderr.String(), "pid "+strconv.Itoa(first.cmd.Process.Pid))
		}
		if n := b.connections(); n != 1 {
			t.Errorf("%d connections, want only the first job's", n)
		}
		visit.release()
		b.wantOutcome(first, "committed")
	})
}

func TestDamagedStoreIsAnErrorAndIsKept(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		b.env = append(b.env, "LOCKSTEP_STORE=store.db")
		b.crashAll(decided)
		sound, connections := b.read("store.db"), b.connections()
		for name, damaged := range map[string]string{
			"emptied":     "",
			"truncated":   sound[:9000],
			"overwritten": sound[:8192] + strings.Repeat("\xa5", len(sound)-8192),
		} {
			b.write("store.db", damaged)
			for _, start := range []func(...string) *process{b.apply, b.recover} {
				p := start()
				if p.exitCode() == 0 || strings.Contains(p.stderr.String(), "goroutine") {
					t.Errorf("%s: exit code %d with %s", name, p.exitCode(), &p.stderr)
				}
				wantText(t, "the error", p.stderr.String(), "store.db")
			}
			if b.read("store.db") != damaged {
				t.Errorf("the %s store was written to", name)
			}
		}
		if b.connections() != connections {
			t.Error("a device was contacted")
		}
		b.write("store.db", sound)
		b.wantTrue(b.wantRecovered(b.recover(), "committed"), b.devices...)
	})
}
