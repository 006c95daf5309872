package txn

import (
	"context"
	"slices"
	"sync"
)

// A ledger holds the record, and lets callers that need it durable at the same
// time share one write.
type ledger struct {
	journal Journal

	mu      sync.Mutex // guards record and version
	record  Record
	version int

	writing chan struct{} // held across a write; guards durable
	durable int
}

func newLedger(journal Journal, record Record) *ledger {
	return &ledger{journal: journal, record: record, writing: make(chan struct{}, 1)}
}

// update changes the record. Snapshots share its slices, other than Devices, so
// those may only be appended to.
func (l *ledger) update(change func(*Record)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change(&l.record)
	l.version++
}

func (l *ledger) snapshot() *Record {
	l.mu.Lock()
	defer l.mu.Unlock()
	record := l.record
	record.Devices = slices.Clone(record.Devices)
	return &record
}

func (l *ledger) current() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.version
}

// sync makes every update so far durable. It cannot be cancelled, since a
// write that was given up on has an unknown outcome.
func (l *ledger) sync(ctx context.Context) error {
	needed := l.current()
	l.writing <- struct{}{}
	defer func() { <-l.writing }()
	if l.durable >= needed {
		return nil
	}
	version := l.current()
	if err := l.journal.Write(context.WithoutCancel(ctx), l.snapshot()); err != nil {
		return err
	}
	l.durable = version
	return nil
}
