package engine

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// The pause before a subscription is tried again doubles from the first to the longest.
const (
	firstRetry   = 250 * time.Millisecond
	longestRetry = 30 * time.Second
)

// WatchOptions say which events to report.
type WatchOptions struct {
	// Stream is the device's default one when empty.
	Stream string
	// Filter is a subtree filter, or nil for every event.
	Filter []byte
}

// A NoticeKind says what a Notice tells of.
type NoticeKind string

// The kinds of notice.
const (
	NoticeSubscribed NoticeKind = "subscribed"
	NoticeEvent      NoticeKind = "event"
	// NoticeGap means that events may be missed until the next NoticeSubscribed.
	NoticeGap NoticeKind = "gap"
	// NoticeFailed means that the device is watched no longer.
	NoticeFailed NoticeKind = "failed"
)

// A Notice is an event, or news of a subscription. It holds no secrets.
type Notice struct {
	Kind   NoticeKind `json:"kind"`
	Device string     `json:"device"`
	// Received is by our clock, and EventTime by the device's.
	Received  time.Time `json:"received"`
	EventTime string    `json:"event_time,omitempty"`
	Name      string    `json:"name,omitempty"`
	XML       string    `json:"xml,omitempty"`
	Message   string    `json:"message,omitempty"`
}

// Watch tells of the targets' events, one call at a time, until ctx ends or every
// device has failed. An error means that no device was contacted.
func (c *Controller) Watch(ctx context.Context, targets []string, o WatchOptions, tell func(Notice)) (err error) {
	if o.Filter, err = subtree(o.Filter); err != nil {
		return err
	}
	devices, err := c.targets(targets)
	if err != nil {
		return err
	}
	var mu sync.Mutex
	var all sync.WaitGroup
	for _, d := range devices {
		all.Go(func() {
			c.watch(ctx, d.device, o, func(n Notice) {
				n.Device, n.Received, n.Message = d.name, time.Now().UTC(), c.said(n.Message)
				mu.Lock()
				defer mu.Unlock()
				if ctx.Err() == nil {
					tell(n)
				}
			})
		})
	}
	all.Wait()
	mu.Lock() // an event may still be on its way out
	defer mu.Unlock()
	return nil
}

func (c *Controller) watch(ctx context.Context, device driver.Device, o WatchOptions, tell func(Notice)) {
	var gap time.Time
	for pause, worked := firstRetry, false; ; pause = min(2*pause, longestRetry) {
		// An event can follow the device's answer before we have said that it answered.
		var once sync.Once
		message := ""
		if !gap.IsZero() {
			message = "events since " + gap.UTC().Format(time.RFC3339) + " may have been missed"
		}
		announce := func() { once.Do(func() { tell(Notice{Kind: NoticeSubscribed, Message: message}) }) }
		session, subscription, err := subscribe(ctx, device, o, func(event []byte) {
			announce()
			tell(c.notice(event))
		})
		if err == nil {
			announce()
			began := time.Now()
			err = subscription.Wait(ctx)
			_ = session.Close() // it holds nothing
			if gap, worked = (time.Time{}), true; time.Since(began) > longestRetry {
				pause = firstRetry
			}
		} else if _, refused := errors.AsType[*driver.Error](err); !transient(err) && (!worked || !refused) {
			// A refusal after a success may come from a device that is still starting.
			tell(Notice{Kind: NoticeFailed, Message: err.Error()})
			return
		}
		if gap.IsZero() {
			gap = time.Now()
			tell(Notice{Kind: NoticeGap, Message: fmt.Sprintf("events may be missed while reconnecting: %v", err)})
		}
		if backOff(ctx, pause) != nil {
			return
		}
	}
}

func (c *Controller) notice(event []byte) Notice {
	root, err := xmltree.ParseLenient(event)
	if err != nil {
		return Notice{Kind: NoticeGap, Message: "an event is unreadable: " + err.Error()}
	}
	root = c.mask(root)
	var content []byte
	for _, n := range root.Children {
		if n.Local != "eventTime" {
			content = n.AppendTo(content)
		}
	}
	return Notice{Kind: NoticeEvent, EventTime: root.Child("eventTime").Value(), Name: check.EventName(root), XML: string(content)}
}

// subscribe opens a session of its own, which the caller closes.
func subscribe(ctx context.Context, device driver.Device, o WatchOptions, handle func([]byte)) (driver.Session, driver.Subscription, error) {
	session, err := device.Open(ctx, driver.Request{Probe: true})
	if err != nil {
		return nil, nil, err
	}
	var subscription driver.Subscription
	if s, ok := session.(driver.Subscriber); ok {
		subscription, err = s.Subscribe(ctx, o.Stream, o.Filter, handle)
	} else {
		err = errors.New("this device's driver cannot report events")
	}
	if err != nil {
		_ = session.Close() // it holds nothing
		return nil, nil, err
	}
	return session, subscription, nil
}

func transient(err error) bool {
	return errors.Is(err, driver.ErrUnreachable) || errors.Is(err, driver.ErrLost)
}

// backOff sleeps for up to pause, so that a fleet does not log in all at once.
func backOff(ctx context.Context, pause time.Duration) error {
	return wallClock{}.Sleep(ctx, pause/2+rand.N(pause/2)) //nolint:gosec // jitter is no secret
}
