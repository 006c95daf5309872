package service

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/txn"
)

// The desk reserves devices, by address. A ticket gets all of its devices at
// once, so none deadlocks, and never ahead of an earlier ticket that wants one
// of them, so none starves.
type desk struct {
	mu      sync.Mutex // guards all below, and the tickets' fields until they are granted
	waiting []*ticket  // by order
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

type ticket struct {
	order   uint64
	needs   []string
	granted chan struct{}
	// holds adds to needs all that the recovery of the transactions in recovers
	// touches: those that are unsettled on its devices.
	holds, recovers []string
	// view is the store under the ticket, while it is being held.
	view *reserve.View
}

func newDesk() *desk { return &desk{held: map[string]bool{}, unsettled: map[string]leftover{}} }

// ask queues a ticket. Order 0 puts it after every ticket so far.
func (d *desk) ask(order uint64, needs []string) *ticket {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.last = max(d.last, order); order == 0 {
		order = d.last
	}
	t := &ticket{order: order, needs: needs, granted: make(chan struct{})}
	i := len(d.waiting)
	for i > 0 && d.waiting[i-1].order > order {
		i--
	}
	d.waiting = slices.Insert(d.waiting, i, t)
	d.grant()
	return t
}

// take returns a ticket that is granted, or nil if one would have to wait.
func (d *desk) take(needs []string) *ticket {
	t := d.ask(0, needs)
	if !t.isGranted() {
		d.release(t)
		return nil
	}
	return t
}

func (t *ticket) isGranted() bool {
	select {
	case <-t.granted:
		return true
	default:
		return false
	}
}

func (t *ticket) wait(ctx context.Context) error {
	select {
	case <-t.granted:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// release gives back a ticket, granted or not. Note what it left unsettled first.
func (d *desk) release(t *ticket) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.waiting = slices.DeleteFunc(d.waiting, func(other *ticket) bool { return other == t })
	for _, need := range t.holds {
		delete(d.held, need)
	}
	d.grant()
}

func (d *desk) grant() {
	taken := maps.Clone(d.held)
	unsettledOn := map[string][]string{}
	for _, id := range d.oldestFirst() {
		for _, need := range d.unsettled[id].needs {
			unsettledOn[need] = append(unsettledOn[need], id)
		}
	}
	d.waiting = slices.DeleteFunc(d.waiting, func(t *ticket) bool {
		holds, recovers := slices.Clip(t.needs), []string(nil)
		for _, need := range t.needs {
			for _, id := range unsettledOn[need] {
				if !slices.Contains(recovers, id) {
					holds, recovers = append(holds, d.unsettled[id].needs...), append(recovers, id)
				}
			}
		}
		free := !slices.ContainsFunc(holds, func(need string) bool { return taken[need] })
		for _, need := range holds {
			if taken[need] = true; free {
				d.held[need] = true
			}
		}
		if free {
			slices.SortStableFunc(recovers, d.byStart)
			t.holds, t.recovers = holds, recovers
			close(t.granted)
		}
		return free
	})
}

func (d *desk) byStart(a, b string) int {
	return d.unsettled[a].started.Compare(d.unsettled[b].started)
}

func (d *desk) oldestFirst() []string { return slices.SortedFunc(maps.Keys(d.unsettled), d.byStart) }

// note takes in a record that nobody is running, and returns its status at the last note.
func (d *desk) note(r *txn.Record) (was txn.Status) {
	d.mu.Lock()
	defer d.mu.Unlock()
	was = d.unsettled[r.ID].status
	if r.Settled() {
		delete(d.unsettled, r.ID)
		return was
	}
	d.unsettled[r.ID] = leftover{started: r.Started, status: r.Status, needs: reserve.Needs(r)}
	return was
}

// leftovers returns the IDs of the unsettled transactions, oldest first.
func (d *desk) leftovers() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.oldestFirst()
}

// look says whether a device is reserved, and which transaction is unsettled on it.
func (d *desk) look(address string) (busy bool, unsettled string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for id, left := range d.unsettled {
		if slices.Contains(left.needs, address) {
			unsettled = max(unsettled, id)
		}
	}
	return d.held[address], unsettled
}
