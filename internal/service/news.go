package service

import (
	"context"
	"encoding/json"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Replicas tell each other of their transactions' steps, for event streams. The
// steps are not kept, and no transaction depends on their arrival.

const (
	tellEvery   = 100 * time.Millisecond
	tellTimeout = time.Second
	// One piece of news stays far below the size of a request to the store.
	maxNewsBytes, maxNote = 256 << 10, 4 << 10
	stepOverhead          = 128
)

type news struct {
	From  string      `json:"from"`
	Steps []txn.Event `json:"steps"`
}

type outbox struct {
	sending sync.Mutex // keeps the batches in order

	mu    sync.Mutex // guards steps
	steps []txn.Event
}

// step adds an event to a job's stream, on every replica.
func (s *Service) step(j *job, e txn.Event) {
	j.events.add(wire.Event{Kind: wire.KindStep, Event: e}, nil)
	if s.cluster == nil {
		return
	}
	e.Note = e.Note[:min(len(e.Note), maxNote)]
	s.outbox.mu.Lock()
	defer s.outbox.mu.Unlock()
	if len(s.outbox.steps) < maxSteps {
		s.outbox.steps = append(s.outbox.steps, e)
	}
}

func (s *Service) keepTelling(ctx context.Context) {
	for sleep(ctx, tellEvery) {
		s.tell()
	}
}

// tell sends the steps so far, or drops them.
func (s *Service) tell() {
	s.outbox.sending.Lock()
	defer s.outbox.sending.Unlock()
	s.outbox.mu.Lock()
	steps := s.outbox.steps
	s.outbox.steps = nil
	s.outbox.mu.Unlock()
	for len(steps) > 0 {
		n := 0
		for size := 0; n < len(steps) && size < maxNewsBytes; n++ {
			size += stepOverhead + len(steps[n].Device) + len(steps[n].Note)
		}
		data, _ := json.Marshal(news{s.changes.epoch, steps[:n]}) // it has only plain fields
		ctx, cancel := context.WithTimeout(context.Background(), tellTimeout)
		err := s.cluster.Tell(ctx, data)
		if cancel(); err != nil {
			s.Log.Debug().Err(err).Msg("other replicas' event streams miss some steps")
			return
		}
		steps = steps[n:]
	}
}

func (s *Service) hear(data []byte) {
	var heard news
	if json.Unmarshal(data, &heard) != nil || heard.From == s.changes.epoch {
		return
	}
	for _, e := range heard.Steps {
		if j := s.job(e.Transaction); j != nil {
			j.events.add(wire.Event{Kind: wire.KindStep, Event: e}, nil)
		}
	}
}
