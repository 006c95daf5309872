package fleet

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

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

// A LoadHook stands in for a session's Load, which it calls.
type LoadHook func(context.Context, driver.Session) (driver.Change, error)

// OnLoad returns a device whose sessions load through hook. Probes load nothing, and are
// left as they are, with their optional interfaces.
func OnLoad(device driver.Device, hook LoadHook) driver.Device {
	return DeviceFunc(func(ctx context.Context, req driver.Request) (driver.Session, error) {
		session, err := device.Open(ctx, req)
		if err != nil || req.Probe {
			return session, err
		}
		return hooked{session, hook}, nil
	})
}

type hooked struct {
	driver.Session
	hook LoadHook
}

func (s hooked) Load(ctx context.Context) (driver.Change, error) { return s.hook(ctx, s.Session) }

// A DeviceFunc is a device's Open.
type DeviceFunc func(context.Context, driver.Request) (driver.Session, error)

// Open implements driver.Device.
func (f DeviceFunc) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	return f(ctx, req)
}

// Each calls do for each item, for at most limit at once.
func Each[T any](items []T, limit int, do func(int, T)) {
	var all errgroup.Group
	all.SetLimit(limit)
	for i, item := range items {
		all.Go(func() error { do(i, item); return nil })
	}
	_ = all.Wait() // none fails
}
