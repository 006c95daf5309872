package api

import (
	"context"
	"sync/atomic"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A saver runs before ahead of each Save, and fails with its error.
type saver struct {
	queue.Store
	before func(*queue.Submission) error
}

func (s saver) Save(ctx context.Context, sub *queue.Submission) error {
	if err := s.before(sub); err != nil {
		return err
	}
	return s.Store.Save(ctx, sub)
}

func (b *bed) beforeSaves(before func(*queue.Submission) error) {
	b.stop()
	b.wrap = func(s queue.Store) queue.Store { return saver{s, before} }
	b.start()
}

func TestAChangeOnFreeDevicesIsAcceptedAndClaimedInOneSave(t *testing.T) {
	b := newBed(t, "")
	var open atomic.Int32
	b.beforeSaves(func(sub *queue.Submission) error {
		if sub.Open {
			open.Add(1)
		}
		return nil
	})
	b.apply(txn.Committed, "", naming("r1", "one"))
	if n := open.Load(); n != 1 {
		t.Errorf("it was saved %d times before its end", n)
	}
}

func TestASubmissionThatIsNotSavedTouchesAndHoldsNoDevice(t *testing.T) {
	b := newBed(t, "")
	var failed atomic.Bool
	b.beforeSaves(func(*queue.Submission) error {
		if failed.CompareAndSwap(false, true) {
			return context.DeadlineExceeded
		}
		return nil
	})
	b.call(500, "operator", "POST /v1/transactions", naming("r1", "lost"))
	if calls := b.devices[0].Calls(); len(calls) > 0 {
		t.Errorf("the device was sent %v", calls)
	}
	b.apply(txn.Committed, "", naming("r1", "next"))
}

func TestAnAnswerHoldsThoughItsSubmissionIsNeverClosed(t *testing.T) {
	b := newBed(t, "")
	answered := make(chan struct{})
	b.beforeSaves(func(sub *queue.Submission) error {
		if sub.Open {
			return nil
		}
		select {
		case <-answered:
		case <-b.Context().Done():
		}
		return context.DeadlineExceeded
	})
	answer := b.call(200, "operator", "POST /v1/transactions?wait=true", naming("r1", "one"))
	close(answered)
	id := as[wire.Report](b, answer).ID
	b.stop()
	b.wrap = nil
	b.start()
	if later := b.call(200, "viewer", "GET /v1/transactions/"+id, ""); later != answer || as[wire.Report](b, later).Status != txn.Committed {
		t.Errorf("the answer was %s\nand after a restart is %s", answer, later)
	}
}
