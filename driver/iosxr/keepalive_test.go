package iosxr

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	sim "github.com/lockstep-netconf/lockstep/internal/sim/iosxr"
)

func TestATrialOutlastsTheRoutersIdleLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, sim.Config{})
		last := time.Now()
		b.Intercept(func(sim.Request) sim.Fault {
			idle := time.Since(last)
			last = time.Now()
			return sim.Fault{CutBefore: idle > 20*time.Second}
		})
		s, _, _ := b.try(xml(peer("192.0.2.2")))
		time.Sleep(s.Info().Timer - time.Second)
		must(t, s.Confirm(t.Context(), ""))
		must(t, s.Release(t.Context()))
		sent := len(b.Requests())
		time.Sleep(time.Hour)
		if !strings.Contains(fmt.Sprint(b.Running()), "192.0.2.2") || !b.Idle() || len(b.Requests()) != sent {
			t.Errorf("running is %v, after %v", b.Running(), b.Requests())
		}
	})
}
