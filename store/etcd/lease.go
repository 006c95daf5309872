package etcd

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"

	"github.com/lockstep-netconf/lockstep/internal/process/pause"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/txn"
)

var errLapsed = fmt.Errorf("%w: its lease in etcd was not renewed in time", txn.ErrFenced)

// A lease is this process's claim to be alive. Once in doubt, it is never used again.
type lease struct {
	session *concurrency.Session
	length  time.Duration
	ctx     context.Context
	end     context.CancelCauseFunc
	// proven is when the last renewal that succeeded was sent. etcd counts from no earlier.
	proven atomic.Pointer[time.Time]
}

// left keeps a fifth of the lease back, for a request that is on its way to a
// device. It asks both clocks, since the monotonic one stops while a machine sleeps.
func (l *lease) left() time.Duration {
	proven := *l.proven.Load()
	return l.length*4/5 - max(time.Since(proven), time.Since(proven.Round(0)))
}

func (l *lease) check() error {
	if l.left() <= 0 {
		l.end(errLapsed)
	}
	return context.Cause(l.ctx)
}

func (s *shared) leased(ctx context.Context) (l *lease, err error) {
	err = s.retry(ctx, func(ctx context.Context) error {
		s.leasing.Lock()
		defer s.leasing.Unlock()
		if l = s.lease; l != nil && l.check() == nil || s.open.Err() != nil {
			return context.Cause(s.open)
		}
		ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
		defer cancel()
		sent := time.Now()
		granted, err := s.client.Grant(ctx, int64(s.Lease/time.Second))
		if err != nil {
			return err
		}
		l = &lease{length: time.Duration(granted.TTL) * time.Second}
		if l.session, err = concurrency.NewSession(s.client, concurrency.WithLease(granted.ID), concurrency.WithTTL(1)); err != nil {
			return err
		}
		l.proven.Store(&sent)
		l.ctx, l.end = context.WithCancelCause(s.open)
		s.lease = l
		s.watching.Go(func() { s.prove(l) })
		return nil
	})
	return l, err
}

// prove renews the lease by requests whose time of sending is known, which that
// of the session's own is not.
func (s *shared) prove(l *lease) {
	// The session's TTL bounds this revocation. If it fails, the lease runs out.
	defer l.session.Close()
	for delay := l.length / 10; l.check() == nil; {
		if pause.For(l.ctx, min(delay, l.left())) != nil {
			return
		}
		sent := time.Now()
		ctx, cancel := context.WithTimeout(l.ctx, min(l.left(), l.length/4))
		_, err := s.client.KeepAliveOnce(ctx, l.session.Lease())
		cancel()
		switch delay = retryPause; {
		case errors.Is(err, rpctypes.ErrLeaseNotFound):
			l.end(errLapsed)
		case err == nil && l.check() == nil:
			l.proven.Store(&sent)
			delay = l.length / 10
		}
	}
}

// A hold is a ticket: a key under the lease, whose revision is its number in the
// line. No later ticket for one of its needs is granted while the key exists, and
// every write of the holder is conditional on that key.
type hold struct {
	store  *shared
	lease  *lease
	key    string
	number int64
	ctx    context.Context
	end    context.CancelCauseFunc

	blobs sync.Map // digest → func() error, its upload
	moved sync.Map // the moves of baselines that are done
}

// Reserve takes one key, however many the needs.
func (s *shared) Reserve(ctx context.Context, needs []string) (reserve.Hold, error) {
	h, err := s.reserve(ctx, needs)
	if err != nil {
		return nil, s.explain(err)
	}
	return h, nil
}

func (s *shared) reserve(ctx context.Context, needs []string) (*hold, error) {
	if s.ReadOnly {
		return nil, errReadOnly
	}
	l, err := s.leased(ctx)
	if err != nil {
		return nil, err
	}
	value, err := packNeeds(binary.BigEndian.AppendUint64(nil, uint64(l.length)), needs)
	if err != nil {
		return nil, err
	}
	h := &hold{store: s, lease: l, key: s.root + ticketsTable + rand.Text()}
	h.ctx, h.end = context.WithCancelCause(l.ctx)
	// Not cut short, or the key could arrive after its deletion.
	err = h.do(context.WithoutCancel(ctx), func(ctx context.Context) (err error) {
		h.number, err = s.commit(ctx, nil, []clientv3.Cmp{modifiedAt(h.key, 0)}, clientv3.OpPut(h.key, value, clientv3.WithLease(l.session.Lease())))
		if errors.Is(err, rpctypes.ErrLeaseNotFound) {
			l.end(errLapsed)
		} else if errors.Is(err, errRaced) { // an earlier attempt took
			var got *clientv3.GetResponse
			if got, err = s.get(ctx, h.key); err == nil {
				h.number = revisionOf(first(got.Kvs))
			}
		}
		return err
	})
	if err == nil {
		err = h.do(ctx, func(ctx context.Context) error { return s.line.Wait(ctx, h.number) })
	}
	if err != nil {
		h.Release()
		return nil, err
	}
	return h, nil
}

