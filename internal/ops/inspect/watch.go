package inspect

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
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
func Watch(ctx context.Context, f *fleet.Fleet, targets []string, o WatchOptions, tell func(Notice)) (err error) {
	if o.Filter, err = subtree(o.Filter); err != nil {
		return err
	}
	devices, err := f.Select(targets)
	if err != nil {
		return err
	}
	var mu sync.Mutex
	var all sync.WaitGroup
	for _, d := range devices {
		all.Go(func() {
			watch(ctx, f, d.Device, o, func(n Notice) {
				n.Device, n.Received, n.Message = d.Name, time.Now().UTC(), f.Said(n.Message)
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

func watch(ctx context.Context, f *fleet.Fleet, device driver.Device, o WatchOptions, tell func(Notice)) {
	var gap time.Time
	for pause, worked := fleet.FirstRetry, false; ; pause = min(2*pause, fleet.LongestRetry) {
		// An event can follow the device's answer before we have said that it answered.
		var once sync.Once
		message := ""
		if !gap.IsZero() {
			message = "events since " + gap.UTC().Format(time.RFC3339) + " may have been missed"
		}
		announce := func() { once.Do(func() { tell(Notice{Kind: NoticeSubscribed, Message: message}) }) }
		session, subscription, err := fleet.Subscribe(ctx, device, o.Stream, o.Filter, func(event []byte) {
			announce()
			tell(notice(f, event))
		})
		if err == nil {
			announce()
			began := time.Now()
			err = subscription.Wait(ctx)
			_ = session.Close() // it holds nothing
			if gap, worked = (time.Time{}), true; time.Since(began) > fleet.LongestRetry {
				pause = fleet.FirstRetry
			}
		} else if _, refused := errors.AsType[*driver.Error](err); !fleet.Transient(err) && (!worked || !refused) {
			// A refusal after a success may come from a device that is still starting.
			tell(Notice{Kind: NoticeFailed, Message: err.Error()})
			return
		}
		if gap.IsZero() {
			gap = time.Now()
			tell(Notice{Kind: NoticeGap, Message: fmt.Sprintf("events may be missed while reconnecting: %v", err)})
		}
		if fleet.BackOff(ctx, pause) != nil {
			return
		}
	}
}

func notice(f *fleet.Fleet, event []byte) Notice {
	root, err := xmltree.ParseLenient(event)
	if err != nil {
		return Notice{Kind: NoticeGap, Message: "an event is unreadable: " + err.Error()}
	}
	root = f.Mask(root)
	content := xmltree.Fragment(slices.DeleteFunc(slices.Clone(root.Children), func(n *xmltree.Node) bool { return n.Local == "eventTime" }))
	return Notice{Kind: NoticeEvent, EventTime: root.Child("eventTime").Value(), Name: check.EventName(root), XML: string(content)}
}
