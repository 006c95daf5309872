package transact

import (
	"context"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/process/pause"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/txn"
)

// guard returns a device that takes no call once the reservation is lost.
func (r *Runner) guard(d driver.Device) driver.Device {
	if hold := r.losable(); hold != nil {
		return guardedDevice{d, gate{hold}}
	}
	return d
}

type gate struct{ hold reserve.Hold }

// pass makes a call only under the hold, and cuts it short with the hold. What a
// device said to a call that outlasted the hold may be the heir's doing, so it does not count.
func (g gate) pass(ctx context.Context, call func(context.Context) error) error {
	if err := g.hold.Err(); err != nil {
		return err
	}
	ctx, cancel := whileHeld(ctx, g.hold)
	defer cancel()
	err := call(punctual{ctx, g.hold})
	if lost := g.hold.Err(); lost != nil {
		return lost
	}
	return err
}

func passValue[T any](ctx context.Context, g gate, call func(context.Context) (T, error)) (v T, err error) {
	err = g.pass(ctx, func(ctx context.Context) (err error) { v, err = call(ctx); return err })
	return v, err
}

// punctual looks at the lease whenever a driver looks at its context, as between
// the requests of one call. A process that has just woken has run no timer yet.
type punctual struct {
	context.Context
	hold reserve.Hold
}

func (p punctual) Done() <-chan struct{} {
	if p.hold.Err() != nil {
		<-p.Context.Done() // which the hold's end is about to close
	}
	return p.Context.Done()
}

func (p punctual) Err() error {
	p.Done()
	return p.Context.Err()
}

type guardedDevice struct {
	driver.Device
	gate
}

func (d guardedDevice) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	session, err := passValue(ctx, d.gate, func(ctx context.Context) (driver.Session, error) { return d.Device.Open(ctx, req) })
	if err == nil {
		return guardedSession{session, d.gate}, nil
	}
	if session != nil && d.hold.Err() != nil {
		_ = session.Close() // it has done nothing
	}
	return nil, err
}

type guardedSession struct {
	driver.Session
	gate
}

func (s guardedSession) Lock(ctx context.Context) error { return s.pass(ctx, s.Session.Lock) }

func (s guardedSession) Release(ctx context.Context) error { return s.pass(ctx, s.Session.Release) }

func (s guardedSession) Reclaim(ctx context.Context, claim driver.Claim) error {
	return s.pass(ctx, func(ctx context.Context) error { return s.Session.Reclaim(ctx, claim) })
}

func (s guardedSession) Confirm(ctx context.Context, token string) error {
	return s.pass(ctx, func(ctx context.Context) error { return s.Session.Confirm(ctx, token) })
}

func (s guardedSession) Save(ctx context.Context, running driver.State) error {
	return s.pass(ctx, func(ctx context.Context) error { return s.Session.Save(ctx, running) })
}

func (s guardedSession) Load(ctx context.Context) (driver.Change, error) {
	return passValue(ctx, s.gate, s.Session.Load)
}

func (s guardedSession) Read(ctx context.Context) (driver.State, error) {
	return passValue(ctx, s.gate, s.Session.Read)
}

func (s guardedSession) Commit(ctx context.Context, trial driver.Trial) (driver.State, error) {
	return passValue(ctx, s.gate, func(ctx context.Context) (driver.State, error) { return s.Session.Commit(ctx, trial) })
}

func (s guardedSession) Cancel(ctx context.Context, token string) (driver.State, error) {
	return passValue(ctx, s.gate, func(ctx context.Context) (driver.State, error) { return s.Session.Cancel(ctx, token) })
}

func (s guardedSession) Restore(ctx context.Context, current, want driver.State) (driver.State, error) {
	return passValue(ctx, s.gate, func(ctx context.Context) (driver.State, error) { return s.Session.Restore(ctx, current, want) })
}

// guardedClock ends a wait, such as that for a device's timer, with the hold.
type guardedClock struct {
	wallClock
	gate
}

func (c guardedClock) Sleep(ctx context.Context, d time.Duration) error {
	return c.pass(ctx, func(ctx context.Context) error { return c.wallClock.Sleep(ctx, d) })
}

func (r *Runner) clock() txn.Clock {
	if hold := r.losable(); hold != nil {
		return guardedClock{gate: gate{hold}}
	}
	return wallClock{}
}

type wallClock struct{}

func (wallClock) Now() time.Time { return time.Now() }

func (wallClock) Sleep(ctx context.Context, d time.Duration) error { return pause.For(ctx, d) }
