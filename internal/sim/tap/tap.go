// Package tap lets a test watch and disturb the requests to a simulated device.
package tap

import (
	"slices"
	"sync"
)

// A Tap records requests, and chooses the fault of each. It is safe for concurrent use.
type Tap[Request, Fault any] struct {
	// Keep, unless it is zero, is how many of the latest requests are kept.
	Keep int

	mu       sync.Mutex // guards all below
	requests []Request
	decide   func(Request) Fault
}

// Intercept has decide choose the fault of each later request, one at a time.
// It must not call the device.
func (t *Tap[Request, Fault]) Intercept(decide func(Request) Fault) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.decide = decide
}

// Requests returns what the device has been sent, oldest first.
func (t *Tap[Request, Fault]) Requests() []Request {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.requests)
}

// Admit records a request, and returns its fault.
func (t *Tap[Request, Fault]) Admit(r Request) (f Fault) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.record(r); t.decide != nil {
		f = t.decide(r)
	}
	return f
}

// Note records a request that cannot be disturbed.
func (t *Tap[Request, Fault]) Note(r Request) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.record(r)
}

func (t *Tap[Request, Fault]) record(r Request) {
	if t.requests = append(t.requests, r); t.Keep > 0 && len(t.requests) > t.Keep {
		t.requests = t.requests[1:]
	}
}
