// Package checks runs a change's checks on its devices, as a transaction's test.
package checks

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/txn"
)

// maxVariable is under Linux's limit on one environment variable.
const maxVariable = 120 << 10

// Checks are those of one change, bound to its devices. They serve once.
type Checks struct {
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

// Bind finds the devices that a change's checks read. It returns nil if there are no checks.
func Bind(f *fleet.Fleet, file *change.Change, plan txn.Plan) (*Checks, error) {
	if len(file.Before)+len(file.Checks) == 0 {
		return nil, nil
	}
	t := &Checks{devices: map[string]driver.Device{}, bestEffort: plan.BestEffort, feeds: map[feedKey]*feed{}}
	for _, p := range plan.Participants {
		t.devices[p.Name] = p.Device
	}
	var bound []boundCheck
	for _, ch := range slices.Concat(file.Before, file.Checks) {
		if err := ch.Verify(); err != nil {
			return nil, err
		}
		devices, err := f.Inventory.SelectAt(ch.Targets)
		if err != nil {
			return nil, err
		}
		b := boundCheck{Check: ch, listeners: map[string]*check.Listener{}}
		for _, d := range devices {
			b.targets = append(b.targets, d.Name)
			if t.devices[d.Name] != nil {
				continue
			}
			if t.devices[d.Name], err = f.Device(d); err != nil {
				return nil, err
			}
		}
		bound = append(bound, b)
	}
	t.before, t.checks = bound[:len(file.Before)], bound[len(file.Before):]
	return t, nil
}

// Test returns the test of the transaction that runs them.
func (t *Checks) Test(id string, journal txn.Journal, retryFor time.Duration) func(context.Context, txn.Stage) []txn.CheckResult {
	t.id, t.journal, t.retryFor = id, journal, retryFor
	return t.run
}

// run runs the stage's checks in order, up to the first that fails. Wave 0
// also starts the subscriptions of event checks, which last until its ctx ends.
func (t *Checks) run(ctx context.Context, stage txn.Stage) []txn.CheckResult {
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

func (t *Checks) runOn(ctx context.Context, c boundCheck, names []string, readers map[string]*reader) []txn.CheckResult {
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

func (t *Checks) environment(wave int, devices []string) []string {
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
