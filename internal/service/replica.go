package service

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/events"
	"github.com/lockstep-netconf/lockstep/internal/service/submission"
	"github.com/lockstep-netconf/lockstep/internal/service/turns"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// On a shared store every replica has a job for every open submission, and
// gives it a turn on its devices in the store's order, so all agree on what is next.
// The one that runs it holds a reservation in the cluster, and has changed its
// status by compare-and-swap. The others keep its turn until it is over.

const (
	// A replica waits before a claim, so that the least busy is first: perRunning
	// for each job that it runs beyond atEase, and deference if another was sent
	// the request. That outlasts a claim, so that replicas seldom race for one.
	atEase                  = 32
	perRunning, longestWait = 5 * time.Millisecond, 500 * time.Millisecond
	deference               = 250 * time.Millisecond
	// sweepEvery is how often it looks for transactions that have lost their owner.
	sweepEvery = 500 * time.Millisecond
)

// startMirror mirrors the queue until the service has stopped.
func (s *Service) startMirror() {
	ctx, cancel := context.WithCancel(context.Background())
	s.unfollow = cancel
	s.relay.Replica, s.relay.Send = rand.Text(), s.cluster.Tell
	s.following.Go(func() {
		for sleep(ctx, relayEvery) {
			s.sendSteps()
		}
	})
	s.following.Go(func() {
		s.cluster.Follow(ctx, reserve.Follower{
			Reset: func() error { return s.mirrorAll(ctx) },
			Saved: func(saved *queue.Submission) { s.logUnread(saved.ID, s.mirror(saved, true)) },
			Told:  s.receiveSteps,
		})
	})
}

func (s *Service) logUnread(id string, err error) {
	if err != nil && s.open.Err() == nil {
		s.Log.Error().Err(err).Str("transaction", id).Msg("the queue cannot be read")
	}
}

func (s *Service) mirrorAll(ctx context.Context) error {
	open, err := s.Store.OpenSubmissions(ctx)
	if err != nil {
		return err
	}
	listed := map[string]bool{}
	for _, saved := range open {
		listed[saved.ID] = true
		s.logUnread(saved.ID, s.mirror(saved, true))
	}
	for _, j := range s.openJobs() {
		if !listed[j.id] {
			if err := s.refresh(ctx, j.id); err != nil {
				return err
			}
		}
	}
	s.recovered.Store(true)
	return nil
}

// refresh brings a job up to date, so that a client sees here what it did on another replica.
func (s *Service) refresh(ctx context.Context, id string) error {
	if s.cluster == nil {
		return nil
	}
	known := s.job(id)
	saved, err := s.Store.Submission(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		if known != nil { // over, and pruned since
			known.mu.Lock()
			defer known.mu.Unlock()
			if known.result == nil {
				known.entry.Status = txn.InDoubt
				s.end(known, known.entry.Waiting(id))
			}
		}
		return nil
	}
	if err != nil {
		return err
	}
	return s.mirror(saved, false)
}

// mirror takes in a submission as some replica saved it. Only one that comes in
// the store's order lets its job join the queue.
func (s *Service) mirror(saved *queue.Submission, inOrder bool) error {
	j := s.recent(saved.ID)
	if j != nil && !j.behind(saved, inOrder) {
		return nil
	}
	e, err := submission.Decode(saved)
	if err != nil {
		return err
	}
	fresh := false
	if j == nil {
		s.accepting.Lock() // our own Submit may be about to add it
		if j = s.recent(saved.ID); j == nil && saved.Open {
			j, fresh = s.newJob(*saved, e), true
			s.add(j)
		}
		if s.accepting.Unlock(); j == nil {
			return nil
		}
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.result != nil {
		return nil
	}
	was := j.entry.Status
	if saved.Version > j.saved.Version {
		j.set(*saved, e)
		if !saved.Open {
			s.end(j, e.Closed(j.id))
			s.states.Add(events.State(j.id, j.result.Status), e.Reach())
			return nil
		}
		if j.mine && e.Cancelled() {
			j.cancel()
		}
	}
	if fresh || j.entry.Status != was {
		s.announce(j)
	}
	j.ordered = j.ordered || inOrder
	s.contend(j)
	return nil
}

func (j *job) behind(saved *queue.Submission, inOrder bool) bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.result == nil && (saved.Version > j.saved.Version || inOrder && !j.ordered)
}

