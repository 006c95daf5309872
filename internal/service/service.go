// Package service is the long-running controller: the durable queue, approvals,
// access, background recovery and drift scans. Package api serves it.
//
// An error of type *wire.Problem is the request's fault; any other is the service's.
package service

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/store"
)

const (
	// lull keeps a queue of changes for a device in doubt from each trying its recovery.
	lull = 3 * time.Second
	// maxVisits bounds the requests that wait for devices outside the queue.
	maxVisits  = 64
	pruneEvery = time.Hour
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
	world   atomic.Pointer[world]
	desk    *desk
	changes *feed // of every transaction's state
	hooks   *sender
	metrics *metrics
	drift   driftCache

	// cluster is nil unless the store is shared.
	cluster   reserve.Cluster
	running   atomic.Int32 // the jobs that this replica is claiming or running
	outbox    outbox
	following sync.WaitGroup
	unfollow  context.CancelFunc

	// open ends when the service takes no more work, alive when it aborts what runs.
	open, alive      context.Context
	shut, abort      context.CancelFunc
	stopped          chan struct{}
	stopOnce         sync.Once
	recovered        atomic.Bool
	visits, renderer chan struct{}

	// accepting is held from the look for a key until the job has its ticket.
	accepting sync.Mutex

	mu       sync.Mutex // guards the fields below, and is taken after any job's
	work     sync.WaitGroup
	jobs     map[string]*job // those that are open
	bytes    int             // of their bodies
	finished []*job          // the last few, for their events
}

var errStopping = problem(http.StatusServiceUnavailable, "the service is stopping; try again when it is back")

// Start takes up what the store holds: it recovers what was running, and queues what was not.
func Start(o Options, config *Config, devices *inventory.Inventory) (*Service, error) {
	s := &Service{
		Options: o, base: fleet.New(nil, fleet.Config{Log: o.Log, KeepSessions: o.KeepSessions, Trace: o.Trace}),
		desk: newDesk(), changes: newFeed(maxChanges),
		stopped: make(chan struct{}), visits: make(chan struct{}, maxVisits), renderer: make(chan struct{}, 4), jobs: map[string]*job{},
	}
	s.metrics = newMetrics(s)
	if err := s.Reload(config, devices); err != nil {
		return nil, err
	}
	s.alive, s.abort = context.WithCancel(context.Background())
	s.open, s.shut = context.WithCancel(s.alive)
	if s.cluster, _ = o.Store.(reserve.Cluster); s.cluster != nil {
		s.hooks = newSender(s)
		s.follow()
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
	s.hooks = newSender(s)
	for _, r := range records {
		s.desk.note(r)
	}
	s.keepRecovering()
	for _, j := range jobs {
		s.resume(j)
	}
	return nil
}

// Reload replaces the configuration and the inventory. After an error the old ones stay.
func (s *Service) Reload(config *Config, devices *inventory.Inventory) error {
	if err := config.Check(); err != nil {
		return err
	}
	for _, group := range s.Groups {
		if !slices.ContainsFunc(devices.Devices, func(d *inventory.Device) bool { return slices.Contains(d.Groups, group) }) {
			return fmt.Errorf("--groups: the inventory has no device in a group %q", group)
		}
	}
	if old := s.world.Load(); old != nil && (old.TLS == nil) != (config.TLS == nil) {
		return errors.New("turning tls on or off takes a restart")
	}
	for _, value := range config.policy.Secrets {
		s.base.Secrets.Add(value)
	}
	s.world.Store(&world{config, devices, s.base.With(devices)})
	return nil
}

// Config returns the configuration that is in force.
func (s *Service) Config() *Config { return s.world.Load().Config }

// Stop takes no more work, and lets running transactions finish. It aborts those
// that have not decided when ctx ends or drain_for is over. The queue stays on disk.
func (s *Service) Stop(ctx context.Context) {
	s.mu.Lock()
	s.shut()
	s.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, s.Config().drainFor)
	defer cancel()
	context.AfterFunc(ctx, s.abort)
	s.work.Wait()
	s.stopOnce.Do(func() {
		if s.cluster != nil {
			s.unfollow()
			s.following.Wait()
		}
		close(s.stopped)
		s.hooks.close(ctx)
		s.base.Close()
	})
}

// Ready says why the service cannot take work now.
func (s *Service) Ready(ctx context.Context) error {
	if s.open.Err() != nil {
		return errStopping
	}
	if !s.recovered.Load() {
		return problem(http.StatusServiceUnavailable, "the first recovery is under way")
	}
	if _, err := s.Store.Submission(ctx, ""); !errors.Is(err, store.ErrNotFound) {
		return problem(http.StatusServiceUnavailable, "the store has failed; see the service's log")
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

// visit admits a request that contacts devices while its client waits.
func (s *Service) visit(ctx context.Context, f func(context.Context) error) error {
	select {
	case s.visits <- struct{}{}:
		defer func() { <-s.visits }()
	default:
		return problem(http.StatusTooManyRequests, "%d plans, scans and recoveries are under way; try again shortly", maxVisits)
	}
	if !s.enter() {
		return errStopping
	}
	defer s.work.Done()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.open, cancel)()
	err := f(ctx)
	if errors.Is(err, context.Canceled) {
		return errStopping // or else nobody is listening
	}
	return err
}

// ask queues work that is not a job. In a cluster its reservation orders it: at
// the desk it could wait for a job whose recovery it is.
func (s *Service) ask(needs []string) *ticket {
	if s.cluster == nil {
		return s.desk.ask(0, needs)
	}
	t := &ticket{needs: needs, granted: make(chan struct{})}
	close(t.granted)
	return t
}

// holding runs f when the ticket is granted, and releases it.
func (s *Service) holding(ctx context.Context, t *ticket, f func() error) (err error) {
	defer s.desk.release(t)
	if err := t.wait(ctx); err != nil {
		return err
	}
	if s.cluster == nil {
		t.view = reserve.Assume(s.Store, t.recovers)
		return f()
	}
	if t.view, err = reserve.Take(ctx, s.cluster, s.Store, t.needs); err != nil {
		return err
	}
	defer t.view.Hold.Release()
	t.recovers = t.view.Recovers
	return f()
}

// runner returns one for a single piece of work. It sees only those unsettled
// transactions that t, which may be nil, has reserved, and so none that is live.
func (s *Service) runner(w *world, who wire.Identity, t *ticket, adjust ...func(*transact.Config)) *transact.Runner {
	config := transact.Config{Fleet: w.fleet, Store: reserve.Assume(s.Store, nil), PlanNotes: s.PlanNotes, RetryFor: s.RetryFor, Lull: lull, Actor: who.Name}
	if t != nil {
		config.Store = t.view
	}
	for _, f := range adjust {
		f(&config)
	}
	return transact.New(config)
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

// sleep reports whether ctx outlasted it.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
