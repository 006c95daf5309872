package service

import (
	"context"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/events"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	maxStates   = 10_000 // events kept of all transactions' states
	maxFinished = 32     // transactions whose events are kept after their end
	relayEvery  = 100 * time.Millisecond
)

// Follow returns the events after lastID: those of one transaction, or for an
// empty ref the changes of state of all.
func (s *Service) Follow(ctx context.Context, who wire.Identity, ref, lastID string) (*events.Stream, error) {
	if ref == "" {
		return s.states.All(lastID), nil
	}
	id, err := s.resolve(ctx, who, ref)
	if err != nil {
		return nil, err
	}
	if err := s.refresh(ctx, id); err != nil {
		return nil, err
	}
	j := s.recent(id)
	report, err := s.report(ctx, id, false)
	if err != nil {
		return nil, err
	}
	if j != nil {
		// Its own feed is stale if recovery has settled it since.
		if _, result := j.snapshot(); result == nil || !wire.Over(report.Status) || result.Status == report.Status {
			return j.events.Single(lastID, false), nil
		}
	}
	feed := events.NewFeed(2)
	feed.Add(events.State(id, report.Status), nil)
	return feed.Single(lastID, j == nil), nil
}

// Next waits for events that the identity can see, and reports whether there can be more.
func (s *Service) Next(ctx context.Context, who wire.Identity, stream *events.Stream) ([]events.Numbered, bool) {
	setup := sync.OnceValue(s.setup.Load) // as it is after the wait
	return stream.Next(ctx, s.stopped, func(devices []access.Device) bool { return setup().Covers(who.Groups, devices) })
}

func (s *Service) done(summary *store.Summary, devices []access.Device) {
	s.Log.Info().Str("transaction", summary.ID).Str("actor", summary.Actor).Str("status", string(summary.Status)).Msg("done")
	s.states.Add(events.State(summary.ID, summary.Status), devices)
	s.notify(wire.Hook{Event: wire.KindDone, Transaction: summary}, devices)
}

func (s *Service) announce(j *job) { s.announceAs(j, j.entry.Status) }

func (s *Service) announceAs(j *job, status txn.Status) {
	e := events.State(j.id, status)
	j.events.Add(e, nil)
	s.states.Add(e, j.entry.Reach())
}

// step adds an event to a job's stream, on every replica.
func (s *Service) step(j *job, e txn.Event) {
	if j.events.Add(wire.Event{Kind: wire.KindStep, Event: e}, nil); s.cluster != nil {
		s.relay.Add(e)
	}
}

func (s *Service) sendSteps() {
	if err := s.relay.Flush(); err != nil {
		s.Log.Debug().Err(err).Msg("other replicas' event streams miss some steps")
	}
}

func (s *Service) receiveSteps(data []byte) {
	for _, e := range s.relay.Receive(data) {
		if j := s.job(e.Transaction); j != nil {
			j.events.Add(wire.Event{Kind: wire.KindStep, Event: e}, nil)
		}
	}
}
