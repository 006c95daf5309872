package e2e

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// shortTimer can be waited out, yet lets a loaded machine reach the decision.
const shortTimer = 8 * time.Second

// breakpoint holds a proxy's session at an RPC while the test acts.
type breakpoint struct {
	t                 *testing.T
	reached, released chan struct{}
	arrive, release   func()
}

func newBreakpoint(t *testing.T) *breakpoint {
	b := &breakpoint{t: t, reached: make(chan struct{}), released: make(chan struct{})}
	b.arrive = sync.OnceFunc(func() { close(b.reached) })
	b.release = sync.OnceFunc(func() { close(b.released) })
	t.Cleanup(b.release)
	return b
}

// hold is the proxy's hook.
func (b *breakpoint) hold() {
	b.arrive()
	<-b.released
}

// await returns once the binary has got as far as the breakpoint.
func (b *breakpoint) await(p *process) {
	b.t.Helper()
	select {
	case <-b.reached:
	case <-p.exited:
		b.t.Fatal("lockstep exited before the breakpoint")
	case <-time.After(patience):
		b.t.Fatal("lockstep did not reach the breakpoint")
	}
}

func (b *breakpoint) isReleased() bool {
	select {
	case <-b.released:
		return true
	default:
		return false
	}
}

// awaitRunning waits until a device runs a configuration.
func (b *bed) awaitRunning(d *device, want rig.Config) {
	b.t.Helper()
	b.pollRunning(d, want, 20*time.Millisecond)
}

// awaitTimer waits until a device has reverted by itself. It polls slowly, since
// netconfd's timer fires only after a second of silence.
func (b *bed) awaitTimer(d *device) {
	b.t.Helper()
	b.pollRunning(d, d.before.Running, 1500*time.Millisecond)
}

func (b *bed) pollRunning(d *device, want rig.Config, pause time.Duration) {
	b.t.Helper()
	c := b.observe(d)
	for deadline := time.Now().Add(patience); ; time.Sleep(pause) {
		state, err := c.State()
		must(b.t, err)
		if slices.Equal(state.Running, want) {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("%s runs %q, want %q", d.Name, state.Running, want)
		}
	}
}

// eventually polls until a condition holds.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
