package txn

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"
)

// fewMembers can all have large stacks.
const fewMembers = 256

// patience is how long a slow member keeps its place in Env.Window. Logins queue
// in any case. No write to running ever waits.
var patience = map[Phase]time.Duration{
	PhaseConnect: time.Second, PhaseTest: time.Second,
	PhaseLoad: time.Second / 4, PhaseDecide: time.Second / 10, PhaseUnlock: time.Second / 10,
}

// each runs f on every member at once. A failure stops nobody else, so that
// the report names every device at fault and no other.
func each(members []*member, f func(*member)) {
	var all errgroup.Group
	for _, m := range members {
		all.Go(func() error {
			if len(members) <= fewMembers {
				growStack(m.index)
			}
			f(m)
			return nil
		})
	}
	_ = all.Wait() // members keep their own errors
}

// growStack takes the stack that a step needs in one move, while there is little to copy.
//
//go:noinline
func growStack(i int) byte {
	var frame [8 << 10]byte
	return frame[i%len(frame)]
}

// staggered is each, within the phase's window. Members that wait here have no
// stack for the collector to scan.
func (t *transaction) staggered(phase Phase, members []*member, f func(*member)) {
	window := t.env.Window
	if window <= 0 || patience[phase] == 0 || len(members) <= window {
		each(members, f)
		return
	}
	var all errgroup.Group
	places := make(chan struct{}, window)
	for _, m := range members {
		places <- struct{}{}
		running, done := context.WithCancel(context.Background())
		all.Go(func() error { _ = t.env.Clock.Sleep(running, patience[phase]); <-places; return nil })
		all.Go(func() error { defer done(); f(m); return nil })
	}
	_ = all.Wait()
}
