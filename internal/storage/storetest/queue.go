package storetest

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/google/go-cmp/cmp"

	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store"
)

func (s *suite) queue() queue.Store {
	q, ok := s.store.(queue.Store)
	if !ok {
		s.Skip("the store has no queue")
	}
	return q
}

func queueComparesAndSwaps(s *suite) {
	ctx := context.Background()
	first := &queue.Submission{ID: "z", Key: "k", Open: true, State: []byte(`"one"`)}
	second := &queue.Submission{ID: "a", Open: true, State: []byte(`"two"`)}
	third := &queue.Submission{ID: "m", Open: true, State: []byte(`"three"`)}
	for _, sub := range []*queue.Submission{first, second, third} {
		s.must(s.queue().Save(ctx, sub))
	}
	for _, rival := range []queue.Submission{{ID: "z"}, {ID: "new", Key: "k"}, {ID: "absent", Version: 1}} {
		if err := s.queue().Save(ctx, &rival); !errors.Is(err, queue.ErrConflict) {
			s.Errorf("saving %+v: got %v, want a conflict", rival, err)
		}
	}
	var claims atomic.Int32
	var all sync.WaitGroup
	for range 8 {
		claim, q := *first, s.queue()
		all.Go(func() {
			if q.Save(ctx, &claim) == nil {
				claims.Add(1)
			}
		})
	}
	if all.Wait(); claims.Load() != 1 {
		s.Errorf("%d writers claimed one version", claims.Load())
	}
	first.Version++
	third.Open = false
	s.must(s.queue().Save(ctx, third))

	s.reopen()
	open, err := s.queue().OpenSubmissions(ctx)
	s.must(err)
	byKey, err := s.queue().SubmissionByKey(ctx, "k")
	s.must(err)
	closed, err := s.queue().Submission(ctx, "m")
	s.must(err)
	if diff := cmp.Diff([]*queue.Submission{first, second, first, third}, append(open, byKey, closed)); diff != "" {
		s.Error(diff)
	}
	if _, err := s.queue().Submission(ctx, "new"); !errors.Is(err, store.ErrNotFound) {
		s.Errorf("a refused submission: got %v", err)
	}
}

func pruneDropsSubmissions(s *suite) {
	ctx := context.Background()
	for n, key := range []string{"old", "open", "newest"} {
		record := Settle(Record(n, 1))
		s.must(s.store.Write(ctx, record))
		s.must(s.queue().Save(ctx, &queue.Submission{ID: record.ID, Key: key, Open: key == "open"}))
	}
	for _, dryRun := range []bool{true, false} {
		pruned, err := s.store.Prune(ctx, store.Retention{Count: 1, DryRun: dryRun})
		if s.must(err); pruned.Transactions != 1 {
			s.Errorf("dry run %t: pruned %d transactions, want 1", dryRun, pruned.Transactions)
		}
	}
	for key, want := range map[string]error{"old": store.ErrNotFound, "open": nil, "newest": nil} {
		if _, err := s.queue().SubmissionByKey(ctx, key); !errors.Is(err, want) {
			s.Errorf("%s: got %v, want %v", key, err, want)
		}
	}
	s.must(s.queue().Save(ctx, &queue.Submission{ID: "again", Key: "old"}))
}
