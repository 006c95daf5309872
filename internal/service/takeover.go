package service

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/ops/recovery"
	"github.com/lockstep-netconf/lockstep/internal/service/turns"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// keepSweeping takes over the transactions that nobody holds: the unsettled
// ones, and those that were claimed and not closed.
func (s *Service) keepSweeping() {
	var tended sync.Map
	for ok := true; ok; ok = sleep(s.open, sweepEvery) {
		ids, err := s.cluster.Orphans(s.open)
		if s.logUnread("", err); err != nil {
			continue
		}
		s.forgetSettled(ids)
		for _, j := range s.openJobs() {
			j.mu.Lock()
			if s.contend(j); j.entry.Status == txn.Running && !j.mine {
				ids = append(ids, j.id)
			}
			ordered := j.ordered
			if j.mu.Unlock(); !ordered { // it may have ended in a gap of the watch
				s.logUnread(j.id, s.refresh(s.open, j.id))
			}
		}
		for _, id := range ids {
			if _, owned := s.cluster.Wanted(id); owned {
				continue
			}
			if _, busy := tended.LoadOrStore(id, true); !busy {
				s.spawn(func() { s.takeOver(id); tended.Delete(id) })
			}
		}
	}
}

// forgetSettled forgets what other replicas have recovered.
func (s *Service) forgetSettled(orphans []string) {
	for _, id := range s.turns.Unsettled() {
		if _, owned := s.cluster.Wanted(id); !owned && !slices.Contains(orphans, id) {
			s.turns.Forget(id)
		}
	}
}

// takeOver goes on until the transaction is settled and its job over or queued again.
func (s *Service) takeOver(id string) {
	for pause := firstRecoveryPause; ; pause = min(2*pause, longestRecoveryPause) {
		done, err := s.inherit(id, pause > firstRecoveryPause)
		if err != nil && s.open.Err() == nil {
			s.Log.Error().Err(err).Str("transaction", id).Msg("recovery failed")
			pause = firstRecoveryPause // the store is at fault, and timers may be running
		}
		if done || !sleep(s.open, pause) {
			return
		}
	}
}

func (s *Service) inherit(id string, again bool) (done bool, _ error) {
	// This first look is only to tell whose work it is.
	record, err := s.Store.Record(s.open, id)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return false, err
	}
	if _, owned := s.cluster.Wanted(id); owned {
		// While timers may run, the sweep comes back as soon as that owner fails too.
		// Later tries keep their pace: repeated logins can lock an account.
		return err != nil || record.Settled() || record.Status == txn.Running, nil
	}
	if err == nil && !record.Settled() {
		// A replica that lacks a device gives the others the first try.
		if s.turns.Note(record); !s.reaches(record) && (!again || len(s.Groups) > 0) {
			return false, nil
		}
	}
	t := s.ask([]string{id})
	err = s.holding(s.open, t, func() error {
		if err := s.refresh(s.open, id); err != nil {
			return err
		}
		if len(t.Recovers) > 0 {
			s.Log.Info().Str("transaction", id).Msg("taking over")
		}
		_, err := recovery.Recover(s.open, s.runner(s.setup.Load(), serviceActor, t), recovery.Options{})
		if s.revisit(t.Recovers); err != nil {
			return err
		}
		return s.reclaim(id, t)
	})
	return err == nil && !slices.Contains(s.turns.Unsettled(), id), err
}

// reaches reports whether all the unsettled devices of a record are this replica's.
func (s *Service) reaches(r *txn.Record) bool {
	known := map[string]bool{}
	for _, d := range s.setup.Load().Own(wire.Identity{Groups: s.Groups}) {
		known[d.Address()] = true
	}
	return !slices.ContainsFunc(r.Devices, func(d txn.DeviceRecord) bool { return !known[d.Address] && !d.Settled() })
}

// reclaim deals with a job that its owner left open, while t holds it.
func (s *Service) reclaim(id string, t *turns.Turn) error {
	j := s.job(id)
	if j == nil {
		return nil
	}
	report, err := s.recorded(context.Background(), id, false)
	j.mu.Lock()
	defer j.mu.Unlock()
	switch unrecorded := errors.Is(err, store.ErrNotFound); {
	case j.result != nil || j.entry.Status != txn.Running || t.View.Hold.Err() != nil:
	case unrecorded && (j.entry.Cancelled() || j.ctx.Err() != nil):
		s.conclude(j, j.entry.Unstarted(id, "cancelled"), false)
	case unrecorded:
		// A record comes before any lock, and the last owner can no longer write one.
		next := j.entry
		next.Status = wire.Queued
		if err := s.save(j, next); err != nil {
			return err
		}
		s.announce(j)
	case err != nil:
		return err
	case report.Status != txn.Running:
		s.conclude(j, report, true)
	}
	return nil
}
