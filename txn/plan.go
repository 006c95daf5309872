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
	// MaxLogins, if set, caps a transaction's fresh logins that are open at once.
	MaxLogins int
	// Window, if set, is how many devices start a phase at once, other than one that
	// writes to running. Each makes way for another when it is done, or within a second.
	Window int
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
	// AllowUnprotected admits devices that cannot revert by themselves.
	AllowUnprotected bool
	// FreshLogin tests each changed device with a new login.
	FreshLogin bool
	// Test, if set, runs the checks of a stage. It must return soon after ctx ends.
	Test    func(ctx context.Context, stage Stage) []CheckResult
	Rollout Rollout
	// BestEffort makes each device a transaction of its own, run again up to
	// Retries times after a failure that may pass. Rollout is then unused.
	BestEffort bool
	Retries    int
}

// A Stage is a point at which checks run.
type Stage struct {
	// Wave counts from 1. It is 0 before any device has been contacted.
	Wave int
	// Ready are the devices that hold the change; in wave 0, all of them.
	Ready []DeviceRecord
	// Waiting names the plan's other devices.
	Waiting []string
}

// A Rollout cuts the trials into waves. The zero value makes one wave.
type Rollout struct {
	// Canary is the size of the first wave, unless participants are marked Canary.
	Canary int
	// Batch is the size of each later wave, or Percent its share of the changed devices.
	Batch   int
	Percent int
	// Pause comes between a wave's trials and its checks.
	Pause time.Duration
}

// A Participant is a device and what is asked of it.
type Participant struct {
	Name    string
	Address string
	Device  driver.Device
	Request driver.Request
	// Canary puts the device in the first wave.
	Canary bool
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
