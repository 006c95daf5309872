package sshdial

import (
	"cmp"
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/process/pause"
)

const (
	// DefaultMaxLogins stands for a Dialer.MaxLogins of zero.
	DefaultMaxLogins = 256
	// loginsPerServer stays under the 10 at which OpenSSH starts to drop connections.
	loginsPerServer = 8

	leastBackOff = 100 * time.Millisecond
	mostBackOff  = 5 * time.Second
)

type semaphore chan struct{}

// take returns what gives the slot back, which may be called more than once.
func (s semaphore) take(ctx context.Context) (func(), error) {
	select {
	case s <- struct{}{}:
		return sync.OnceFunc(func() { <-s }), nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// Admit waits until fewer than MaxLogins logins are under way. The caller calls done after its own.
func (d *Dialer) Admit(ctx context.Context) (done func(), err error) {
	d.mu.Lock()
	if d.logins == nil {
		d.logins = make(semaphore, cmp.Or(d.MaxLogins, DefaultMaxLogins))
	}
	d.mu.Unlock()
	return d.logins.take(ctx)
}

// A gate paces the logins to one server. Dialer.mu guards its numbers.
type gate struct {
	slots   semaphore
	users   int
	backOff time.Duration // doubles with each login that the server drops
}

// enter waits for a turn at a server. leave says whether the server dropped the login.
func (d *Dialer) enter(ctx context.Context, server string) (leave func(dropped bool), err error) {
	d.mu.Lock()
	g := d.gates[server]
	if g == nil {
		if g = (&gate{slots: make(semaphore, loginsPerServer)}); d.gates == nil {
			d.gates = map[string]*gate{}
		}
		d.gates[server] = g
	}
	g.users++
	d.mu.Unlock()

	release, err := g.slots.take(ctx)
	leave = func(dropped bool) {
		d.mu.Lock()
		defer d.mu.Unlock()
		if dropped {
			g.backOff = min(max(2*g.backOff, leastBackOff), mostBackOff)
		} else if ctx.Err() == nil {
			g.backOff = 0
		}
		if g.users--; g.users == 0 && g.backOff == 0 {
			delete(d.gates, server)
		}
		if release != nil {
			release()
		}
	}
	d.mu.Lock()
	wait := g.backOff
	d.mu.Unlock()
	if err == nil && wait > 0 && pause.For(ctx, wait/2+rand.N(wait/2)) != nil { //nolint:gosec // jitter
		err = context.Cause(ctx)
	}
	if err != nil {
		leave(false)
		return nil, err
	}
	return leave, nil
}
