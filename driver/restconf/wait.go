package restconf

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/process/pause"
)

// This file has how long a device may take, and the wait for one that is locked.

const (
	requestTimeout = time.Minute
	largeTimeout   = 10 * time.Minute
	lockTimeout    = 2 * time.Minute
	shortestPause  = 100 * time.Millisecond
	longestPause   = 5 * time.Second
)

func (d *device) timeout(r request) time.Duration {
	if r.large {
		return cmp.Or(d.Timeout, largeTimeout)
	}
	return cmp.Or(d.Timeout, requestTimeout)
}

// A wait is a bounded series of growing pauses.
type wait struct{ left, next time.Duration }

func (d *device) newWait() *wait { return &wait{cmp.Or(d.Timeout, lockTimeout), shortestPause} }

// pause reports whether there is time for another try.
func (w *wait) pause(ctx context.Context) bool {
	if w.left <= 0 {
		return false
	}
	delay := min(w.next, w.left)
	w.left, w.next = w.left-delay, min(2*w.next, longestPause)
	return pause.For(ctx, delay) == nil
}

// unlocked repeats a try that a lock refused, if it may wait. Such a write was not
// made, and each try reads first.
func (d *device) unlocked(ctx context.Context, mayWait bool, try func() (*reply, error)) (*reply, error) {
	for wait := d.newWait(); ; {
		r, err := try()
		if err != nil || r == nil || !mayWait || !r.locked() || !wait.pause(ctx) {
			return r, err
		}
	}
}

// locked reports whether the refusal is one that passes when a lock ends. IOS XE,
// while it synchronises, may say so only in words, or by the status alone.
func (r *reply) locked() bool {
	said := r.root().Outermost("error")
	if len(said) == 0 {
		return r.status == http.StatusConflict
	}
	message := strings.ToLower(said[0].Child("error-message").Value())
	switch said[0].Child("error-tag").Value() {
	case "in-use", "lock-denied":
		return true
	case "resource-denied":
		return strings.Contains(message, "sync") && strings.Contains(message, "in progress")
	}
	return strings.Contains(message, "database is locked")
}
