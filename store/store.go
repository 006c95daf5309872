// Package store defines the durable journal and history of transactions.
// Package bolt keeps them in one file.
package store

import (
	"context"
	"errors"

	"github.com/lockstep-netconf/lockstep/txn"
)

// ErrNotFound is returned for an ID or key that the store does not have.
var ErrNotFound = errors.New("not in the store")

// A Store is a journal that can be read back. It is safe for concurrent use.
type Store interface {
	txn.Journal
	// Record returns the transaction with that ID.
	Record(ctx context.Context, id string) (*txn.Record, error)
	// Unsettled returns the records that recovery has work for, oldest first.
	Unsettled(ctx context.Context) ([]*txn.Record, error)
	Close() error
}
