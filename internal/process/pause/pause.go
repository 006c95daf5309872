// Package pause waits, for no longer than a context lasts.
package pause

import (
	"context"
	"time"
)

// For fails if ctx ends first.
func For(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
