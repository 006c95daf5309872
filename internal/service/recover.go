package service

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/ops/recovery"
	"github.com/lockstep-netconf/lockstep/internal/ops/result"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/turns"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// The pause between tries at one transaction's recovery doubles between these.
const (
	firstRecoveryPause   = time.Second
	longestRecoveryPause = time.Minute
)

// keepRecovering asks at once for the devices of what is unsettled, so that
// recovery goes ahead of the queue, and from then on whenever something is.
func (s *Service) keepRecovering() {
	var first sync.WaitGroup
	var tended sync.Map
	tend := func(id string, tried func()) {
		t := s.ask([]string{id})
		tended.Store(id, true)
		if !s.spawn(func() { s.settle(id, t, tried); tended.Delete(id) }) {
			s.turns.Release(t)
		}
	}
	for _, id := range s.turns.Unsettled() {
		first.Add(1)
		tend(id, sync.OnceFunc(first.Done))
	}
	s.recovered.Store(len(s.turns.Unsettled()) == 0)
	s.spawn(func() {
		first.Wait()
		s.recovered.Store(true)
	})
	s.spawn(func() {
		for sleep(s.open, firstRecoveryPause) {
			for _, id := range s.turns.Unsettled() {
				if _, ok := tended.Load(id); !ok {
					tend(id, func() {})
				}
			}
		}
	})
}

// settle recovers a transaction until it is settled. Between tries it holds no device.
func (s *Service) settle(id string, t *turns.Turn, tried func()) {
	for pause := firstRecoveryPause; ; pause = min(2*pause, longestRecoveryPause) {
		if err := s.recoverHeld(s.open, serviceActor, t, false); err != nil && s.open.Err() == nil {
			s.Log.Error().Err(err).Str("transaction", id).Msg("recovery failed")
		}
		tried()
		if !slices.Contains(s.turns.Unsettled(), id) || !sleep(s.open, pause) {
			return
		}
		t = s.ask([]string{id})
	}
}

// recoverHeld recovers the transaction that a turn asks for, if it is still unsettled.
func (s *Service) recoverHeld(ctx context.Context, who wire.Identity, t *turns.Turn, wait bool) error {
	return s.holding(ctx, t, func() error {
		defer s.revisit(t.Recovers)
		_, err := recovery.Recover(ctx, s.runner(s.setup.Load(), who, t), recovery.Options{Wait: wait})
		return err
	})
}

// revisit takes in what has become of unsettled transactions, while their devices are still held.
func (s *Service) revisit(ids []string) {
	for _, id := range ids {
		record, err := s.Store.Record(context.Background(), id)
		if errors.Is(err, store.ErrNotFound) { // settled, and pruned since
			s.turns.Forget(id)
		}
		if err != nil {
			continue
		}
		was := s.turns.Note(record)
		if record.Status == txn.Running {
			continue
		}
		s.logUnread(id, s.refresh(context.Background(), id))
		j := s.job(id)
		if j == nil {
			if summary := store.Summarize(record); was != record.Status && (was != "" || record.Settled()) {
				s.done(&summary, access.DevicesIn(record))
			}
			continue
		}
		report, err := s.recorded(context.Background(), id, false)
		if j.mu.Lock(); err == nil && j.result == nil {
			s.conclude(j, report, true)
		}
		j.mu.Unlock()
	}
}

// unsettled returns those that an identity can see.
func (s *Service) unsettled(ctx context.Context, who wire.Identity) ([]*txn.Record, error) {
	ids := s.turns.Unsettled()
	if s.cluster != nil {
		orphans, err := s.cluster.Orphans(ctx)
		if err != nil {
			return nil, err
		}
		ids = append(ids, slices.DeleteFunc(orphans, func(id string) bool { return slices.Contains(ids, id) })...)
	}
	records, err := reserve.Assume(s.Store, ids).Unsettled(ctx)
	setup := s.setup.Load()
	return slices.DeleteFunc(records, func(r *txn.Record) bool { return !setup.Covers(who.Groups, access.DevicesIn(r)) }), err
}

// Recover tries now to settle every unsettled transaction that an identity can see.
func (s *Service) Recover(ctx context.Context, who wire.Identity, wait bool) (wire.Recovery, error) {
	reports := []*result.Report{}
	err := s.unqueued(ctx, func(ctx context.Context) error {
		records, err := s.unsettled(ctx, who)
		if err != nil {
			return err
		}
		for _, r := range records {
			if err := s.recoverHeld(ctx, who, s.ask([]string{r.ID}), wait); err != nil {
				return err
			}
			// The background may have been first.
			report, err := s.recorded(ctx, r.ID, false)
			if err != nil {
				return err
			}
			if report.Status == txn.Running {
				return errors.New("the recovery of transaction " + r.ID + " could not be journalled")
			}
			reports = append(reports, report)
		}
		return nil
	})
	return outcomeOf(reports...), err
}

// CloseDevice records a person's word on a device that is in doubt.
func (s *Service) CloseDevice(ctx context.Context, who wire.Identity, closure wire.Closure) (result wire.Recovery, err error) {
	err = s.unqueued(ctx, func(ctx context.Context) error {
		records, err := s.unsettled(ctx, who)
		if err != nil {
			return err
		}
		var ids []string
		for _, r := range records {
			if slices.ContainsFunc(r.Devices, func(d txn.DeviceRecord) bool { return d.Name == closure.Device }) {
				ids = append(ids, r.ID)
			}
		}
		t := s.ask(ids)
		return s.holding(ctx, t, func() error {
			defer s.revisit(t.Recovers)
			report, err := recovery.CloseDevice(ctx, s.runner(s.setup.Load(), who, t),
				recovery.Closure{Device: closure.Device, ID: closure.ID, As: closure.As, Reason: s.scrub(closure.Reason)})
			if err != nil {
				return wire.Problemf(http.StatusConflict, "%v", err)
			}
			result = outcomeOf(report)
			return nil
		})
	})
	return result, err
}

func outcomeOf(reports ...*result.Report) wire.Recovery {
	if slices.ContainsFunc(reports, func(r *result.Report) bool { return r.Status == txn.InDoubt }) {
		return wire.Recovery{Status: string(txn.InDoubt), Transactions: reports}
	}
	return wire.Recovery{Status: wire.Settled, Transactions: reports}
}
