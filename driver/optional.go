package driver

import "context"

// A Getter is a Session that can read operational state.
type Getter interface {
	// Get returns an XML document whose root holds the configuration and state
	// that a subtree filter selects, or all of it for a nil filter.
	Get(ctx context.Context, filter []byte) ([]byte, error)
}
