// Package pool keeps logins to devices open between transactions.
package pool

import (
	"container/list"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/netconf"
)

// Limits bound a Pool. Lent logins do not count against them.
type Limits struct {
	PerDevice, Total int
	// Idle is how long an unused login is kept.
	Idle time.Duration
	// Age is how old a login can be and still be lent. It bounds how long a change
	// of account or privilege on the device goes unfelt.
	Age time.Duration
	// Warm is how long a login is trusted without a probe after its last use.
	Warm time.Duration
	// Probe is how long a probe or a logout waits for the device.
	Probe time.Duration
}

// A Pool is safe for concurrent use.
type Pool struct {
	limits  Limits
	leaving sync.WaitGroup // the logouts under way

	mu     sync.Mutex          // guards the fields below, and every entry
	slots  map[string]*Slot    // by device name
	logins map[string][]*entry // idle and lent, by address, oldest first
	idle   list.List           // of *entry, longest idle first
	closed bool
}

type entry struct {
	driver.Login
	slot       *Slot
	born, used time.Time
	place      *list.Element // in Pool.idle; nil while it is lent
	expiry     *time.Timer
}

// New returns an empty pool.
func New(limits Limits) *Pool {
	return &Pool{limits: limits, slots: map[string]*Slot{}, logins: map[string][]*entry{}}
}

// A Slot is the driver.Pool of one device under one set of login settings.
type Slot struct {
	Cache netconf.Cache

	pool                    *Pool
	name, address, settings string
}

// Slot returns a device's part of the pool. Given another address or other
// settings than last time, it ends the logins that were made with the old ones.
func (p *Pool) Slot(name, address, settings string) *Slot {
	p.mu.Lock()
	defer p.mu.Unlock()
	old := p.slots[name]
	if old != nil && old.address == address && old.settings == settings {
		return old
	}
	if old != nil {
		p.end(old.idle()...)
	}
	p.slots[name] = &Slot{pool: p, name: name, address: address, settings: settings}
	return p.slots[name]
}

// Close ends the idle logins, and each lent one when it comes back.
func (p *Pool) Close() {
	p.mu.Lock()
	p.closed = true
	for p.idle.Len() > 0 {
		p.end(p.longestIdle())
	}
	p.mu.Unlock()
	p.leaving.Wait()
}

func (p *Pool) longestIdle() *entry {
	e, _ := p.idle.Front().Value.(*entry)
	return e
}

func (p *Pool) wake(e *entry) {
	if e.place != nil {
		p.idle.Remove(e.place)
		e.expiry.Stop()
		e.place = nil
	}
}

func (p *Pool) forget(e *entry) {
	p.wake(e)
	address := e.slot.address
	if p.logins[address] = slices.DeleteFunc(p.logins[address], func(o *entry) bool { return o == e }); len(p.logins[address]) == 0 {
		delete(p.logins, address)
	}
}

// end logs out in the background, so that a silent device holds nobody up.
func (p *Pool) end(entries ...*entry) {
	for _, e := range entries {
		p.forget(e)
		p.leaving.Go(func() { p.logout(e) })
	}
}

func (p *Pool) logout(l driver.Login) {
	ctx, cancel := context.WithTimeout(context.Background(), p.limits.Probe)
	defer cancel()
	l.Logout(ctx)
}

// live forgets the dead logins at the slot's address, and returns the others.
func (s *Slot) live() (entries []*entry) {
	for _, e := range slices.Clone(s.pool.logins[s.address]) {
		select {
		case <-e.Done():
			s.pool.forget(e)
		default:
			entries = append(entries, e)
		}
	}
	return entries
}

func (s *Slot) idle() []*entry {
	return slices.DeleteFunc(s.live(), func(e *entry) bool { return e.slot != s || e.place == nil })
}

// Take implements driver.Pool.
func (s *Slot) Take(ctx context.Context, fits func(driver.Login) bool) driver.Login {
	p := s.pool
	e, warm := s.take(fits)
	if e == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, p.limits.Probe)
	defer cancel()
	if warm || e.Ping(ctx) == nil {
		return e.Login
	}
	cancel()
	e.Logout(ctx)
	p.mu.Lock()
	defer p.mu.Unlock()
	// Whatever silenced one has most likely silenced the others.
	p.end(s.idle()...)
	return nil
}

func (s *Slot) take(fits func(driver.Login) bool) (_ *entry, warm bool) {
	p := s.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, e := range slices.Backward(s.idle()) {
		if time.Since(e.born) >= p.limits.Age {
			p.end(e)
		} else if fits(e.Login) {
			p.wake(e)
			return e, time.Since(e.used) < p.limits.Warm
		}
	}
	return nil, false
}

// Add implements driver.Pool.
func (s *Slot) Add(l driver.Login) {
	s.pool.mu.Lock()
	defer s.pool.mu.Unlock()
	s.pool.logins[s.address] = append(s.live(), &entry{Login: l, slot: s, born: time.Now()})
}

// Put implements driver.Pool.
func (s *Slot) Put(l driver.Login) {
	if !s.put(l) {
		s.pool.logout(l)
	}
}

func (s *Slot) put(l driver.Login) bool {
	p := s.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	live := s.live()
	i := slices.IndexFunc(live, func(e *entry) bool { return e.Login == l })
	if i < 0 || p.closed || p.slots[s.name] != s {
		return false
	}
	e := live[i]
	place := p.idle.PushBack(e)
	e.used, e.place = time.Now(), place
	e.expiry = time.AfterFunc(p.limits.Idle, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if e.place == place {
			p.end(e)
		}
	})
	if idle := s.idle(); len(idle) > p.limits.PerDevice {
		p.end(slices.MinFunc(idle, func(a, b *entry) int { return a.used.Compare(b.used) }))
	}
	if p.idle.Len() > p.limits.Total {
		p.end(p.longestIdle())
	}
	return true
}

// Abandoned implements driver.Pool. It goes by address, as recovery does.
func (s *Slot) Abandoned(identities []string, by driver.Login) []string {
	s.pool.mu.Lock()
	defer s.pool.mu.Unlock()
	left := slices.Clone(identities)
	for _, e := range s.live() {
		switch {
		case e.Login == by || !slices.Contains(identities, e.Identity()):
		case e.place != nil:
			s.pool.end(e)
		default:
			left = slices.DeleteFunc(left, func(id string) bool { return id == e.Identity() })
		}
	}
	return left
}
