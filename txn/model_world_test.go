package txn_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/txn"
)

type dice struct{ *rand.Rand }

func newDice(seed uint64, stream int) dice {
	return dice{rand.New(rand.NewPCG(seed*0x9e3779b97f4a7c15, uint64(stream)))}
}

func (d dice) oneIn(n int) bool                       { return d.IntN(n) == 0 }
func (d dice) upTo(limit time.Duration) time.Duration { return time.Duration(d.Int64N(int64(limit))) }

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

// rates are the odds against each fault; zero means never.
type rates struct{ lose, slow, partition, reboot, meddle, lie, sync int }

// A world is servers and a journal, in a synctest bubble. A seed replays because
// each server has dice of its own, and latencies drawn to the nanosecond give
// every call an instant to itself.
type world struct {
	mu      sync.Mutex // guards the world and all that is in it
	seed    uint64
	luck    dice
	start   time.Time
	servers []*server
	rates   rates
	calm    bool // faults have stopped
	retry   time.Duration
	window  int
	// These count fresh logins: the cap, those under way, and the most so far.
	maxLogins, probing, mostLogins int

	durable *txn.Record
	blobs   map[string]bool // true once durable
	syncs   int

	wrap        func(*session) driver.Session
	wrapJournal func(txn.Journal) txn.Journal

	reached    map[string]int
	tracing    bool
	lines      []line
	violations []string
}

type line struct {
	at        time.Duration
	who, what string
}

func newWorld(seed uint64) *world {
	return &world{seed: seed, luck: newDice(seed, 0), start: time.Now(), blobs: map[string]bool{}, retry: 2 * time.Second}
}

func (w *world) add(mode driver.Mode) *server {
	n := len(w.servers)
	s := &server{world: w, dice: newDice(w.seed, n+1), name: fmt.Sprint("r", n+1), index: n, mode: mode, monitored: true}
	w.servers = append(w.servers, s)
	return s
}

func (w *world) now() time.Duration { return time.Since(w.start) }

// sleep lets go of the world for a while.
func (w *world) sleep(d time.Duration) {
	w.mu.Unlock()
	defer w.mu.Lock()
	time.Sleep(d)
}

func (w *world) record(at time.Duration, who, what string) {
	if w.reached != nil {
		w.reached[what]++
	}
	if w.tracing {
		w.lines = append(w.lines, line{at, who, what})
	}
}

func (w *world) happen(what string) { w.record(w.now(), "", what) }

func (w *world) violate(what string) {
	w.violations = append(w.violations, what)
	w.happen("VIOLATION " + what)
}

func (s *session) traceCall(op string, err error) {
	if s.tracing {
		s.happen(fmt.Sprintf("#%d %s: %v; running %v, candidate %v, trial %t", s.login.id, op, err, s.running, s.candidate, s.trial != nil))
	}
}

func (w *world) trace() string {
	slices.SortStableFunc(w.lines, func(a, b line) int { return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.who, b.who)) })
	var text strings.Builder
	for _, l := range w.lines {
		fmt.Fprintf(&text, "%14.9f %-2s %s\n", l.at.Seconds(), l.who, l.what)
	}
	return text.String()
}

// A controller is one process: its journal, its clock and its sessions. Once it
// is dead nothing that it does has any effect.
type controller struct {
	*world
	fuse       int // it crashes at this step; at none if zero
	recovering bool
	deciding   bool
	dead       bool
	ended      chan struct{}
	unwind     context.CancelFunc
	sessions   []*session
}

func (c *controller) step(crash string) {
	if c.fuse--; c.fuse != 0 || c.dead {
		return
	}
	if c.happen(crash); c.recovering {
		c.happen("crash in recovery")
	}
	c.dead = true
	c.unwind()
	for _, s := range c.sessions {
		if s.advance(); !s.broken {
			s.lose("")
		}
	}
	close(c.ended)
}

