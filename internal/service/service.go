// Package service takes each submitted transaction from the durable queue, through
// approval, to its end: alone, or as one of several replicas. It also recovers and
// scans in the background. The packages below it hold the parts that know nothing
// of a job, and package api serves it.
//
// An error of type *wire.Problem is the request's fault; any other is the service's.
package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/history"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/process/pause"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/config"
	"github.com/lockstep-netconf/lockstep/internal/service/events"
	"github.com/lockstep-netconf/lockstep/internal/service/metrics"
	"github.com/lockstep-netconf/lockstep/internal/service/scans"
	"github.com/lockstep-netconf/lockstep/internal/service/turns"
	"github.com/lockstep-netconf/lockstep/internal/service/webhook"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	// lull keeps a queue of changes for a device in doubt from each trying its recovery.
	lull = 3 * time.Second
	// maxUnqueued bounds the requests that wait for devices outside the queue.
	maxUnqueued = 64
	pruneEvery  = time.Hour
)

// Options are what a Service works with until it stops.
type Options struct {
	// The caller closes Store, after Stop.
	Store     queue.Store
	PlanNotes transact.PlanNotes
	RetryFor  time.Duration
	// KeepSessions is how long an unused NETCONF session stays open.
	KeepSessions time.Duration
	Retention    store.Retention
	Log          zerolog.Logger
	// Trace, if set, logs the messages to and from devices.
	Trace *fleet.Trace
	// Groups, on a shared store, limits the transactions that this replica runs to their devices.
	Groups []string
}

// A Service runs transactions for many callers.
type Service struct {
	Options
	base    *fleet.Fleet // of no inventory
	setup   atomic.Pointer[config.Setup]
	turns   *turns.Queue
	states  *events.Feed // of every transaction's state
	hooks   *webhook.Sender
	metrics *metrics.Metrics
	scans   scans.Cache

	// cluster is nil unless the store is shared.
	cluster   reserve.Cluster
	running   atomic.Int32 // the jobs that this replica is claiming or running
	relay     events.Relay
	following sync.WaitGroup
	unfollow  context.CancelFunc

	// open ends when the service takes no more work, alive when it aborts what runs.
	open, alive                context.Context
	shut, abort                context.CancelFunc
	stopped                    chan struct{}
	stopOnce                   sync.Once
	recovered                  atomic.Bool
	unqueuedSlots, renderSlots chan struct{}

	// accepting is held from the look for a key until the job has its turn.
	accepting sync.Mutex

	mu       sync.Mutex // guards the fields below, and is taken after any job's
	work     sync.WaitGroup
	jobs     map[string]*job // those that are open
	bytes    int             // of their bodies
	finished []*job          // the last few, for their events
}

// serviceActor does the service's own work. No token can have its name.
var serviceActor = wire.Identity{Name: "(service)", Role: access.Admin}

var errStopping = wire.Problemf(http.StatusServiceUnavailable, "the service is stopping; try again when it is back")

// Start takes up what the store holds: it recovers what was running, and queues what was not.
func Start(o Options, c *config.Config, devices *inventory.Inventory) (*Service, error) {
	s := &Service{
		Options: o, base: fleet.New(nil, fleet.Config{Log: o.Log, KeepSessions: o.KeepSessions, Trace: o.Trace}),
		turns: turns.New(), states: events.NewFeed(maxStates),
		stopped: make(chan struct{}), unqueuedSlots: make(chan struct{}, maxUnqueued), renderSlots: make(chan struct{}, 4), jobs: map[string]*job{},
	}
	s.metrics = s.newMetrics()
	s.hooks = webhook.NewSender(func(receiver string, err error) {
		s.metrics.Undelivered.Inc()
		s.Log.Warn().Err(err).Str("webhook", receiver).Msg("a webhook was not delivered")
	})
	if err := s.Reload(c, devices); err != nil {
		return nil, err
	}
	s.alive, s.abort = context.WithCancel(context.Background())
	s.open, s.shut = context.WithCancel(s.alive)
	if s.cluster, _ = o.Store.(reserve.Cluster); s.cluster != nil {
		s.startMirror()
		s.spawn(s.keepSweeping)
	} else if err := s.startAlone(); err != nil {
		return nil, err
	}
	s.spawn(s.keepScanning)
	s.spawn(s.keepPruning)
	return s, nil
}

