package etcd

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/store"
)

// A saved submission has the revision of its key's creation for its Order.
type saved struct {
	queue.Submission
	// Write is as in a head.
	Write string `json:"write"`
}

func (s *shared) savedKey(id string) string {
	return s.root + savedTable + hex.EncodeToString([]byte(id))
}

// Save makes sub durable, if the stored version is the one that it was read at.
func (s *shared) Save(ctx context.Context, sub *queue.Submission) error {
	if err := checkID(sub.ID); err != nil {
		return s.explain(err)
	}
	next, key := saved{*sub, rand.Text()}, s.savedKey(sub.ID)
	next.Version++
	err := s.retry(ctx, func(ctx context.Context) error {
		old, kv, err := load[saved](ctx, s, key)
		switch {
		case err != nil:
			return err
		case old != nil:
			if next.Order, next.Key = uint64(kv.CreateRevision), old.Key; old.Write == next.Write {
				return nil
			}
		}
		if old == nil && sub.Version != 0 || old != nil && old.Version != sub.Version {
			return fmt.Errorf("submission %s was %w", sub.ID, queue.ErrConflict)
		}
		return s.save(ctx, &next, revisionOf(kv))
	})
	if err == nil {
		*sub = next.Submission
	}
	return s.explain(err)
}

func (s *shared) save(ctx context.Context, next *saved, revision int64) error {
	key, open := s.savedKey(next.ID), clientv3.OpDelete(s.root+queueTable+next.ID)
	if next.Open {
		open = clientv3.OpPut(s.root+queueTable+next.ID, "")
	}
	conditions, ops := []clientv3.Cmp{modifiedAt(key, revision)}, []clientv3.Op{open}
	if revision == 0 && next.Key != "" {
		at := s.root + keysTable + tag(next.Key)
		switch got, err := s.get(ctx, at); {
		case err != nil:
			return err
		case len(got.Kvs) > 0 && string(got.Kvs[0].Value) == next.ID:
			return errRaced
		case len(got.Kvs) > 0:
			return fmt.Errorf("the key of submission %s was %w", next.ID, queue.ErrConflict)
		}
		conditions, ops = append(conditions, modifiedAt(at, 0)), append(ops, clientv3.OpPut(at, next.ID))
	}
	value, err := s.codec.EncodeJSON(next)
	if err != nil {
		return err
	}
	put, err := s.stage(ctx, nil, key, value)
	if err != nil {
		return err
	}
	at, err := s.commit(ctx, nil, conditions, append(ops, put...)...)
	if revision == 0 {
		next.Order = uint64(at)
	}
	return err
}

// Submission returns the submission with that ID.
func (s *shared) Submission(ctx context.Context, id string) (*queue.Submission, error) {
	sub, kv, err := load[queue.Submission](ctx, s, s.savedKey(id))
	if err == nil && sub == nil {
		err = fmt.Errorf("the submission is %w", store.ErrNotFound)
	}
	if err != nil {
		return nil, s.explain(err)
	}
	sub.Order = uint64(kv.CreateRevision)
	return sub, nil
}

// SubmissionByKey returns the submission with that key.
func (s *shared) SubmissionByKey(ctx context.Context, key string) (*queue.Submission, error) {
	got, err := s.read(ctx, s.root+keysTable+tag(key))
	if err != nil {
		return nil, s.explain(err)
	}
	var id string
	if len(got.Kvs) > 0 {
		id = string(got.Kvs[0].Value)
	}
	return s.Submission(ctx, id)
}

// OpenSubmissions returns the open submissions in the order of their first saves.
func (s *shared) OpenSubmissions(ctx context.Context) (subs []*queue.Submission, _ error) {
	var ids []string
	err := s.each(ctx, queueTable, func(id string, _ *mvccpb.KeyValue) error {
		ids = append(ids, id)
		return nil
	})
	if err != nil {
		return nil, s.explain(err)
	}
	for _, id := range ids {
		if sub, err := s.Submission(ctx, id); err == nil && sub.Open {
			subs = append(subs, sub)
		} else if err != nil && !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
	}
	slices.SortFunc(subs, func(a, b *queue.Submission) int { return cmp.Compare(a.Order, b.Order) })
	return subs, nil
}

// Tell makes one attempt.
func (s *shared) Tell(ctx context.Context, message []byte) error {
	value, err := s.codec.Encode(message)
	if err == nil {
		_, err = s.commit(ctx, nil, nil, s.putSmall(s.root+messageKey, value))
	}
	return s.explain(err)
}

// Follow may repeat a version of a submission that Reset has read, or an older one.
func (s *shared) Follow(ctx context.Context, f reserve.Follower) {
	reset := func() (int64, error) {
		got, err := s.get(ctx, s.root+metaKey)
		if err != nil {
			return 0, err
		}
		return got.Header.Revision, f.Reset()
	}
	s.watch(ctx, liveTable, 0, reset, func(e *clientv3.Event) error {
		if e.Type == mvccpb.DELETE {
			return nil
		}
		if string(e.Kv.Key) == s.root+messageKey {
			message, err := s.content(ctx, e.Kv)
			if err == nil {
				f.Told(message)
			}
			return err
		}
		sub, err := parse[queue.Submission](ctx, s, e.Kv)
		if err == nil {
			sub.Order = uint64(e.Kv.CreateRevision)
			f.Saved(sub)
		}
		return err
	})
}
