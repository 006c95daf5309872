package etcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Prune reads every record, to mark the data that is needed. etcd reuses the room
// once it has compacted the revisions.
func (s *shared) Prune(ctx context.Context, r store.Retention) (done store.Pruned, _ error) {
	if r.Age < 0 || r.Count < 0 {
		return done, fmt.Errorf("cannot keep a negative age or count (%s, %d)", r.Age, r.Count)
	}
	if s.ReadOnly && !r.DryRun {
		return done, s.explain(errReadOnly)
	}
	// Data that was last Put before the oldest ticket is in a record by now, or never will be.
	tickets, err := s.read(ctx, s.root+ticketsTable, clientv3.WithPrefix(), clientv3.WithKeysOnly())
	if err != nil {
		return done, s.explain(err)
	}
	floor := tickets.Header.Revision
	for _, kv := range tickets.Kvs {
		floor = min(floor, kv.ModRevision)
	}
	p := &pruner{shared: s, keep: r, needed: map[string]bool{}}
	if err := p.records(ctx); err != nil {
		return p.done, s.explain(err)
	}
	baselines, err := s.ExportBaselines(ctx)
	if err != nil {
		return p.done, err
	}
	for _, b := range baselines {
		p.mark(b.State.Key, b.Bound)
	}
	err = p.blobs(ctx, floor)
	return p.done, s.explain(err)
}

// pruneWorkers share etcd's syncs.
const pruneWorkers = 16

type pruner struct {
	*shared
	keep store.Retention

	mu     sync.Mutex // guards the fields below
	needed map[string]bool
	done   store.Pruned
}

func (p *pruner) mark(keys ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, key := range keys {
		p.needed[key] = true
	}
}

func (p *pruner) count(n store.Pruned) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done.Transactions += n.Transactions
	p.done.Blobs += n.Blobs
	p.done.Bytes += n.Bytes
}

func (p *pruner) records(ctx context.Context) error {
	all, horizon, settled := p.filter("", ""), timeKey(time.Now().Add(-p.keep.Age))+"~", 0
	workers, working := errgroup.WithContext(ctx)
	workers.SetLimit(pruneWorkers)
	err := p.heads(ctx, all, all+"~", pageKeys, func(h *head, revision int64) (bool, error) {
		if h.Settled {
			settled++
		}
		kept := !h.Settled || p.keep.Age == 0 && p.keep.Count == 0 || settled <= p.keep.Count || p.keep.Age > 0 && h.Place < horizon
		workers.Go(func() error { return p.transaction(ctx, h, revision, kept) })
		return working.Err() == nil, ctx.Err()
	})
	return errors.Join(err, workers.Wait())
}

// transaction drops one, or else marks its data.
func (p *pruner) transaction(ctx context.Context, h *head, revision int64, kept bool) error {
	record, err := p.record(ctx, h.ID)
	if errors.Is(err, store.ErrNotFound) {
		record, err = &txn.Record{}, nil // another Prune has begun on it
	}
	var sub *queue.Submission
	if err == nil && !kept {
		sub, _, err = load[queue.Submission](ctx, p.shared, p.savedKey(h.ID))
	}
	if err != nil {
		return err
	}
	if !kept && (sub == nil || !sub.Open) {
		// The keys by which the next Prune would find what is left go last.
		index, headKey := p.indexKeys(h, namesIn(record)), p.root+headsTable+idKey(h.ID)
		var ops []clientv3.Op
		for _, key := range index[1:] {
			ops = append(ops, clientv3.OpDelete(key))
		}
		if sub != nil {
			ops = append(append(ops, clientv3.OpDelete(p.root+keysTable+tag(sub.Key))), p.drop(p.savedKey(h.ID))...)
		}
		ops = append(ops, p.drop(p.root+recordsTable+idKey(h.ID))...)
		removed, err := p.remove(ctx, headKey, revision, append(ops, clientv3.OpDelete(index[0]), clientv3.OpDelete(headKey)))
		if removed {
			p.count(store.Pruned{Transactions: 1})
		}
		if removed || err != nil {
			return err
		}
	}
	p.mark(record.Keys()...)
	return nil
}

func (p *pruner) blobs(ctx context.Context, floor int64) error {
	workers, working := errgroup.WithContext(ctx)
	workers.SetLimit(pruneWorkers)
	err := p.each(ctx, touchedTable, func(name string, touched *mvccpb.KeyValue) error {
		if !p.needed[name] && touched.ModRevision <= floor {
			workers.Go(func() error { return p.loose(ctx, p.root+blobsTable+name, touched) })
		}
		return working.Err()
	})
	return cmp.Or(workers.Wait(), err)
}

// loose drops a blob, unless it has been Put again.
func (p *pruner) loose(ctx context.Context, key string, touched *mvccpb.KeyValue) error {
	var n store.Pruned
	err := p.retry(ctx, func(ctx context.Context) error {
		got, err := p.get(ctx, key)
		if err != nil || len(got.Kvs) == 0 {
			return err
		}
		value, err := p.stored(ctx, got.Kvs[0])
		n = store.Pruned{Blobs: 1, Bytes: int64(len(value))}
		return err
	})
	if err != nil {
		return err
	}
	guard := string(touched.Key)
	removed, err := p.remove(ctx, guard, touched.ModRevision, append(p.drop(key), clientv3.OpDelete(guard)))
	if removed {
		p.count(n)
	}
	return err
}

// remove applies deletions for as long as the guard, a key, is at that revision.
func (p *pruner) remove(ctx context.Context, guard string, revision int64, deletions []clientv3.Op) (removed bool, _ error) {
	if p.keep.DryRun {
		return true, nil
	}
	for ops := range slices.Chunk(deletions, maxOps) {
		err := p.retry(ctx, func(ctx context.Context) error {
			got, err := p.txn(ctx, []clientv3.Cmp{modifiedAt(guard, revision)}, ops, nil)
			if removed = err == nil && got.Succeeded; !errors.Is(err, rpctypes.ErrNoSpace) {
				return err
			}
			// Over its quota etcd 3.4 refuses every txn, so nobody else is writing.
			if now, err := p.get(ctx, guard, clientv3.WithKeysOnly()); err != nil || revisionOf(first(now.Kvs)) != revision {
				return err
			}
			for _, op := range ops {
				ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
				_, err := p.client.Do(ctx, op)
				if cancel(); err != nil {
					return err
				}
			}
			removed = true
			return nil
		})
		if err != nil || !removed {
			return false, err
		}
	}
	return true, nil
}