func (s *Service) startAlone() error {
	if len(s.Groups) > 0 {
		return errors.New("--groups leaves work to other replicas, so it needs a store in etcd")
	}
	records, err := s.Store.Unsettled(context.Background())
	if err != nil {
		return err
	}
	jobs, err := s.restore()
	if err != nil {
		return err
	}
	for _, r := range records {
		s.turns.Note(r)
	}
	s.keepRecovering()
	for _, j := range jobs {
		s.resume(j)
	}
	return nil
}

// Reload replaces the configuration and the inventory. After an error the old ones stay.
func (s *Service) Reload(c *config.Config, devices *inventory.Inventory) error {
	if err := c.Check(); err != nil {
		return err
	}
	for _, group := range s.Groups {
		if !slices.ContainsFunc(devices.Devices, func(d *inventory.Device) bool { return slices.Contains(d.Groups, group) }) {
			return fmt.Errorf("--groups: the inventory has no device in a group %q", group)
		}
	}
	if old := s.setup.Load(); old != nil && (old.TLS == nil) != (c.TLS == nil) {
		return errors.New("turning tls on or off takes a restart")
	}
	for _, value := range c.Policy.Secrets {
		s.base.Secrets.Add(value)
	}
	s.setup.Store(&config.Setup{Config: c, Inventory: access.Inventory{Inventory: devices}, Fleet: s.base.With(devices)})
	return nil
}

// Config returns the configuration that is in force.
func (s *Service) Config() *config.Config { return s.setup.Load().Config }

// Identify returns whom a token stands for.
func (s *Service) Identify(token string) (wire.Identity, bool) {
	return s.Config().Tokens.Identify(token)
}

// Stop takes no more work, and lets running transactions finish. It aborts those
// that have not decided when ctx ends or drain_for is over. The queue stays on disk.
func (s *Service) Stop(ctx context.Context) {
	s.mu.Lock()
	s.shut()
	s.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, s.Config().DrainFor)
	defer cancel()
	context.AfterFunc(ctx, s.abort)
	s.work.Wait()
	s.stopOnce.Do(func() {
		if s.cluster != nil {
			s.unfollow()
			s.following.Wait()
		}
		close(s.stopped)
		s.hooks.Close(ctx)
		s.base.Close()
	})
}

// Ready says why the service cannot take work now.
func (s *Service) Ready(ctx context.Context) error {
	if s.open.Err() != nil {
		return errStopping
	}
	if !s.recovered.Load() {
		return wire.Problemf(http.StatusServiceUnavailable, "the first recovery is under way")
	}
	if _, err := s.Store.Submission(ctx, ""); !errors.Is(err, store.ErrNotFound) {
		return wire.Problemf(http.StatusServiceUnavailable, "the store has failed; see the service's log")
	}
	return nil
}

// enter counts work that Stop must wait for, unless it is too late.
func (s *Service) enter() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open.Err() != nil {
		return false
	}
	s.work.Add(1)
	return true
}

func (s *Service) spawn(f func()) bool {
	ok := s.enter()
	if ok {
		go func() {
			defer s.work.Done()
			f()
		}()
	}
	return ok
}

// unqueued admits a request that contacts devices while its client waits.
func (s *Service) unqueued(ctx context.Context, f func(context.Context) error) error {
	select {
	case s.unqueuedSlots <- struct{}{}:
		defer func() { <-s.unqueuedSlots }()
	default:
		return wire.Problemf(http.StatusTooManyRequests, "%d plans, scans and recoveries are under way; try again shortly", maxUnqueued)
	}
	if !s.enter() {
		return errStopping
	}
	defer s.work.Done()
	ctx, cancel := s.whileOpen(ctx)
	defer cancel()
	err := f(ctx)
	if errors.Is(err, context.Canceled) {
		return errStopping // or else nobody is listening
	}
	return err
}

