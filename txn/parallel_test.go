package txn

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

type bubbleClock struct{}

func (bubbleClock) Now() time.Time { return time.Now() }

func (bubbleClock) Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err()
}

func TestWindow(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		name   string
		phase  Phase
		takes  time.Duration
		starts []time.Duration
	}{
		{"a quick member makes way when it is done", PhaseConnect, 10 * ms, []time.Duration{0, 0, 10 * ms, 10 * ms, 20 * ms}},
		{"a silent one makes way after a second", PhaseTest, time.Hour, []time.Duration{0, 0, 1000 * ms, 1000 * ms, 2000 * ms}},
		{"sooner while timers run", PhaseDecide, time.Hour, []time.Duration{0, 0, 100 * ms, 100 * ms, 200 * ms}},
		{"a trial never waits", PhaseTrial, time.Hour, make([]time.Duration, 5)},
		{"nor does a confirm", PhaseConfirm, time.Hour, make([]time.Duration, 5)},
		{"nor does a rollback", PhaseRollback, time.Hour, make([]time.Duration, 5)},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				tx := begin(Env{Clock: bubbleClock{}, Window: 2}, Plan{}, Record{})
				for range c.starts {
					tx.join(Participant{}, DeviceRecord{})
				}
				begun, starts := time.Now(), make([]time.Duration, len(c.starts))
				tx.staggered(c.phase, tx.members, func(m *member) {
					starts[m.index] = time.Since(begun)
					time.Sleep(c.takes)
				})
				if took := time.Since(begun); !slices.Equal(starts, c.starts) || took != slices.Max(c.starts)+c.takes {
					t.Errorf("started at %v and took %v, want starts at %v", starts, took, c.starts)
				}
			})
		})
	}
}

func TestAnInterruptStopsThoseThatWaitForTheWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tx := begin(Env{Clock: bubbleClock{}, Window: 1}, Plan{}, Record{})
		for range 5 {
			tx.join(Participant{}, DeviceRecord{})
		}
		ctx, interrupt := context.WithCancel(t.Context())
		loads := 0
		err := (&group{transaction: tx}).attempt(ctx, PhaseLoad, tx.members, func(*member, context.Context) error {
			loads++
			interrupt()
			return nil
		})
		if loads != 1 || err == nil {
			t.Errorf("%d were loaded, and then: %v", loads, err)
		}
	})
}
