package service

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/txn"
)

// An entry is the State of a queue.Submission, so fields are only ever added.
// Its slices are shared between versions: replace them, or append to a clip.
type entry struct {
	// Status goes from Reviewing through AwaitingApproval and Queued to Running,
	// and is empty at the end, when the record has the outcome.
	Status txn.Status    `json:"status,omitempty"`
	Who    wire.Identity `json:"who"`
	// Request is cleared at the end, and Sum is its digest.
	Request     Request             `json:"request"`
	Sum         string              `json:"sum"`
	Accepted    time.Time           `json:"accepted"`
	Description string              `json:"description,omitempty"`
	Devices     []place             `json:"devices"`
	Witnesses   []place             `json:"witnesses,omitempty"`
	Actions     []wire.ActionRecord `json:"actions"`

	// Review is the dry run's report, Reviewed what the run is held to, and Digest names that.
	Review   *result.Report  `json:"review,omitempty"`
	Reviewed json.RawMessage `json:"reviewed,omitempty"`
	Digest   string          `json:"digest,omitempty"`

	// Refusal is the report of a transaction that ended before it had a record of its own.
	Refusal *result.Report `json:"refusal,omitempty"`
	// Warnings are the final report's, which has more than the record.
	Warnings []string `json:"warnings,omitempty"`
	// Outcome is the final report's status.
	Outcome txn.Status `json:"outcome,omitempty"`
}

func (e entry) places() []place { return slices.Concat(e.Devices, e.Witnesses) }

func (e entry) with(action string, who wire.Identity, reason string) entry {
	e.Actions = append(slices.Clip(e.Actions), wire.ActionRecord{Action: action, Actor: who.Name, At: time.Now(), Reason: reason})
	return e
}

// waiting is the report so far of a transaction that has no record.
func (e entry) waiting(id string) *result.Report {
	r := &result.Report{ID: id, Status: e.Status, Description: e.Description, Actor: e.Who.Name, Started: e.Accepted}
	if e.Review != nil {
		r.Devices, r.Warnings = slices.Clone(e.Review.Devices), e.Review.Warnings
		return r
	}
	for _, d := range e.Devices {
		r.Devices = append(r.Devices, result.DeviceReport{Name: d.Name, Status: txn.Untouched})
	}
	return r
}

// unstarted is the report of a transaction that ends without touching a device.
func (e entry) unstarted(id, why string) *result.Report {
	e.Status, e.Review = txn.RolledBack, nil
	r := e.waiting(id)
	r.Finished, r.Error = time.Now(), &txn.Failure{Phase: "queue", Message: why}
	return r
}

// A job is an open submission.
type job struct {
	id     string
	size   int
	events *feed
	over   chan struct{}
	ctx    context.Context
	cancel context.CancelFunc
	home   bool // this replica was sent it
	// answer, if it is set when over is closed, is the final report.
	answer *wire.Report

	mu     sync.Mutex // guards the fields below, and is held over their saves
	saved  queue.Submission
	entry  entry
	result *result.Report // set when it is over
	// settled means that a store of the service's own has the run's last record.
	settled bool
	// current ends when entry is replaced.
	current context.Context
	outdate context.CancelFunc
	// On a shared store: it has come in the store's order, it has a place at the
	// desk, and this replica is running it.
	ordered, contending, mine bool
}

// set takes in a version that is in the store. The caller holds j.mu.
func (j *job) set(saved queue.Submission, e entry) {
	saved.State = nil
	j.saved, j.entry = saved, e
	j.outdate()
	j.current, j.outdate = context.WithCancel(context.Background())
}

func (s *Service) newJob(saved queue.Submission, e entry) *job {
	saved.State = nil
	j := &job{id: saved.ID, size: len(e.Request.Body), saved: saved, entry: e, events: newFeed(maxSteps), over: make(chan struct{})}
	j.ctx, j.cancel = context.WithCancel(s.alive)
	j.current, j.outdate = context.WithCancel(context.Background())
	return j
}

func (j *job) snapshot() (entry, *result.Report) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.entry, j.result
}

// save makes next the job's entry once it is durable. The caller holds j.mu.
func (s *Service) save(j *job, next entry) (err error) {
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

func decode(saved *queue.Submission) (e entry, err error) {
	if err := json.Unmarshal(saved.State, &e); err != nil {
		return e, fmt.Errorf("submission %s is unreadable: %w", saved.ID, err)
	}
	return e, nil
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
