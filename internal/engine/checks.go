package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/txn"
)

// maxVariable is under Linux's limit on one environment variable.
const maxVariable = 120 << 10

// A tester runs a change's checks for a transaction.
type tester struct {
	id             string
	journal        txn.Journal
	before, checks []boundCheck
	devices        map[string]driver.Device
	bestEffort     bool
	retryFor       time.Duration
	// feeds is written in wave 0 alone.
	feeds map[feedKey]*feed
}

type boundCheck struct {
	check.Check
	// targets is nil for the devices that hold the change.
	targets []string
	// listeners, by device, run an event check. They are made in wave 0.
	listeners map[string]*check.Listener
}

func (c *Controller) tester(f *change.Change, plan txn.Plan, journal txn.Journal) (*tester, error) {
	t := &tester{id: plan.ID, journal: journal, devices: map[string]driver.Device{}, bestEffort: plan.BestEffort, retryFor: c.config.RetryFor, feeds: map[feedKey]*feed{}}
	for _, p := range plan.Participants {
		t.devices[p.Name] = p.Device
	}
	var bound []boundCheck
	for _, ch := range slices.Concat(f.Before, f.Checks) {
		if err := ch.Verify(); err != nil {
			return nil, err
		}
		devices, err := c.selected(ch.Targets)
		if err != nil {
			return nil, err
		}
		b := boundCheck{Check: ch, listeners: map[string]*check.Listener{}}
		for _, d := range devices {
			b.targets = append(b.targets, d.Name)
			if t.devices[d.Name] != nil {
				continue
			}
			if t.devices[d.Name], err = c.traced(d); err != nil {
				return nil, err
			}
		}
		bound = append(bound, b)
	}
	t.before, t.checks = bound[:len(f.Before)], bound[len(f.Before):]
	return t, nil
}

// run runs the stage's checks in order, up to the first that fails. Wave 0
// also starts the subscriptions of event checks, which last until its ctx ends.
func (t *tester) run(ctx context.Context, stage txn.Stage) []txn.CheckResult {
	checks := t.checks
	if stage.Wave == 0 {
		checks = t.before
		if failures := t.listen(ctx, stage); len(failures) > 0 {
			return failures
		}
	}
	readers := map[string]*reader{}
	defer func() {
		for _, r := range readers {
			r.close()
		}
	}()
	ready := make([]string, len(stage.Ready))
	for i, d := range stage.Ready {
		ready[i] = d.Name
		readers[d.Name] = &reader{device: t.devices[d.Name], journal: t.journal, bound: d.Bound}
	}
	waiting := map[string]bool{}
	for _, name := range stage.Waiting {
		waiting[name] = true
	}
	var results []txn.CheckResult
	for _, c := range checks {
		if !c.OnDevices() {
			r := c.Run(ctx, t.environment(stage.Wave, ready))
			results = append(results, txn.CheckResult{Name: c.Name(), Passed: r.Passed, Seen: r.Seen})
		} else {
			targets := ready
			if c.targets != nil {
				// A device whose turn has not come is checked with its own wave.
				targets = slices.DeleteFunc(slices.Clone(c.targets), func(name string) bool { return waiting[name] })
			}
			if c.Stream() != "" {
				results = append(results, t.await(ctx, c, targets, stage)...)
			} else {
				results = append(results, t.runOn(ctx, c, targets, readers)...)
			}
		}
		if slices.ContainsFunc(results, func(r txn.CheckResult) bool { return !r.Passed }) {
			break
		}
	}
	return results
}

func (t *tester) runOn(ctx context.Context, c boundCheck, names []string, readers map[string]*reader) []txn.CheckResult {
	results := make([]txn.CheckResult, len(names))
	var all sync.WaitGroup
	for i, name := range names {
		if readers[name] == nil {
			readers[name] = &reader{device: t.devices[name]}
		}
		read := readers[name].get
		all.Go(func() {
			r := c.RunOn(ctx, read)
			results[i] = txn.CheckResult{Name: c.Name(), Device: name, Passed: r.Passed, Seen: r.Seen}
		})
	}
	all.Wait()
	return results
}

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
func (t *tester) listen(ctx context.Context, stage txn.Stage) (failures []txn.CheckResult) {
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
			failures = append(failures, txn.CheckResult{Name: "subscription to " + key.stream, Device: key.device, Seen: oneSafeLine(f.err.Error())})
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
	for pause := firstRetry; ; pause = min(2*pause, longestRetry) {
		if session, f.subscription, f.err = subscribe(ctx, device, WatchOptions{Stream: stream}, hear); f.err == nil {
			break
		}
		if !transient(f.err) || time.Until(giveUp) < pause || backOff(ctx, pause) != nil {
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
func (t *tester) await(ctx context.Context, c boundCheck, names []string, stage txn.Stage) []txn.CheckResult {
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

func (t *tester) environment(wave int, devices []string) []string {
	env := []string{"LOCKSTEP_TRANSACTION=" + t.id, "LOCKSTEP_WAVE=" + strconv.Itoa(wave)}
	if names := strings.Join(devices, "\n"); len(names) <= maxVariable {
		env = append(env, "LOCKSTEP_DEVICES="+names)
	}
	return env
}

// A reader reads a device's state on a session of its own: some devices take
// offence at other requests between the two commits.
type reader struct {
	device  driver.Device
	journal txn.Journal
	bound   string // the journal key of the transaction's choices, if it has made any
	session driver.Session
}

func (r *reader) get(ctx context.Context, filter []byte) (state []byte, err error) {
	if r.session == nil {
		request := driver.Request{Probe: true}
		if r.bound != "" {
			if request.Bound, err = r.journal.Get(ctx, r.bound); err != nil {
				return nil, err
			}
		}
		if r.session, err = r.device.Open(ctx, request); err != nil {
			return nil, err
		}
	}
	getter, ok := r.session.(driver.Getter)
	if !ok {
		return nil, errors.New("this device's driver cannot read state")
	}
	if state, err = getter.Get(ctx, filter); errors.Is(err, driver.ErrLost) {
		r.close()
	}
	return state, err
}

func (r *reader) close() {
	if r.session != nil {
		_ = r.session.Close() // it holds nothing
		r.session = nil
	}
}
