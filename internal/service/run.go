package service

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/events"
	"github.com/lockstep-netconf/lockstep/internal/service/request"
	"github.com/lockstep-netconf/lockstep/internal/service/submission"
	"github.com/lockstep-netconf/lockstep/internal/service/turns"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// storePause comes between tries at a write that the queue cannot go on without.
const storePause = 2 * time.Second

// restore reads the open submissions, in the order of their acceptance.
func (s *Service) restore() ([]*job, error) {
	open, err := s.Store.OpenSubmissions(context.Background())
	if err != nil {
		return nil, err
	}
	jobs := make([]*job, len(open))
	for i, saved := range open {
		e, err := submission.Decode(saved)
		if err != nil {
			return nil, err
		}
		switch _, err := s.Store.Record(context.Background(), saved.ID); {
		case err == nil:
			e.Status = txn.Running // what has a record is never run again
		case !errors.Is(err, store.ErrNotFound):
			return nil, err
		}
		jobs[i] = s.newJob(*saved, e)
		s.add(jobs[i])
	}
	return jobs, nil
}

// resume takes up a job after a restart.
func (s *Service) resume(j *job) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.result != nil {
		return // recovery was quicker
	}
	if j.entry.Status != txn.Running {
		s.advance(j)
		return
	}
	report, err := s.recorded(context.Background(), j.id, false)
	switch {
	case errors.Is(err, store.ErrNotFound):
		// A record comes before any lock, so no device was touched.
		s.conclude(j, j.entry.Unstarted(j.id, "the service stopped as the transaction began; submit it again"), false)
	case err == nil && report.Status != txn.Running:
		s.conclude(j, report, true)
	default:
		s.announce(j) // and recovery concludes it
	}
}

// advance announces a job's status, and queues it for its devices if it is due.
// The caller holds j.mu.
func (s *Service) advance(j *job) {
	s.announce(j)
	switch startAt := j.entry.Request.StartAt; {
	case j.entry.Status == wire.AwaitingApproval:
		s.notify(wire.Hook{Event: string(wire.AwaitingApproval), Transaction: summarize(j.entry.Waiting(j.id))}, j.entry.Reach())
	case s.cluster != nil:
		s.contend(j)
	case j.entry.Status == wire.Queued && time.Until(startAt) > 0:
		s.spawn(func() {
			ctx, cancel := s.whileOpen(j.ctx)
			defer cancel()
			// In short naps, since a timer does not follow a clock that is set.
			for time.Until(startAt) > 0 && ctx.Err() == nil {
				sleep(ctx, min(time.Until(startAt), time.Minute))
			}
			if j.mu.Lock(); ctx.Err() == nil {
				s.enqueue(j)
			}
			j.mu.Unlock()
		})
	default:
		s.enqueue(j)
	}
}

// whileOpen ends ctx when the service takes no more work.
func (s *Service) whileOpen(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(s.open, cancel)
	return ctx, func() { stop(); cancel() }
}

func (s *Service) enqueue(j *job) {
	step, t := s.run, s.turns.Ask(j.saved.Order, access.Addresses(j.entry.Reach()))
	if j.entry.Status == wire.Reviewing {
		step = s.review
	}
	started := s.spawn(func() {
		ctx, cancel := s.whileOpen(j.ctx)
		defer cancel()
		// A job that the service stops before stays on disk as it is.
		_ = s.holding(ctx, t, func() error { step(ctx, j, t); return nil })
	})
	if !started {
		s.turns.Release(t)
	}
}

// update saves a change to a job that is not over, trying until ctx ends, and
// then runs after, still with the job's lock.
func (s *Service) update(ctx context.Context, j *job, alter func(*submission.Entry), after func(*job)) bool {
	for {
		j.mu.Lock()
		if j.result != nil || ctx.Err() != nil || s.open.Err() != nil {
			j.mu.Unlock()
			return false
		}
		next := j.entry
		alter(&next)
		err := s.save(j, next)
		if err == nil {
			after(j)
		}
		if j.mu.Unlock(); err == nil {
			return true
		}
		s.Log.Error().Err(err).Str("transaction", j.id).Msg("the queue cannot be written; trying again")
		sleep(ctx, storePause)
	}
}

// perform runs a job's request on the devices that it was accepted for. fresh
// is what it was bound to then, if that was just now.
func (s *Service) perform(ctx context.Context, j *job, t *turns.Turn, fresh *request.Task, dryRun bool) *result.Report {
	e, _ := j.snapshot()
	setup := s.setup.Load()
	var err error
	task := fresh
	if !task.Current(setup) {
		task, err = s.bind(ctx, setup, e.Who, e.Request, e.Devices)
	}
	if err == nil && (!sameSet(task.Devices, e.Devices) || !sameSet(task.Witnesses, e.Witnesses)) {
		err = errors.New("the inventory has changed for its devices since it was accepted; submit it again")
	}
	var report *result.Report
	if err == nil {
		runner := s.runner(setup, e.Who, t, func(c *transact.Config) {
			c.Observe = func(event txn.Event) {
				// An earlier transaction's recovery can name devices that this one's readers may not see.
				if event.Transaction == j.id && !dryRun {
					s.step(j, event)
				}
			}
		})
		report, err = task.Run(ctx, runner, transact.Options{ID: j.id, DryRun: dryRun, Reviewed: e.Reviewed})
	}
	if err != nil {
		return e.Unstarted(j.id, s.scrub(err.Error()))
	}
	return report
}

