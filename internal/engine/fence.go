package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Work on devices runs under a reservation. On a shared store that can be lost to
// an heir, and from then on nothing more may be sent to them.

const (
	// slowReservation is how long one takes before the user is told of the wait.
	slowReservation = time.Second
	// heirTimeout bounds the look for an heir's outcome: the store may be what failed.
	heirTimeout = 2 * time.Second
)

func reserverOf(s store.Store) reserve.Reserver {
	if shared, ok := s.(reserve.Reserver); ok {
		return shared
	}
	return reserve.Local(s)
}

// reservation returns nil outside a reservation.
func (c *Controller) reservation() reserve.Hold {
	if view, ok := c.config.Store.(*reserve.View); ok {
		return view.Hold
	}
	return nil
}

// reserving returns a controller that holds a transaction and devices, by
// address. A service has reserved them already.
func (c *Controller) reserving(ctx context.Context, id string, participants []txn.Participant) (_ *Controller, release func(), _ error) {
	if c.reservation() != nil {
		return c, func() {}, nil
	}
	needs := []string{id}
	for _, p := range participants {
		needs = append(needs, p.Address)
	}
	defer time.AfterFunc(slowReservation, func() {
		c.config.Log.Warn().Str("transaction", id).Msg("waiting for its reservation, which another transaction or controller may hold")
	}).Stop()
	view, err := reserve.Take(ctx, c.reserver, c.config.Store, needs)
	if err != nil {
		return nil, nil, fmt.Errorf("the devices were not reserved: %w", err)
	}
	held := *c
	held.config.Store = view
	return &held, view.Hold.Release, nil
}

// fenced returns the hold, if there is one that can be lost.
func (c *Controller) fenced() reserve.Hold {
	if hold := c.reservation(); hold != nil && hold.Context().Done() != nil {
		return hold
	}
	return nil
}

// whileHeld returns a context that also ends with the hold.
func whileHeld(ctx context.Context, hold reserve.Hold) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	if hold == nil {
		return ctx, func() { cancel(nil) }
	}
	stop := context.AfterFunc(hold.Context(), func() { cancel(hold.Err()) })
	return ctx, func() { stop(); cancel(nil) }
}

// inherited returns the heir's record if the hold is lost and there is a final one, or else ours.
func (c *Controller) inherited(ctx context.Context, ours *txn.Record) *txn.Record {
	if hold := c.fenced(); hold == nil || hold.Err() == nil {
		return ours
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), heirTimeout)
	defer cancel()
	if kept, err := c.config.Store.Record(ctx, ours.ID); err == nil && kept.Settled() {
		return kept
	}
	return ours
}

func (c *Controller) fenceAll(participants []txn.Participant) []txn.Participant {
	if c.fenced() == nil {
		return participants
	}
	participants = slices.Clone(participants)
	for i := range participants {
		participants[i].Device = c.fence(participants[i].Device)
	}
	return participants
}

func (c *Controller) fence(d driver.Device) driver.Device {
	if hold := c.fenced(); hold != nil {
		return fencedDevice{d, gate{hold}}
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

type fencedDevice struct {
	driver.Device
	gate
}

func (d fencedDevice) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	session, err := passValue(ctx, d.gate, func(ctx context.Context) (driver.Session, error) { return d.Device.Open(ctx, req) })
	if err == nil {
		return fencedSession{session, d.gate}, nil
	}
	if session != nil && d.hold.Err() != nil {
		_ = session.Close() // it has done nothing
	}
	return nil, err
}

type fencedSession struct {
	driver.Session
	gate
}

func (s fencedSession) Lock(ctx context.Context) error    { return s.pass(ctx, s.Session.Lock) }
func (s fencedSession) Release(ctx context.Context) error { return s.pass(ctx, s.Session.Release) }

func (s fencedSession) Reclaim(ctx context.Context, claim driver.Claim) error {
	return s.pass(ctx, func(ctx context.Context) error { return s.Session.Reclaim(ctx, claim) })
}

func (s fencedSession) Confirm(ctx context.Context, token string) error {
	return s.pass(ctx, func(ctx context.Context) error { return s.Session.Confirm(ctx, token) })
}

func (s fencedSession) Save(ctx context.Context, running driver.State) error {
	return s.pass(ctx, func(ctx context.Context) error { return s.Session.Save(ctx, running) })
}

func (s fencedSession) Load(ctx context.Context) (driver.Change, error) {
	return passValue(ctx, s.gate, s.Session.Load)
}

func (s fencedSession) Read(ctx context.Context) (driver.State, error) {
	return passValue(ctx, s.gate, s.Session.Read)
}

func (s fencedSession) Commit(ctx context.Context, trial driver.Trial) (driver.State, error) {
	return passValue(ctx, s.gate, func(ctx context.Context) (driver.State, error) { return s.Session.Commit(ctx, trial) })
}

func (s fencedSession) Cancel(ctx context.Context, token string) (driver.State, error) {
	return passValue(ctx, s.gate, func(ctx context.Context) (driver.State, error) { return s.Session.Cancel(ctx, token) })
}

func (s fencedSession) Restore(ctx context.Context, current, want driver.State) (driver.State, error) {
	return passValue(ctx, s.gate, func(ctx context.Context) (driver.State, error) { return s.Session.Restore(ctx, current, want) })
}

// fencedClock ends a wait, such as that for a device's timer, with the hold.
type fencedClock struct {
	wallClock
	gate
}

func (c fencedClock) Sleep(ctx context.Context, d time.Duration) error {
	return c.pass(ctx, func(ctx context.Context) error { return c.wallClock.Sleep(ctx, d) })
}

func (c *Controller) clock() txn.Clock {
	if hold := c.fenced(); hold != nil {
		return fencedClock{gate: gate{hold}}
	}
	return wallClock{}
}
