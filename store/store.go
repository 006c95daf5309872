// Package store defines the durable journal and history of transactions.
// Package bolt keeps them in one file, and package etcd in a cluster.
//
// A new store implements [Store], with [Summarize] for its history and
// [NextBaseline] for its baselines. The interface never grows.
package store

import (
	"context"
	"errors"

	"github.com/lockstep-netconf/lockstep/txn"
)

// ErrNotFound is returned for an ID, key or address that the store does not have.
var ErrNotFound = errors.New("not in the store")

// A Store is a journal that can be read back. It is safe for concurrent use.
type Store interface {
	txn.Journal
	// Record returns the transaction with that ID.
	Record(ctx context.Context, id string) (*txn.Record, error)
	// Unsettled returns the records that recovery has work for, oldest first.
	Unsettled(ctx context.Context) ([]*txn.Record, error)
	// List returns a page of the history, newest first, in a time that does not
	// grow with the number of settled transactions.
	List(ctx context.Context, q Query) (Page, error)
	// IDs returns up to limit IDs that begin with prefix, greatest first.
	IDs(ctx context.Context, prefix string, limit int) ([]string, error)
	// Baseline returns the state last committed on a device, or ErrNotFound.
	// Write keeps it up, atomically with the record, as NextBaseline says.
	Baseline(ctx context.Context, address string) (*Baseline, error)
	// Prune drops the settled transactions that r does not keep, then the data
	// that no record, baseline or running transaction needs. It works in
	// batches, and after an error returns what it has done so far.
	Prune(ctx context.Context, r Retention) (Pruned, error)
	Close() error
}