func sameSet(a, b []access.Device) bool {
	in := map[access.Device]bool{}
	for _, d := range a {
		in[d] = true
	}
	return len(a) == len(b) && !slices.ContainsFunc(b, func(d access.Device) bool { return !in[d] })
}

// review works out the diffs that an approver is to see.
func (s *Service) review(ctx context.Context, j *job, t *turns.Turn) {
	report := s.perform(ctx, j, t, nil, true)
	var reviewed json.RawMessage
	var err error
	if report.Review != nil {
		reviewed, err = report.Review()
	}
	if reviewed != nil && err == nil {
		s.update(ctx, j, func(e *submission.Entry) {
			e.Status, e.Review, e.Reviewed = wire.AwaitingApproval, report, reviewed
			e.Digest = fmt.Sprintf("sha256:%x", sha256.Sum256(slices.Concat([]byte(j.id+e.Sum), reviewed)))
		}, s.advance)
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.result == nil && ctx.Err() == nil && t.View.Hold.Err() == nil {
		s.conclude(j, report, false)
	}
}

// run claims a job and runs it. From the claim on, it is never started again.
func (s *Service) run(whileOpen context.Context, j *job, t *turns.Turn) {
	if s.update(whileOpen, j, func(e *submission.Entry) { e.Status = txn.Running }, s.announce) {
		s.execute(j, t, nil)
	}
}

// execute runs a job that it has claimed. It leaves one that it has lost to the replica that takes over.
func (s *Service) execute(j *job, t *turns.Turn, fresh *request.Task) {
	started := time.Now()
	report := s.perform(j.ctx, j, t, fresh, false)
	s.metrics.Duration.Observe(time.Since(started).Seconds())
	if err := t.View.Hold.Err(); err != nil {
		s.Log.Warn().Err(err).Str("transaction", j.id).Msg("left to be taken over")
		return
	}
	s.revisit(t.Recovers)
	s.sendSteps()

	record, err := t.View.Own(context.Background(), j.id)
	if err == nil {
		s.turns.Note(record)
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	s.scans.Committed(report)
	j.settled = s.cluster == nil && err == nil && record.Settled() && record.Status == report.Status
	// Other replicas know only the journal, so one that failed leaves the end to recovery.
	if unjournalled := err == nil && record.Status == txn.Running; j.result == nil && (s.cluster == nil || !unjournalled) {
		s.conclude(j, report, !errors.Is(err, store.ErrNotFound))
	}
}

// conclude ends a job, whatever a store of its own says. On a shared one, a job
// that cannot be closed is left to the sweep. The caller holds j.mu.
func (s *Service) conclude(j *job, report *result.Report, recorded bool) {
	var err error
	if recorded {
		err = s.finish(j, j.entry, report)
	} else if err = s.refuse(j, j.entry, report); err != nil && s.cluster == nil {
		next := j.entry
		next.Refusal = report
		err = errors.Join(err, s.finish(j, next, report))
	}
	if err != nil {
		s.Log.Error().Err(err).Str("transaction", j.id).Msg("the end of its submission is not recorded")
	}
}

// refuse ends a job that touched no device, and gives it its line in the history.
// The record says only that, whereas the report may tell of another's doubt.
func (s *Service) refuse(j *job, next submission.Entry, report *result.Report) error {
	record := &txn.Record{
		ID: j.id, Description: report.Description, Actor: report.Actor, Status: txn.RolledBack,
		Started: report.Started, Finished: report.Finished, Error: report.Error, Warnings: report.Warnings,
	}
	failures := map[string]*txn.Failure{}
	for _, d := range report.Devices {
		failures[d.Name] = d.Error
	}
	for _, d := range next.Devices {
		record.Devices = append(record.Devices, txn.DeviceRecord{Name: d.Name, Address: d.Address, Status: txn.Untouched, Released: true, Error: failures[d.Name]})
	}
	next.Refusal = report
	if s.cluster == nil {
		if err := s.Store.Write(context.Background(), record); err != nil {
			return err
		}
		return s.finish(j, next, report)
	}
	// Only closing it shows that no other replica has claimed it, and so has a record of it.
	if err := s.finish(j, next, report); err != nil {
		return err
	}
	if err := s.Store.Write(context.Background(), record); err != nil {
		s.Log.Error().Err(err).Str("transaction", j.id).Msg("the outcome is not in the history")
	}
	return nil
}

// finish closes the submission. If that fails on a store of its own, the job ends
// all the same, and the next start closes it from the record.
func (s *Service) finish(j *job, next submission.Entry, report *result.Report) error {
	next.Status, next.Request, next.Warnings = "", request.Request{StartAt: next.Request.StartAt}, report.Warnings
	next.Review, next.Reviewed, next.Outcome = nil, nil, report.Status
	end := sync.OnceFunc(func() {
		j.entry = next
		s.metrics.Transactions.WithLabelValues(string(report.Status)).Inc()
		s.end(j, report)
	})
	if j.settled { // the record says it all, so those who wait need not wait for the save
		j.answer = new(next.Show(report))
		end()
	}
	if err := s.save(j, next); err != nil && s.cluster != nil {
		return err
	} else if err != nil {
		s.Log.Error().Err(err).Str("transaction", j.id).Msg("the submission was not closed")
	}
	end()
	s.done(summarize(report), next.Reach())
	return nil
}

// end releases those who wait for a job. The caller holds j.mu.
func (s *Service) end(j *job, report *result.Report) {
	j.result = report
	j.cancel()
	j.outdate()
	s.retire(j)
	j.events.Add(events.State(j.id, report.Status), nil)
	close(j.over)
}
