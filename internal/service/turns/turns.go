// Package turns decides whose turn it is on each device, within one process.
package turns

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A Queue reserves devices, by address. A turn gets all of its devices at
// once, so none deadlocks, and never ahead of an earlier turn that wants one
// of them, so none starves.
type Queue struct {
	mu      sync.Mutex // guards all below, and the turns' fields until they are granted
	waiting []*Turn    // by order
	held    map[string]bool
	last    uint64 // the greatest order yet
	// unsettled has the transactions that nobody runs and recovery has work for.
	unsettled map[string]leftover
}

// A leftover is what recovery touches of a transaction.
type leftover struct {
	started time.Time
	status  txn.Status
	// needs are its unsettled devices, and its ID, which no address can equal.
	needs []string
}

// A Turn is one piece of work's claim to its devices.
type Turn struct {
	Needs []string
	// Recovers are the transactions that are unsettled on its devices.
	Recovers []string
	// View is for the holder to set: the store as this turn may see it.
	View *reserve.View

	order   uint64
	granted chan struct{}
	holds   []string // Needs, and all that the recovery of Recovers touches
}

// New returns an empty queue.
func New() *Queue { return &Queue{held: map[string]bool{}, unsettled: map[string]leftover{}} }

// Ask queues a turn. Order 0 puts it after every turn so far.
func (q *Queue) Ask(order uint64, needs []string) *Turn {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.last = max(q.last, order); order == 0 {
		order = q.last
	}
	t := &Turn{order: order, Needs: needs, granted: make(chan struct{})}
	i := len(q.waiting)
	for i > 0 && q.waiting[i-1].order > order {
		i--
	}
	q.waiting = slices.Insert(q.waiting, i, t)
	q.grant()
	return t
}

// Take returns a turn that is granted, or nil if one would have to wait.
func (q *Queue) Take(needs []string) *Turn {
	t := q.Ask(0, needs)
	if !t.Granted() {
		q.Release(t)
		return nil
	}
	return t
}

// Unqueued returns a turn that is granted already, for work that something else orders.
func Unqueued(needs []string) *Turn {
	t := &Turn{Needs: needs, granted: make(chan struct{})}
	close(t.granted)
	return t
}

// Granted reports whether the turn has come.
func (t *Turn) Granted() bool {
	select {
	case <-t.granted:
		return true
	default:
		return false
	}
}

// Wait returns when the turn has come, or ctx ends.
func (t *Turn) Wait(ctx context.Context) error {
	select {
	case <-t.granted:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// Release gives back a turn, granted or not. Note what it left unsettled first.
func (q *Queue) Release(t *Turn) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = slices.DeleteFunc(q.waiting, func(other *Turn) bool { return other == t })
	for _, need := range t.holds {
		delete(q.held, need)
	}
	q.grant()
}

func (q *Queue) grant() {
	taken := maps.Clone(q.held)
	unsettledOn := map[string][]string{}
	for _, id := range q.oldestFirst() {
		for _, need := range q.unsettled[id].needs {
			unsettledOn[need] = append(unsettledOn[need], id)
		}
	}
	q.waiting = slices.DeleteFunc(q.waiting, func(t *Turn) bool {
		holds, recovers := slices.Clip(t.Needs), []string(nil)
		for _, need := range t.Needs {
			for _, id := range unsettledOn[need] {
				if !slices.Contains(recovers, id) {
					holds, recovers = append(holds, q.unsettled[id].needs...), append(recovers, id)
				}
			}
		}
		free := !slices.ContainsFunc(holds, func(need string) bool { return taken[need] })
		for _, need := range holds {
			if taken[need] = true; free {
				q.held[need] = true
			}
		}
		if free {
			slices.SortStableFunc(recovers, q.byStart)
			t.holds, t.Recovers = holds, recovers
			close(t.granted)
		}
		return free
	})
}

func (q *Queue) byStart(a, b string) int {
	return q.unsettled[a].started.Compare(q.unsettled[b].started)
}

func (q *Queue) oldestFirst() []string { return slices.SortedFunc(maps.Keys(q.unsettled), q.byStart) }

// Note takes in a record that nobody is running, and returns its status at the last note.
func (q *Queue) Note(r *txn.Record) (was txn.Status) {
	q.mu.Lock()
	defer q.mu.Unlock()
	was = q.unsettled[r.ID].status
	if r.Settled() {
		delete(q.unsettled, r.ID)
		return was
	}
	q.unsettled[r.ID] = leftover{started: r.Started, status: r.Status, needs: reserve.Needs(r)}
	return was
}

// Unsettled returns the IDs of the unsettled transactions, oldest first.
func (q *Queue) Unsettled() []string {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.oldestFirst()
}

// Forget drops a transaction that has been settled elsewhere.
func (q *Queue) Forget(id string) { q.Note(&txn.Record{ID: id, Status: txn.RolledBack}) }

// Look says whether a device is reserved, and which transaction is unsettled on it.
func (q *Queue) Look(address string) (busy bool, unsettled string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for id, left := range q.unsettled {
		if slices.Contains(left.needs, address) {
			unsettled = max(unsettled, id)
		}
	}
	return q.held[address], unsettled
}
