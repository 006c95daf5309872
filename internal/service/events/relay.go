package events

import (
	"context"
	"encoding/json"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/txn"
)

// MaxSteps bounds the events kept of one transaction, and those that wait to be relayed.
const MaxSteps = 100_000

const (
	sendTimeout = time.Second
	// One batch stays far below the size of a request to the store.
	maxBatchBytes, maxNote = 256 << 10, 4 << 10
	stepOverhead           = 128
)

// A Relay carries steps between replicas. The steps are not kept, and no
// transaction depends on their arrival.
type Relay struct {
	// Replica tells this one's batches from the others'.
	Replica string
	Send    func(context.Context, []byte) error

	sending sync.Mutex // keeps the batches in order
	mu      sync.Mutex // guards steps
	steps   []txn.Event
}

type batch struct {
	From  string      `json:"from"`
	Steps []txn.Event `json:"steps"`
}

// Add keeps a step for the next Flush.
func (r *Relay) Add(e txn.Event) {
	e.Note = e.Note[:min(len(e.Note), maxNote)]
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.steps) < MaxSteps {
		r.steps = append(r.steps, e)
	}
}

// Flush sends the steps so far, or drops them.
func (r *Relay) Flush() (err error) {
	r.sending.Lock()
	defer r.sending.Unlock()
	r.mu.Lock()
	steps := r.steps
	r.steps = nil
	r.mu.Unlock()
	for len(steps) > 0 && err == nil {
		n := 0
		for size := 0; n < len(steps) && size < maxBatchBytes; n++ {
			size += stepOverhead + len(steps[n].Device) + len(steps[n].Note)
		}
		data, _ := json.Marshal(batch{r.Replica, steps[:n]}) // it has only plain fields
		ctx, cancel := context.WithTimeout(context.Background(), sendTimeout)
		err, steps = r.Send(ctx, data), steps[n:]
		cancel()
	}
	return err
}

// Receive returns the steps of a batch, if another replica sent it.
func (r *Relay) Receive(data []byte) []txn.Event {
	var b batch
	if json.Unmarshal(data, &b) != nil || b.From == r.Replica {
		return nil
	}
	return b.Steps
}