// launch runs a controller, and returns its record, or nil as soon as it crashes.
func (w *world) launch(ctx context.Context, c *controller, run func(context.Context, txn.Env) *txn.Record) *txn.Record {
	ctx, c.unwind = context.WithCancel(ctx)
	defer c.unwind()
	c.world, c.ended = w, make(chan struct{})
	env := txn.Env{Journal: c, Clock: c, RetryFor: w.retry, MaxLogins: w.maxLogins, Window: w.window}
	if w.wrapJournal != nil {
		env.Journal = w.wrapJournal(c)
	}
	var result *txn.Record
	go func() {
		r := run(ctx, env)
		w.mu.Lock()
		defer w.mu.Unlock()
		if !c.dead {
			result = r
			w.traceRecord("returns", r)
			w.report(r, true)
			close(c.ended)
		}
	}()
	<-c.ended
	return result
}

func (w *world) plan() txn.Plan {
	return txn.Plan{ID: "t1", Token: "token", AllowUnprotected: true}
}

func (w *world) run(ctx context.Context, plan txn.Plan, timer time.Duration, fuse int) *txn.Record {
	c := &controller{fuse: fuse}
	for _, s := range w.servers {
		plan.Participants = append(plan.Participants,
			txn.Participant{Name: s.name, Device: device{s, c}, Request: driver.Request{Timer: timer}, Canary: s.canary})
	}
	return w.launch(ctx, c, func(ctx context.Context, env txn.Env) *txn.Record { return txn.Run(ctx, env, plan) })
}

func (w *world) recover(wait bool, fuse int) *txn.Record {
	c := &controller{fuse: fuse, recovering: true}
	w.mu.Lock()
	r := txn.Recovery{Record: clone(w.durable), Wait: wait, Device: func(d txn.DeviceRecord) (driver.Device, error) {
		return device{w.named(d.Name), c}, nil
	}}
	w.happen("recovery")
	w.mu.Unlock()
	return w.launch(context.Background(), c, func(ctx context.Context, env txn.Env) *txn.Record { return txn.Recover(ctx, env, r) })
}

func (w *world) named(name string) *server {
	return w.servers[slices.IndexFunc(w.servers, func(s *server) bool { return s.name == name })]
}

func clone(r *txn.Record) *txn.Record {
	c := *r
	c.Devices = slices.Clone(r.Devices)
	c.Timings = slices.Clip(r.Timings)
	return &c
}

func (c *controller) Now() time.Time { return time.Now() }

func (c *controller) Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-c.ended:
		return errDisk
	}
}

var errDisk = errors.New("input/output error")

func (c *controller) Put(_ context.Context, data []byte) (string, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.dead {
		return "", errDisk
	}
	if c.diskFails() {
		c.happen("put fails")
		return "", errDisk
	}
	key := string(data)
	if !c.blobs[key] {
		c.blobs[key] = false
	}
	return key, nil
}

func (c *controller) diskFails() bool {
	return !c.calm && c.rates.sync > 0 && c.luck.oneIn(c.rates.sync)
}

func (c *controller) Get(_ context.Context, key string) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, ok := c.blobs[key]; !ok {
		return nil, errDisk
	}
	return []byte(key), nil
}

func decided(r *txn.Record) bool {
	return r != nil && slices.ContainsFunc(r.Devices, func(d txn.DeviceRecord) bool { return d.Decided })
}

func (c *controller) Write(_ context.Context, r *txn.Record) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.step("crash before a write lasts"); c.dead {
		return errDisk
	}
	c.syncs++
	// Only a write that nobody can queue behind takes time, since a queue's order is not the seed's.
	if !r.BestEffort && !c.recovering && !c.deciding && decided(r) {
		if c.deciding = true; c.diskFails() {
			c.happen("slow decision")
			c.sleep(c.luck.upTo(time.Minute))
		}
	}
	var err error
	if c.diskFails() {
		if err = errDisk; c.luck.oneIn(2) {
			c.happen("failed write is lost")
			return err
		}
		c.happen("failed write lasts")
	}
	for _, s := range c.servers {
		s.advance()
	}
	c.durable = clone(r)
	for key := range c.blobs {
		c.blobs[key] = true
	}
	c.traceRecord("journals", r)
	c.report(r, false)
	c.step("crash after a write lasts")
	return err
}

func (w *world) traceRecord(verb string, r *txn.Record) {
	if !w.tracing {
		return
	}
	text := fmt.Sprint(verb, " ", r.Status)
	for _, d := range r.Devices {
		text += fmt.Sprintf(" [%s tried=%t decided=%t released=%t %s]", d.Status, !d.Tried.IsZero(), d.Decided, d.Released, d.Doubt)
	}
	w.happen(text)
}