// ask queues work that is not a job. In a cluster its reservation orders it: in
// the queue of turns it could wait for a job whose recovery it is.
func (s *Service) ask(needs []string) *turns.Turn {
	if s.cluster == nil {
		return s.turns.Ask(0, needs)
	}
	return turns.Unqueued(needs)
}

// holding runs f when the turn is granted, and releases it.
func (s *Service) holding(ctx context.Context, t *turns.Turn, f func() error) (err error) {
	defer s.turns.Release(t)
	if err := t.Wait(ctx); err != nil {
		return err
	}
	if s.cluster == nil {
		t.View = reserve.Assume(s.Store, t.Recovers)
		return f()
	}
	if t.View, err = reserve.Take(ctx, s.cluster, s.Store, t.Needs); err != nil {
		return err
	}
	defer t.View.Hold.Release()
	t.Recovers = t.View.Recovers
	return f()
}

// runner returns one for a single piece of work. It sees only those unsettled
// transactions that t, which may be nil, has reserved, and so none that is live.
func (s *Service) runner(setup *config.Setup, who wire.Identity, t *turns.Turn, adjust ...func(*transact.Config)) *transact.Runner {
	config := transact.Config{Fleet: setup.Fleet, Store: reserve.Assume(s.Store, nil), PlanNotes: s.PlanNotes, RetryFor: s.RetryFor, Lull: lull, Actor: who.Name}
	if t != nil {
		config.Store = t.View
	}
	for _, f := range adjust {
		f(&config)
	}
	return transact.New(config)
}

// recorded returns the report of a transaction's record.
func (s *Service) recorded(ctx context.Context, id string, reveal bool) (*result.Report, error) {
	return history.Show(ctx, s.setup.Load().Fleet, s.Store, id, reveal)
}

func (s *Service) notify(hook wire.Hook, devices []access.Device) {
	setup := s.setup.Load()
	s.hooks.Send(setup.Webhooks, setup.Inventory, hook, devices)
}

func (s *Service) scrub(text string) string { return s.base.Secrets.Scrub(text) }

func (s *Service) keepPruning() {
	for s.Retention != (store.Retention{}) {
		if _, err := s.Store.Prune(s.open, s.Retention); err != nil && s.open.Err() == nil {
			s.Log.Error().Err(err).Msg("the history was not pruned")
		}
		if !sleep(s.open, pruneEvery) {
			return
		}
	}
}

func (s *Service) newMetrics() *metrics.Metrics {
	return metrics.New(func(status txn.Status) int {
		return len(slices.DeleteFunc(s.openJobs(), func(j *job) bool { e, _ := j.snapshot(); return e.Status != status }))
	}, func() int { return len(s.turns.Unsettled()) }, func() int {
		return len(slices.DeleteFunc(s.Drift(serviceActor).Devices, func(d result.DeviceDrift) bool { return d.Status != result.Drifted }))
	})
}

// Metrics tell of the whole fleet, so they are not for an identity that is limited to groups.
func (s *Service) Metrics(who wire.Identity) (prometheus.Gatherer, error) {
	if len(who.Groups) > 0 {
		return nil, wire.Problemf(http.StatusForbidden, "metrics cover every device; use a token that is not limited to groups")
	}
	return s.metrics.Registry, nil
}

// Count counts a request that has been answered.
func (s *Service) Count(operation, code string) {
	s.metrics.Requests.WithLabelValues(operation, code).Inc()
}

// sleep reports whether ctx outlasted it.
func sleep(ctx context.Context, d time.Duration) bool {
	return cmp.Or(pause.For(ctx, d), ctx.Err()) == nil
}
