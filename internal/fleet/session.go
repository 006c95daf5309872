package fleet

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/process/pause"
)

// LogOut ends a session that holds nothing, so a failure costs nothing either.
func LogOut(ctx context.Context, session driver.Session) {
	_ = session.Release(ctx)
	_ = session.Close()
}

// The pause before a subscription is tried again doubles from the first to the longest.
const (
	FirstRetry   = 250 * time.Millisecond
	LongestRetry = 30 * time.Second
)

// Subscribe opens a session of its own, which the caller closes.
func Subscribe(ctx context.Context, device driver.Device, stream string, filter []byte, handle func([]byte)) (driver.Session, driver.Subscription, error) {
	session, err := device.Open(ctx, driver.Request{Probe: true})
	if err != nil {
		return nil, nil, err
	}
	var subscription driver.Subscription
	if s, ok := session.(driver.Subscriber); ok {
		subscription, err = s.Subscribe(ctx, stream, filter, handle)
	} else {
		err = errors.New("this device's driver cannot report events")
	}
	if err != nil {
		_ = session.Close() // it holds nothing
		return nil, nil, err
	}
	return session, subscription, nil
}

// Transient reports whether a failure may be gone at the next login.
func Transient(err error) bool {
	return errors.Is(err, driver.ErrUnreachable) || errors.Is(err, driver.ErrLost)
}

// BackOff sleeps for up to longest, so that a fleet does not log in all at once.
func BackOff(ctx context.Context, longest time.Duration) error {
	return pause.For(ctx, longest/2+rand.N(longest/2)) //nolint:gosec // jitter is no secret
}
