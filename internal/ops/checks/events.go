package checks

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/txn"
)

type feedKey struct{ device, stream string }

// A feed is one subscription, shared by the event checks on its stream. One that
// breaks is not renewed: nobody knows what it missed.
type feed struct {
	listeners    []*check.Listener
	subscription driver.Subscription
	err          error // why there is no subscription
}

// listen subscribes before anything is changed. In best-effort mode a failure
// waits for its own device's test, so that it does not stop the others.
func (t *Checks) listen(ctx context.Context, stage txn.Stage) (failures []txn.CheckResult) {
	for _, c := range slices.Concat(t.before, t.checks) {
		if c.Stream() == "" {
			continue
		}
		names := c.targets
		if names == nil {
			for _, d := range stage.Ready {
				names = append(names, d.Name)
			}
		}
		for _, name := range names {
			key := feedKey{name, c.Stream()}
			if t.feeds[key] == nil {
				t.feeds[key] = &feed{}
			}
			c.listeners[name] = c.Listen()
			t.feeds[key].listeners = append(t.feeds[key].listeners, c.listeners[name])
		}
	}
	var all sync.WaitGroup
	for key, f := range t.feeds {
		all.Go(func() { f.start(ctx, t.devices[key.device], key.stream, time.Now().Add(t.retryFor)) })
	}
	all.Wait()
	for key, f := range t.feeds {
		if f.err != nil && !t.bestEffort {
			failures = append(failures, txn.CheckResult{Name: "subscription to " + key.stream, Device: key.device, Seen: fleet.OneSafeLine(f.err.Error())})
		}
	}
	slices.SortFunc(failures, func(a, b txn.CheckResult) int { return strings.Compare(a.Device+a.Name, b.Device+b.Name) })
	return failures
}

func (f *feed) start(ctx context.Context, device driver.Device, stream string, giveUp time.Time) {
	hear := func(event []byte) {
		for _, l := range f.listeners {
			l.Hear(ctx, event)
		}
	}
	broke := func(why error) {
		for _, l := range f.listeners {
			l.Break(why)
		}
	}
	var session driver.Session
	for pause := fleet.FirstRetry; ; pause = min(2*pause, fleet.LongestRetry) {
		if session, f.subscription, f.err = fleet.Subscribe(ctx, device, stream, nil, hear); f.err == nil {
			break
		}
		if !fleet.Transient(f.err) || time.Until(giveUp) < pause || fleet.BackOff(ctx, pause) != nil {
			broke(f.err)
			return
		}
	}
	go func() {
		broke(f.subscription.Wait(ctx))
		_ = session.Close() // it holds nothing
	}()
}

// await runs an event check. Events count from a device's trial, or from the
// first trial if it has none.
func (t *Checks) await(ctx context.Context, c boundCheck, names []string, stage txn.Stage) []txn.CheckResult {
	var first time.Time
	tried := map[string]time.Time{}
	for _, d := range stage.Ready {
		if !d.Tried.IsZero() {
			if tried[d.Name] = d.Tried; first.IsZero() || d.Tried.Before(first) {
				first = d.Tried
			}
		}
	}
	if stage.Wave > 0 && c.targets == nil && !c.Forbids() {
		// A device that needed no change has nothing to announce.
		names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return tried[name].IsZero() })
	}
	results := make([]txn.CheckResult, len(names))
	var all sync.WaitGroup
	for i, name := range names {
		all.Go(func() {
			f := t.feeds[feedKey{name, c.Stream()}]
			r := c.listeners[name].Await(ctx, cmp.Or(tried[name], first), func(ctx context.Context) error {
				if f.err != nil {
					return f.err
				}
				return f.subscription.Sync(ctx)
			})
			results[i] = txn.CheckResult{Name: c.Name(), Device: name, Passed: r.Passed, Seen: r.Seen}
		})
	}
	all.Wait()
	return results
}