// do repeats attempt for as long as the hold lasts.
func (h *hold) do(ctx context.Context, attempt func(context.Context) error) error {
	if err := h.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(context.WithValue(ctx, heldKey{}, true))
	defer cancel(nil)
	defer context.AfterFunc(h.ctx, func() { cancel(context.Cause(h.ctx)) })()
	return h.store.retry(ctx, attempt)
}

func (h *hold) Context() context.Context { return h.ctx }

func (h *hold) Err() error {
	if h.lease.check() != nil || h.ctx.Err() != nil {
		return errLapsed
	}
	return nil
}

// Release gives up the whole lease if the key cannot be deleted, since it would keep others out.
func (h *hold) Release() {
	h.end(errLapsed)
	err := h.store.retry(h.lease.ctx, func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
		defer cancel()
		_, err := h.store.client.Delete(ctx, h.key)
		return err
	})
	if err != nil {
		h.lease.end(errLapsed)
		return
	}
	h.store.line.Leave(h.number) // ahead of the watch
}

// Wanted answers from the tickets as last watched.
func (s *shared) Wanted(need string) (time.Duration, bool) { return s.line.Wanted(needOf(need)) }

// followTickets keeps the line as etcd has it. The line hears of tickets in the
// order of their revisions, so it knows all that are ahead of any that it knows.
func (s *shared) followTickets() error {
	numbers := map[string]int64{}
	join := func(kv *mvccpb.KeyValue) {
		if fields := unpackNeeds(kv.Value); len(fields) > 0 {
			numbers[string(kv.Key)] = s.line.Join(kv.ModRevision, fields[1:], time.Duration(fields[0]))
		}
	}
	leave := func(key string) {
		s.line.Leave(numbers[key])
		delete(numbers, key)
	}
	reset := func() (int64, error) {
		got, err := s.read(s.open, s.root+ticketsTable, clientv3.WithPrefix(), clientv3.WithSort(clientv3.SortByModRevision, clientv3.SortAscend))
		if err != nil {
			return 0, err
		}
		there := map[string]bool{}
		for _, kv := range got.Kvs {
			there[string(kv.Key)] = true
			join(kv)
		}
		for key := range numbers {
			if !there[key] {
				leave(key)
			}
		}
		return got.Header.Revision, nil
	}
	revision, err := reset()
	if err == nil {
		s.watching.Go(func() {
			s.watch(s.open, ticketsTable, revision, reset, func(e *clientv3.Event) error {
				if e.Type == mvccpb.DELETE {
					leave(string(e.Kv.Key))
				} else {
					join(e.Kv)
				}
				return nil
			})
		})
	}
	return err
}

// watch shows apply a table's changes after a revision, until ctx ends. For
// revision 0, and after compaction or any other break, it starts with reset.
func (s *shared) watch(ctx context.Context, table string, revision int64, reset func() (int64, error), apply func(*clientv3.Event) error) {
	follow := func() {
		// A member that is cut off from its leader would be silent for ever.
		ctx, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
		defer cancel()
		for got := range s.client.Watch(ctx, s.root+table, clientv3.WithPrefix(), clientv3.WithRev(revision+1)) {
			if got.Err() != nil {
				return
			}
			for _, e := range got.Events {
				if apply(e) != nil {
					return
				}
			}
		}
	}
	for ; ctx.Err() == nil && s.open.Err() == nil; revision = 0 {
		var err error
		if revision == 0 {
			revision, err = reset()
		}
		if err == nil {
			follow()
		}
		_ = pause.For(ctx, 4*retryPause) // the loop looks at ctx
	}
}
