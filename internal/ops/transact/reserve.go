package transact

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/process/pause"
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
func (r *Runner) reservation() reserve.Hold {
	if view, ok := r.Store.(*reserve.View); ok {
		return view.Hold
	}
	return nil
}

// Reserve returns a runner that holds a transaction and devices, by
// address. A service has reserved them already.
func (r *Runner) Reserve(ctx context.Context, id string, participants []txn.Participant) (_ *Runner, release func(), _ error) {
	if r.reservation() != nil {
		return r, func() {}, nil
	}
	needs := []string{id}
	for _, p := range participants {
		needs = append(needs, p.Address)
	}
	defer time.AfterFunc(slowReservation, func() {
		r.Fleet.Log.Warn().Str("transaction", id).Msg("waiting for its reservation, which another transaction or controller may hold")
	}).Stop()
	view, err := reserve.Take(ctx, r.reserver, r.Store, needs)
	if err != nil {
		return nil, nil, fmt.Errorf("the devices were not reserved: %w", err)
	}
	held := *r
	held.Store = view
	return &held, view.Hold.Release, nil
}

// losable returns the hold, if there is one that can be lost.
func (r *Runner) losable() reserve.Hold {
	if hold := r.reservation(); hold != nil && hold.Context().Done() != nil {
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
func (r *Runner) inherited(ctx context.Context, ours *txn.Record) *txn.Record {
	if hold := r.losable(); hold == nil || hold.Err() == nil {
		return ours
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), heirTimeout)
	defer cancel()
	if kept, err := r.Store.Record(ctx, ours.ID); err == nil && kept.Settled() {
		return kept
	}
	return ours
}

// ErrLive is why a transaction cannot be inherited.
var ErrLive = errors.New("its owner is alive")

// lapseMargin is how long after a lease has run out its end may take to show.
const lapseMargin = 3 * time.Second

// Inherit reserves a transaction. An owner that was dead at start is known by its lease running out.
func (r *Runner) Inherit(ctx context.Context, record *txn.Record, start time.Time) (*Runner, func(), error) {
	// One that has ended unsettled is only held for a recovery, whose result is worth the wait.
	for r.reservation() == nil && record.Status == txn.Running {
		lease, owned := r.reserver.Wanted(record.ID)
		if !owned {
			break
		}
		if lease == 0 || time.Since(start) > lease+lapseMargin {
			return nil, nil, ErrLive
		}
		if err := pause.For(ctx, lease/100); err != nil {
			return nil, nil, err
		}
	}
	return r.Reserve(ctx, record.ID, nil)
}
