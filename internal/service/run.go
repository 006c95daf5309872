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

	"github.com/lockstep-netconf/lockstep/internal/ops/history"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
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
		e, err := decode(saved)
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
	report, err := history.Show(context.Background(), s.world.Load().fleet, s.Store, j.id, false)
	switch {
	case errors.Is(err, store.ErrNotFound):
		// A record comes before any lock, so no device was touched.
		s.conclude(j, j.entry.unstarted(j.id, "the service stopped as the transaction began; submit it again"), false)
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
	switch wait := time.Until(j.entry.Request.StartAt); {
	case j.entry.Status == wire.AwaitingApproval:
		s.hooks.send(wire.Hook{Event: string(wire.AwaitingApproval), Transaction: summarize(j.entry.waiting(j.id))}, j.entry.places())
	case s.cluster != nil:
		s.contend(j)
	case j.entry.Status == wire.Queued && wait > 0:
		s.spawn(func() {
			ctx, cancel := s.whileOpen(j)
			defer cancel()
			// In short naps, since a timer does not follow a clock that is set.
			for left := wait; left > 0 && sleep(ctx, min(left, time.Minute)); {
				left = time.Until(j.startAt())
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

func (j *job) startAt() time.Time {
	e, _ := j.snapshot()
	return e.Request.StartAt
}

func (s *Service) whileOpen(j *job) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(j.ctx)
	stop := context.AfterFunc(s.open, cancel)
	return ctx, func() { stop(); cancel() }
}

func (s *Service) enqueue(j *job) {
	step, t := s.run, s.desk.ask(j.saved.Order, addresses(j.entry.places()))
	if j.entry.Status == wire.Reviewing {
		step = s.review
	}
	started := s.spawn(func() {
		ctx, cancel := s.whileOpen(j)
		defer cancel()
		// A job that the service stops before stays on disk as it is.
		_ = s.holding(ctx, t, func() error { step(ctx, j, t); return nil })
	})
	if !started {
		s.desk.release(t)
	}
}

// update saves a change to a job that is not over, trying until ctx ends, and
// then runs after, still with the job's lock.
func (s *Service) update(ctx context.Context, j *job, alter func(*entry), after func(*job)) bool {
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
func (s *Service) perform(ctx context.Context, j *job, t *ticket, fresh *task, dryRun bool) *result.Report {
	e, _ := j.snapshot()
	w := s.world.Load()
	var err error
	task := fresh
	if task == nil || task.job == nil || task.world != w {
		task, err = s.bind(ctx, w, e.Who, e.Request, e.Devices)
	}
	if err == nil && (!sameSet(task.devices, e.Devices) || !sameSet(task.witnesses, e.Witnesses)) {
		err = errors.New("the inventory has changed for its devices since it was accepted; submit it again")
	}
	var report *result.Report
	if err == nil {
		c := s.runner(w, e.Who, t, func(c *transact.Config) {
			c.Observe = func(event txn.Event) {
				// An earlier transaction's recovery can name devices that this one's readers may not see.
				if event.Transaction == j.id && !dryRun {
					s.step(j, event)
				}
			}
		})
		report, err = task.run(ctx, c, transact.Options{ID: j.id, DryRun: dryRun, Reviewed: e.Reviewed})
	}
	if err != nil {
		return e.unstarted(j.id, s.scrub(err.Error()))
	}
	return report
}

func sameSet(a, b []place) bool {
	in := map[place]bool{}
	for _, p := range a {
		in[p] = true
	}
	return len(a) == len(b) && !slices.ContainsFunc(b, func(p place) bool { return !in[p] })
}

// review works out the diffs that an approver is to see.
func (s *Service) review(ctx context.Context, j *job, t *ticket) {
	report := s.perform(ctx, j, t, nil, true)
	var reviewed json.RawMessage
	var err error
	if report.Review != nil {
		reviewed, err = report.Review()
	}
	if reviewed != nil && err == nil {
		s.update(ctx, j, func(e *entry) {
			e.Status, e.Review, e.Reviewed = wire.AwaitingApproval, report, reviewed
			e.Digest = fmt.Sprintf("sha256:%x", sha256.Sum256(slices.Concat([]byte(j.id+e.Sum), reviewed)))
		}, s.advance)
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.result == nil && ctx.Err() == nil && t.view.Hold.Err() == nil {
		s.conclude(j, report, false)
	}
}

// run claims a job and runs it. From the claim on, it is never started again.
func (s *Service) run(whileOpen context.Context, j *job, t *ticket) {
	if s.update(whileOpen, j, func(e *entry) { e.Status = txn.Running }, s.announce) {
		s.execute(j, t, nil)
	}
}

// execute runs a job that it has claimed. It leaves one that it has lost to the heir.
func (s *Service) execute(j *job, t *ticket, fresh *task) {
	started := time.Now()
	report := s.perform(j.ctx, j, t, fresh, false)
	s.metrics.duration.Observe(time.Since(started).Seconds())
	if err := t.view.Hold.Err(); err != nil {
		s.Log.Warn().Err(err).Str("transaction", j.id).Msg("left to be taken over")
		return
	}
	s.revisit(t.recovers)
	s.tell()

	record, err := t.view.Own(context.Background(), j.id)
	if err == nil {
		s.desk.note(record)
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	s.drift.committed(report)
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
func (s *Service) refuse(j *job, next entry, report *result.Report) error {
	record := &txn.Record{
		ID: j.id, Description: report.Description, Actor: report.Actor, Status: txn.RolledBack,
		Started: report.Started, Finished: report.Finished, Error: report.Error, Warnings: report.Warnings,
	}
	failures := map[string]*txn.Failure{}
	for _, d := range report.Devices {
		failures[d.Name] = d.Error
	}
	for _, p := range next.Devices {
		record.Devices = append(record.Devices, txn.DeviceRecord{Name: p.Name, Address: p.Address, Status: txn.Untouched, Released: true, Error: failures[p.Name]})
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
func (s *Service) finish(j *job, next entry, report *result.Report) error {
	next.Status, next.Request, next.Warnings = "", Request{StartAt: next.Request.StartAt}, report.Warnings
	next.Review, next.Reviewed, next.Outcome = nil, nil, report.Status
	end := sync.OnceFunc(func() {
		j.entry = next
		s.metrics.transactions.WithLabelValues(string(report.Status)).Inc()
		s.end(j, report)
	})
	if j.settled { // the record says it all, so those who wait need not wait for the save
		j.answer = new(next.show(report))
		end()
	}
	if err := s.save(j, next); err != nil && s.cluster != nil {
		return err
	} else if err != nil {
		s.Log.Error().Err(err).Str("transaction", j.id).Msg("the submission was not closed")
	}
	end()
	s.done(summarize(report), next.places())
	return nil
}

// end releases those who wait for a job. The caller holds j.mu.
func (s *Service) end(j *job, report *result.Report) {
	j.result = report
	j.cancel()
	j.outdate()
	s.retire(j)
	j.events.add(stateEvent(j.id, report.Status), nil)
	close(j.over)
}

func (s *Service) done(summary *store.Summary, places []place) {
	s.Log.Info().Str("transaction", summary.ID).Str("actor", summary.Actor).Str("status", string(summary.Status)).Msg("done")
	s.changes.add(stateEvent(summary.ID, summary.Status), places)
	s.hooks.send(wire.Hook{Event: wire.KindDone, Transaction: summary}, places)
}

func (s *Service) announce(j *job) { s.announceAs(j, j.entry.Status) }

func (s *Service) announceAs(j *job, status txn.Status) {
	e := stateEvent(j.id, status)
	j.events.add(e, nil)
	s.changes.add(e, j.entry.places())
}
