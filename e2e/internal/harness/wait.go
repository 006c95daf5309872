package harness

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// shortTimer can be waited out, yet lets a loaded machine reach the decision.
const shortTimer = 8 * time.Second

// Breakpoint holds a proxy's session at an RPC while the test acts.
type Breakpoint struct {
	t                 *testing.T
	Reached, released chan struct{}
	Arrive, Release   func()
}

func NewBreakpoint(t *testing.T) *Breakpoint {
	b := &Breakpoint{t: t, Reached: make(chan struct{}), released: make(chan struct{})}
	b.Arrive = sync.OnceFunc(func() { close(b.Reached) })
	b.Release = sync.OnceFunc(func() { close(b.released) })
	t.Cleanup(b.Release)
	return b
}

// Hold is the proxy's hook.
func (b *Breakpoint) Hold() {
	b.Arrive()
	<-b.released
}

// Await returns once the binary has got as far as the breakpoint.
func (b *Breakpoint) Await(p *Process) {
	b.t.Helper()
	select {
	case <-b.Reached:
	case <-p.Exited:
		b.t.Fatal("lockstep exited before the breakpoint")
	case <-time.After(Patience):
		b.t.Fatal("lockstep did not reach the breakpoint")
	}
}

func (b *Breakpoint) IsReleased() bool {
	select {
	case <-b.released:
		return true
	default:
		return false
	}
}

// AwaitRunning waits until a device runs a configuration.
func (b *Bed) AwaitRunning(d *Device, want rig.Config) {
	b.T.Helper()
	b.pollRunning(d, want, 20*time.Millisecond)
}

// AwaitTimer waits until a device has reverted by itself. It polls slowly, since
// netconfd's timer fires only after a second of silence.
func (b *Bed) AwaitTimer(d *Device) {
	b.T.Helper()
	b.pollRunning(d, d.Before.Running, 1500*time.Millisecond)
}

func (b *Bed) pollRunning(d *Device, want rig.Config, pause time.Duration) {
	b.T.Helper()
	c := b.Observe(d)
	for deadline := time.Now().Add(Patience); ; time.Sleep(pause) {
		state, err := c.State()
		Must(b.T, err)
		if slices.Equal(state.Running, want) {
			return
		}
		if time.Now().After(deadline) {
			b.T.Fatalf("%s runs %q, want %q", d.Name, state.Running, want)
		}
	}
}

// Eventually polls until a condition holds.
func Eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
