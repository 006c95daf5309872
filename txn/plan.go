package txn

import (
	"context"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
)

// Env is the world that a transaction runs in.
type Env struct {
	Journal Journal
	Clock   Clock
	// RetryFor is how long a held lock or a refused connection is retried.
	RetryFor time.Duration
	// Observe, if set, hears of progress, from many goroutines at once.
	Observe func(Event)
}

// A Clock tells the time. Within a process it must not go backwards.
type Clock interface {
	Now() time.Time
	// Sleep returns early, with an error, if ctx ends.
	Sleep(ctx context.Context, d time.Duration) error
}

// A Plan is a transaction to run.
type Plan struct {
	ID          string
	Description string
	Actor       string
	// Token is the persist token. It must be unguessable and used only once.
	Token        string
	Participants []Participant
	// DryRun stops after the checkpoints, and touches no running datastore.
	DryRun bool
}

// A Participant is a device and what is asked of it.
type Participant struct {
	Name    string
	Address string
	Device  driver.Device
	Request driver.Request
}

// An Event is a step of progress.
type Event struct {
	Transaction string `json:"transaction"`
	// Device is empty when the whole transaction enters a phase.
	Device string `json:"device,omitempty"`
	Phase  Phase  `json:"phase"`
	// Total is how many devices a phase that is entered has.
	Total int `json:"total,omitempty"`
	// Done means that the device has left the phase; Failed, that it failed in it.
	Done   bool `json:"done,omitempty"`
	Failed bool `json:"failed,omitempty"`
	// Note says what the device is waiting for, or why it failed.
	Note string `json:"note,omitempty"`
}
