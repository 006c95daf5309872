package service

import (
	"context"
	"encoding/json"
	"slices"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/events"
	"github.com/lockstep-netconf/lockstep/internal/service/submission"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
)

// A job is an open submission.
type job struct {
	id     string
	size   int
	events *events.Feed
	over   chan struct{}
	ctx    context.Context
	cancel context.CancelFunc
	home   bool // this replica was sent it
	// answer, if it is set when over is closed, is the final report.
	answer *wire.Report

	mu     sync.Mutex // guards the fields below, and is held over their saves
	saved  queue.Submission
	entry  submission.Entry
	result *result.Report // set when it is over
	// settled means that a store of the service's own has the run's last record.
	settled bool
	// current ends when entry is replaced.
	current context.Context
	outdate context.CancelFunc
	// On a shared store: it has come in the store's order, it has asked for its
	// turn, and this replica is running it.
	ordered, contending, mine bool
}

// set takes in a version that is in the store. The caller holds j.mu.
func (j *job) set(saved queue.Submission, e submission.Entry) {
	saved.State = nil
	j.saved, j.entry = saved, e
	j.outdate()
	j.current, j.outdate = context.WithCancel(context.Background())
}

func (s *Service) newJob(saved queue.Submission, e submission.Entry) *job {
	j := &job{id: saved.ID, size: len(e.Request.Body), outdate: func() {}, events: events.NewFeed(events.MaxSteps), over: make(chan struct{})}
	j.ctx, j.cancel = context.WithCancel(s.alive)
	j.set(saved, e)
	return j
}

func (j *job) snapshot() (submission.Entry, *result.Report) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.entry, j.result
}

// save makes next the job's entry once it is durable. The caller holds j.mu.
func (s *Service) save(j *job, next submission.Entry) (err error) {
	saved := j.saved
	saved.Open = next.Status != ""
	if saved.State, err = json.Marshal(next); err != nil {
		return err
	}
	if err := s.Store.Save(context.Background(), &saved); err != nil {
		return err
	}
	j.set(saved, next)
	return nil
}

func (s *Service) job(id string) *job {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.jobs[id]
}

func (s *Service) add(j *job) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.jobs[j.id] = j
	s.bytes += j.size
}

func (s *Service) retire(j *job) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.jobs, j.id)
	s.bytes -= j.size
	if s.finished = append(s.finished, j); len(s.finished) > maxFinished {
		s.finished = slices.Delete(s.finished, 0, 1)
	}
}
