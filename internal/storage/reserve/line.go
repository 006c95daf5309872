package reserve

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A Line has numbered tickets. One is granted when no lower number shares a need
// with it, so none deadlocks and none starves. The zero value is empty.
type Line[N comparable] struct {
	mu      sync.Mutex // guards the fields below
	tickets map[int64]ticket[N]
	wanting map[N][]int64 // in order
	last    int64
	moved   chan struct{} // closed by the next change, if anyone waits
}

type ticket[N comparable] struct {
	needs map[N]bool
	lease time.Duration
}

// Join adds a ticket and returns its number, which for 0 is the next. Numbers
// have to come in order; one that has come before is ignored.
func (l *Line[N]) Join(number int64, needs []N, lease time.Duration) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	number = cmp.Or(number, l.last+1)
	if number <= l.last {
		return number
	}
	if l.tickets == nil {
		l.tickets, l.wanting = map[int64]ticket[N]{}, map[N][]int64{}
	}
	l.last, l.tickets[number] = number, ticket[N]{set(needs), lease}
	for need := range l.tickets[number].needs {
		l.wanting[need] = append(l.wanting[need], number)
	}
	l.wake()
	return number
}

// Leave removes a ticket, granted or not.
func (l *Line[N]) Leave(number int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for need := range l.tickets[number].needs {
		if l.wanting[need] = slices.DeleteFunc(l.wanting[need], func(n int64) bool { return n == number }); len(l.wanting[need]) == 0 {
			delete(l.wanting, need)
		}
	}
	delete(l.tickets, number)
	l.wake()
}

func (l *Line[N]) wake() {
	if l.moved != nil {
		close(l.moved)
		l.moved = nil
	}
}

// Wait returns nil once the ticket has joined and is granted.
func (l *Line[N]) Wait(ctx context.Context, number int64) error {
	for {
		moved := l.blocked(number)
		if moved == nil {
			return nil
		}
		select {
		case <-moved:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (l *Line[N]) blocked(number int64) <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	t, granted := l.tickets[number]
	for need := range t.needs {
		if granted = l.wanting[need][0] == number; !granted {
			break
		}
	}
	if granted {
		return nil
	}
	if l.moved == nil {
		l.moved = make(chan struct{})
	}
	return l.moved
}

// Wanted reports whether a ticket has the need, and the longest lease of those that do.
func (l *Line[N]) Wanted(need N) (lease time.Duration, wanted bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, number := range l.wanting[need] {
		lease, wanted = max(lease, l.tickets[number].lease), true
	}
	return lease, wanted
}

// Local returns the Reserver of a store that only this process uses.
func Local(s store.Store) Reserver { return &local{store: s} }

type local struct {
	Line[string]
	store store.Store
}

func (l *local) Reserve(ctx context.Context, needs []string) (Hold, error) {
	number := l.Join(0, needs, 0)
	if err := l.Wait(ctx, number); err != nil {
		l.Leave(number)
		return nil, err
	}
	return sure{l.store, func() { l.Leave(number) }}, nil
}

func (l *local) UnsettledOn(ctx context.Context, _ []string) ([]*txn.Record, error) {
	return l.store.Unsettled(ctx)
}

// Assume returns the view of a caller that keeps others away by its own means.
func Assume(s store.Store, recovers []string) *View {
	return &View{Store: s, Hold: sure{s, func() {}}, Recovers: recovers}
}

// A sure hold cannot be lost.
type sure struct {
	txn.Journal
	release func()
}

func (sure) Err() error               { return nil }
func (sure) Context() context.Context { return context.Background() }
func (s sure) Release()               { s.release() }
