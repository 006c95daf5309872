// Package reserve gives a piece of work its devices and its transactions to
// itself, within one process or across all that share a store.
//
// A need is a device's address or a transaction's ID. Whoever holds an ID owns
// that transaction, and holds its unsettled devices too before touching them.
package reserve

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A Reserver grants needs all at once, in the order in which they were asked for.
type Reserver interface {
	// Reserve waits until no earlier request wants any of the needs.
	Reserve(ctx context.Context, needs []string) (Hold, error)
	// Wanted reports whether a need is held or asked for, as far as is known
	// here, and how long that can outlast the process that asked.
	Wanted(need string) (lease time.Duration, wanted bool)
	// UnsettledOn is Store.Unsettled, for at least the records that have one of the needs.
	UnsettledOn(ctx context.Context, needs []string) ([]*txn.Record, error)
}

// A Hold is a granted reservation. Its journal refuses writes once it is lost.
type Hold interface {
	txn.Journal
	// Err matches txn.ErrFenced unless the hold is certain to stand at this moment.
	Err() error
	// Context ends when the hold is lost. It has no Done if that cannot happen.
	Context() context.Context
	Release()
}

// A Cluster is a store that several processes share.
type Cluster interface {
	queue.Store
	Reserver
	// Orphans returns the IDs of the unsettled transactions that are not Wanted.
	Orphans(ctx context.Context) ([]string, error)
	// Tell passes a message to every Follower, at most once. It is not kept.
	Tell(ctx context.Context, message []byte) error
	// Follow reports to f, in the order of the store, until ctx ends.
	Follow(ctx context.Context, f Follower)
}

// A Follower hears what the processes of a Cluster do.
type Follower struct {
	// Reset comes first, and again after any gap. It reads the state afresh.
	Reset func() error
	Saved func(*queue.Submission)
	Told  func(message []byte)
}

// Needs returns what the recovery of a record has to hold.
func Needs(r *txn.Record) []string {
	needs := []string{r.ID}
	for i := range r.Devices {
		if d := &r.Devices[i]; !d.Settled() {
			needs = append(needs, d.Address)
		}
	}
	return needs
}

// Take reserves the needs, and all that it takes to recover the transactions
// that are unsettled on them. The caller releases the view's Hold.
func Take(ctx context.Context, r Reserver, s store.Store, needs []string) (*View, error) {
	asked, held := set(needs), slices.Clip(needs)
	for {
		hold, err := r.Reserve(ctx, held)
		if err != nil {
			return nil, err
		}
		// Read only now: until the grant, an owner could still write.
		records, err := r.UnsettledOn(context.WithoutCancel(ctx), needs)
		if err != nil {
			hold.Release()
			return nil, err
		}
		view, have, granted := &View{Store: s, Hold: hold}, set(held), len(held)
		for _, record := range records {
			if its := Needs(record); slices.ContainsFunc(its, func(need string) bool { return asked[need] }) {
				view.Recovers = append(view.Recovers, record.ID)
				held = append(held, slices.DeleteFunc(its, func(need string) bool { return have[need] })...)
			}
		}
		if len(held) == granted {
			return view, nil
		}
		hold.Release() // asking for more while holding some could deadlock
	}
}

func set[T comparable](items []T) map[T]bool {
	all := make(map[T]bool, len(items))
	for _, item := range items {
		all[item] = true
	}
	return all
}

// A View is a store as one holder sees it: it writes under the hold, and has no
// unsettled transactions but those that are held, so none that is live.
type View struct {
	store.Store
	Hold     Hold
	Recovers []string

	written atomic.Pointer[txn.Record] // by the last Write, unless that failed
}

// Put keeps data for a Write of this view.
func (v *View) Put(ctx context.Context, data []byte) (string, error) { return v.Hold.Put(ctx, data) }

// Get gives up once the hold is lost.
func (v *View) Get(ctx context.Context, key string) ([]byte, error) { return v.Hold.Get(ctx, key) }

// Write is fenced on the hold.
func (v *View) Write(ctx context.Context, r *txn.Record) error {
	v.written.Store(nil)
	err := v.Hold.Write(ctx, r)
	if err == nil {
		v.written.Store(r)
	}
	return err
}

// Own is Record for a transaction that is held, and so has no other writer. The
// caller must not change the result.
func (v *View) Own(ctx context.Context, id string) (*txn.Record, error) {
	if r := v.written.Load(); r != nil && r.ID == id {
		return r, nil
	}
	return v.Record(ctx, id)
}

// Unsettled returns those of Recovers that still are.
func (v *View) Unsettled(ctx context.Context) (records []*txn.Record, _ error) {
	for _, id := range v.Recovers {
		r, err := v.Record(ctx, id)
		if errors.Is(err, store.ErrNotFound) {
			continue // settled, and pruned since
		}
		if err != nil {
			return nil, fmt.Errorf("unsettled transaction %s: %w", id, err)
		}
		if !r.Settled() {
			records = append(records, r)
		}
	}
	return records, nil
}
