// Package queue is what the service needs of a store, beyond the history.
package queue

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/lockstep-netconf/lockstep/store"
)

// ErrConflict means that a submission is not as its writer last saw it.
var ErrConflict = errors.New("changed by another writer")

// A Submission is a transaction that a service has accepted. Prune drops it
// with the record of the same ID, and drops neither while it is open.
type Submission struct {
	ID string `json:"id"`
	// Key, if set, finds it too. No two have the same, and it never changes.
	Key string `json:"key,omitempty"`
	// Version counts its saves. Order is its place among all first saves, from 1.
	Version uint64 `json:"version"`
	Order   uint64 `json:"order"`
	// Open means that the service has work left on it.
	Open bool `json:"open,omitempty"`
	// State is the service's own: the request, its approval and its start time.
	State json.RawMessage `json:"state"`
}

// A Store is one that a service can run on. Each of Lockstep's own is.
type Store interface {
	store.Store
	// Save makes s durable and sets its Version and Order. It returns ErrConflict
	// unless the stored Version is that of s, or s is new in both ID and Key.
	Save(ctx context.Context, s *Submission) error
	// Submission and SubmissionByKey return store.ErrNotFound if there is none.
	Submission(ctx context.Context, id string) (*Submission, error)
	SubmissionByKey(ctx context.Context, key string) (*Submission, error)
	// OpenSubmissions returns those that are open, by Order.
	OpenSubmissions(ctx context.Context) ([]*Submission, error)
}
