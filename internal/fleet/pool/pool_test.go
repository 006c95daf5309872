package pool

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
)

var limits = Limits{PerDevice: 2, Total: 3, Idle: 5 * time.Minute, Age: time.Hour, Warm: 2 * time.Second, Probe: 3 * time.Second}

type fake struct {
	id     string
	silent bool
	pings  int
	done   chan struct{}
	die    func()
}

func (f *fake) Identity() string       { return f.id }
func (f *fake) Done() <-chan struct{}  { return f.done }
func (f *fake) Logout(context.Context) { f.die() }

func (f *fake) Ping(ctx context.Context) error {
	if f.pings++; f.silent {
		<-ctx.Done()
	}
	return ctx.Err()
}

func (f *fake) ended() bool {
	synctest.Wait()
	select {
	case <-f.done:
		return true
	default:
		return false
	}
}

func lent(s *Slot, id string) *fake {
	f := &fake{id: id, done: make(chan struct{})}
	f.die = sync.OnceFunc(func() { close(f.done) })
	s.Add(f)
	return f
}

func idle(s *Slot, id string) *fake {
	f := lent(s, id)
	s.Put(f)
	time.Sleep(time.Millisecond)
	return f
}

func take(s *Slot) *fake {
	f, _ := s.Take(context.Background(), func(driver.Login) bool { return true }).(*fake)
	return f
}

func TestPool(t *testing.T) {
	for name, holds := range map[string]func(*Pool, *Slot) bool{
		"a warm login is lent once, unprobed": func(_ *Pool, s *Slot) bool {
			f := idle(s, "1")
			return take(s) == f && f.pings == 0 && take(s) == nil
		},
		"a cold one is probed": func(_ *Pool, s *Slot) bool {
			f := idle(s, "1")
			time.Sleep(limits.Warm)
			return take(s) == f && f.pings == 1
		},
		"one that does not fit stays": func(_ *Pool, s *Slot) bool {
			f := idle(s, "1")
			return s.Take(context.Background(), func(driver.Login) bool { return false }) == nil && take(s) == f
		},
		"a dead one is passed over": func(_ *Pool, s *Slot) bool {
			a, b := idle(s, "1"), idle(s, "2")
			b.die()
			return take(s) == a
		},
		"a silent device costs one probe": func(_ *Pool, s *Slot) bool {
			a, b := idle(s, "1"), idle(s, "2")
			a.silent, b.silent = true, true
			time.Sleep(limits.Warm)
			start := time.Now()
			first, second := take(s), take(s)
			return first == nil && second == nil && time.Since(start) == limits.Probe && a.ended() && b.ended()
		},
		"an idle one expires, and a lent one does not": func(_ *Pool, s *Slot) bool {
			a, b := idle(s, "1"), idle(s, "2")
			take(s)
			time.Sleep(limits.Idle)
			return a.ended() && !b.ended()
		},
		"an old one is not lent": func(_ *Pool, s *Slot) bool {
			f := lent(s, "1")
			time.Sleep(limits.Age)
			s.Put(f)
			return take(s) == nil && f.ended()
		},
		"a device's bound": func(_ *Pool, s *Slot) bool {
			a, b, c := idle(s, "1"), idle(s, "2"), idle(s, "3")
			return a.ended() && !b.ended() && !c.ended()
		},
		"the total bound": func(p *Pool, s *Slot) bool {
			other := p.Slot("r2", "b:830", "")
			a, b, _, _ := idle(s, "1"), idle(s, "2"), idle(other, "1"), idle(other, "2")
			return a.ended() && !b.ended()
		},
		"new settings end the old logins": func(p *Pool, s *Slot) bool {
			a, b := idle(s, "1"), lent(s, "2")
			same, next := p.Slot("r1", "a:830", "key"), p.Slot("r1", "a:830", "new key")
			inUse := !b.ended()
			s.Put(b)
			return same == s && inUse && a.ended() && b.ended() && take(next) == nil
		},
		"closing": func(p *Pool, s *Slot) bool {
			a, b := idle(s, "1"), lent(s, "2")
			p.Close()
			s.Put(b)
			return a.ended() && b.ended()
		},
		"a claim spares only what another has borrowed": func(p *Pool, s *Slot) bool {
			lent(p.Slot("alias", "a:830", ""), "busy")
			lent(p.Slot("r2", "b:830", ""), "elsewhere")
			lent(s, "dropped").die()
			own, resting := lent(s, "own"), idle(s, "idle")
			left := s.Abandoned([]string{"busy", "elsewhere", "dropped", "own", "idle"}, own)
			return slices.Equal(left, []string{"elsewhere", "dropped", "own", "idle"}) && resting.ended() && !own.ended()
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p := New(limits)
				defer p.Close()
				if !holds(p, p.Slot("r1", "a:830", "key")) {
					t.Error("it does not hold")
				}
			})
		})
	}
}