// contend gives a job that is due its turn. The caller holds j.mu.
func (s *Service) contend(j *job) {
	if !j.ordered || j.contending || j.result != nil || j.entry.Status == wire.AwaitingApproval {
		return
	}
	if wait := time.Until(j.entry.Request.StartAt); j.entry.Status == wire.Queued && wait > 0 {
		return // the sweep comes back to it
	}
	t := s.turns.Ask(j.saved.Order, access.Addresses(j.entry.Reach()))
	// Read with the lock: a job that has moved on since may be unapproved, or not yet due.
	reviewing := j.entry.Status == wire.Reviewing
	j.contending = s.spawn(func() {
		s.pursue(j, t, reviewing)
		s.turns.Release(t)
		j.mu.Lock()
		defer j.mu.Unlock()
		j.contending = false
		s.contend(j)
	})
	if !j.contending {
		s.turns.Release(t)
	}
}

// pursue tries to claim a job whenever it is free, until its review or its run is over.
func (s *Service) pursue(j *job, t *turns.Turn, reviewing bool) {
	for s.open.Err() == nil {
		j.mu.Lock()
		e, over, current := j.entry, j.result != nil, j.current
		j.mu.Unlock()
		if over || reviewing && e.Status != wire.Reviewing {
			return
		}
		ctx, cancel := s.whileOpen(current)
		if e.Status == txn.Running {
			<-ctx.Done()
		} else if t.Wait(ctx) == nil && sleep(ctx, s.hesitation(j)) {
			pause := sweepEvery
			if err := s.claim(ctx, j, e); errors.Is(err, queue.ErrConflict) {
				s.logUnread(j.id, s.refresh(ctx, j.id))
			} else if err != nil && ctx.Err() == nil {
				s.Log.Error().Err(err).Str("transaction", j.id).Msg("it cannot be claimed; trying again")
				pause = storePause
			}
			sleep(ctx, pause)
		}
		cancel()
	}
}

func (s *Service) hesitation(j *job) time.Duration {
	wait := min(time.Duration(max(s.running.Load()-atEase, 0))*perRunning, longestWait)
	if !j.home {
		wait += deference
	}
	return wait
}

// serves reports whether this replica is one to contact the devices.
func (s *Service) serves(devices []access.Device, home bool) bool {
	setup := s.setup.Load()
	// A replica whose inventory lacks a device leaves the job to others. The one
	// that accepted it can only have lost the device since, and ends it.
	unknown := func(d access.Device) bool { return setup.Device(d.Name) == nil }
	return setup.Covers(s.Groups, devices) && (home || !slices.ContainsFunc(devices, unknown))
}

// claim reviews or runs a job, unless ctx shows first that it has changed.
func (s *Service) claim(ctx context.Context, j *job, e submission.Entry) error {
	if !s.serves(e.Reach(), j.home) {
		return nil
	}
	if _, taken := s.cluster.Wanted(j.id); taken {
		return nil
	}
	s.running.Add(1)
	defer s.running.Add(-1)
	t := s.ask(append(access.Addresses(e.Reach()), j.id))
	return s.holding(ctx, t, func() error {
		if e.Status == wire.Reviewing {
			if err := s.refresh(ctx, j.id); err != nil || ctx.Err() != nil {
				return err
			}
			s.review(ctx, j, t)
			return nil
		}
		j.mu.Lock()
		next, err := j.entry, ctx.Err()
		if next.Status = txn.Running; err == nil {
			err = s.save(j, next)
		}
		if j.mine = err == nil; j.mine {
			s.Log.Info().Str("transaction", j.id).Msg("claimed")
			s.announce(j)
		}
		if j.mu.Unlock(); err != nil {
			return err
		}
		s.execute(j, t, nil)
		j.mu.Lock()
		defer j.mu.Unlock()
		j.mine = false
		return nil
	})
}
