package service

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/request"
	"github.com/lockstep-netconf/lockstep/internal/service/submission"
	"github.com/lockstep-netconf/lockstep/internal/service/turns"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// maxQueuedBytes bounds the bodies of all open submissions.
const maxQueuedBytes = 256 << 20

// Submit returns the ID of the transaction, once the request is on disk. The
// same key from the same identity gives the same transaction.
func (s *Service) Submit(ctx context.Context, who wire.Identity, key string, r request.Request) (string, error) {
	if !s.enter() {
		return "", errStopping
	}
	defer s.work.Done()
	sent := r
	sent.Name, sent.StartAt = "", r.StartAt.UTC() // neither spelling makes another request
	data, err := json.Marshal(sent)
	if err != nil {
		return "", s.invalid(err)
	}
	sum := fmt.Sprintf("%x", sha256.Sum256(data))
	if key != "" {
		key = who.Name + " " + key
	}
	// A repeat is answered even if the request would no longer be taken.
	if id, err := s.admit(ctx, key, sum, len(r.Body)); id != "" || err != nil {
		return id, err
	}
	if err := s.resolveRevert(ctx, who, &r); err != nil {
		return "", err
	}
	setup := s.setup.Load()
	task, err := s.bind(ctx, setup, who, r, nil)
	if err != nil {
		return "", err
	}

	s.accepting.Lock()
	defer s.accepting.Unlock()
	if id, err := s.admit(ctx, key, sum, len(r.Body)); id != "" || err != nil {
		return id, err
	}
	e := submission.Entry{
		Status: wire.Queued, Who: who, Request: r, Sum: sum, Accepted: time.Now(),
		Description: task.Description, Devices: task.Devices, Witnesses: task.Witnesses,
	}.With("submit", who, "")
	if setup.Approval {
		e.Status = wire.Reviewing
	}
	free := s.takeIfDue(e)
	if free != nil {
		e.Status = txn.Running // one write both accepts and claims it
	}
	j := s.newJob(queue.Submission{ID: transact.NewID(), Key: key}, e)
	j.home = true
	j.mu.Lock()
	defer j.mu.Unlock()
	if err := s.save(j, e); err != nil {
		if j.cancel(); free != nil {
			s.turns.Release(free)
		}
		if errors.Is(err, queue.ErrConflict) {
			return s.acceptedElsewhere(ctx, j.id, key, sum)
		}
		return "", err
	}
	s.add(j)
	if free == nil {
		s.advance(j)
		return j.id, nil
	}
	s.announceAs(j, wire.Queued)
	s.announce(j)
	s.work.Go(func() {
		_ = s.holding(context.Background(), free, func() error { s.execute(j, free, task); return nil })
	})
	return j.id, nil
}

// takeIfDue reserves the devices of a submission that can start at once.
func (s *Service) takeIfDue(e submission.Entry) *turns.Turn {
	if s.cluster != nil || e.Status != wire.Queued || time.Until(e.Request.StartAt) > 0 || s.open.Err() != nil {
		return nil
	}
	return s.turns.Take(access.Addresses(e.Reach()))
}

// acceptedElsewhere finds the transaction after a conflict: another replica was
// first with the key, or has claimed the submission while our reply was lost.
func (s *Service) acceptedElsewhere(ctx context.Context, id, key, sum string) (string, error) {
	if key != "" {
		if found, err := s.admit(ctx, key, sum, 0); found != "" || err != nil {
			return found, err
		}
	}
	_, err := s.Store.Submission(ctx, id)
	return id, err
}

// admit returns the transaction that a key already has, or else checks for room.
func (s *Service) admit(ctx context.Context, key, sum string, size int) (string, error) {
	if key != "" {
		switch saved, err := s.Store.SubmissionByKey(ctx, key); {
		case err == nil:
			e, err := submission.Decode(saved)
			if err == nil && e.Sum != sum {
				err = wire.Problemf(http.StatusUnprocessableEntity, "this Idempotency-Key made transaction %s from another request; use a new key", saved.ID)
			}
			return saved.ID, err
		case !errors.Is(err, store.ErrNotFound):
			return "", err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.jobs) >= s.Config().QueueLimit || s.bytes+size > maxQueuedBytes {
		return "", wire.Problemf(http.StatusTooManyRequests, "the queue is full; try again when some of it has run")
	}
	return "", nil
}

// Approve lets a transaction run, held to the diffs that the digest names.
func (s *Service) Approve(ctx context.Context, who wire.Identity, ref, digest string) (wire.Report, error) {
	return s.act(ctx, who, ref, func(j *job) error {
		switch {
		case j.entry.Status != wire.AwaitingApproval:
			return wire.Problemf(http.StatusConflict, "transaction %s is %s, not awaiting approval", j.id, j.entry.Status)
		case j.entry.Who.Name == who.Name:
			return wire.Problemf(http.StatusForbidden, "you submitted transaction %s, so someone else must approve it", j.id)
		case j.entry.Digest != digest:
			return wire.Problemf(http.StatusConflict, "that is not the digest of transaction %s; read its diffs, and send the digest that comes with them", j.id)
		}
		next := j.entry.With("approve", who, "")
		next.Status = wire.Queued
		err := s.save(j, next)
		if err == nil {
			s.advance(j)
		}
		return err
	})
}

// Reject ends a transaction that awaits approval.
func (s *Service) Reject(ctx context.Context, who wire.Identity, ref, reason string) (wire.Report, error) {
	return s.act(ctx, who, ref, func(j *job) error {
		if j.entry.Status != wire.AwaitingApproval {
			return wire.Problemf(http.StatusConflict, "transaction %s is %s, not awaiting approval", j.id, j.entry.Status)
		}
		reason = s.scrub(reason)
		return s.refuse(j, j.entry.With("reject", who, reason), j.entry.Unstarted(j.id, "rejected by "+who.Name+": "+cmp.Or(reason, "no reason given")))
	})
}

// Cancel ends a transaction that waits, and aborts one that runs and has not decided.
func (s *Service) Cancel(ctx context.Context, who wire.Identity, ref string) (wire.Report, error) {
	return s.act(ctx, who, ref, func(j *job) error {
		next := j.entry.With("cancel", who, "")
		switch {
		case next.Status != txn.Running:
			return s.refuse(j, next, next.Unstarted(j.id, "cancelled by "+who.Name))
		case j.ctx.Err() != nil:
			return nil
		}
		if s.cluster == nil || j.mine {
			defer j.cancel() // an abort is safe whether or not it can be recorded
		}
		return s.save(j, next)
	})
}

// act runs f with the lock of an open job, and returns the report after it.
func (s *Service) act(ctx context.Context, who wire.Identity, ref string, f func(*job) error) (wire.Report, error) {
	if !s.enter() {
		return wire.Report{}, errStopping
	}
	defer s.work.Done()
	id, err := s.resolve(ctx, who, ref)
	if err != nil {
		return wire.Report{}, err
	}
	// After a conflict with another replica, f judges what that one has saved.
	for err = queue.ErrConflict; errors.Is(err, queue.ErrConflict); {
		if err := s.refresh(ctx, id); err != nil {
			return wire.Report{}, err
		}
		err = wire.Problemf(http.StatusConflict, "transaction %s is over", id)
		if j := s.job(id); j != nil {
			if j.mu.Lock(); j.result == nil {
				err = f(j)
			}
			if j.mu.Unlock(); s.cluster == nil {
				break
			}
		}
	}
	if err != nil {
		return wire.Report{}, err
	}
	return s.report(ctx, id, false)
}
