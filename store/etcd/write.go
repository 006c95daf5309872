package etcd

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	maxBatches = 8 // under way at once, for one Write
	// maxText bounds a summary's description, which is not chunked.
	maxText = 64 << 10
)

// Write replaces the record of that ID, whoever owns it. A controller writes through its hold.
func (s *shared) Write(ctx context.Context, r *txn.Record) error {
	h, err := s.pinned(ctx, false)
	if err != nil {
		return s.explain(err)
	}
	return s.explain(s.write(ctx, h, r, s.retry))
}

// Write goes on until it has read what became of it, or the hold is lost.
func (h *hold) Write(ctx context.Context, r *txn.Record) error {
	return h.store.explain(h.store.write(ctx, h, r, h.do))
}

func (s *shared) write(ctx context.Context, h *hold, r *txn.Record, repeat func(context.Context, func(context.Context) error) error) error {
	if err := checkID(r.ID); err != nil {
		return err
	}
	value, err := s.codec.EncodeJSON(r)
	if err != nil {
		return err
	}
	next := head{Summary: store.Summarize(r), Settled: r.Settled(), Names: tag(strings.Join(namesIn(r), "\x00")), Write: rand.Text()}
	next.Description = next.Description[:min(len(next.Description), maxText)]
	var refused error
	return repeat(ctx, func(ctx context.Context) error {
		old, kv, err := load[head](ctx, s, s.root+headsTable+idKey(r.ID))
		switch {
		case err != nil || old != nil && old.Write == next.Write:
			return err
		case refused != nil:
			return refused
		}
		err = s.replace(ctx, h, r, value, next, old, revisionOf(kv))
		if errors.Is(err, rpctypes.ErrNoSpace) { // etcd can say so of a write that it has applied
			refused = err
			return errRaced
		}
		return err
	})
}

func namesIn(r *txn.Record) []string {
	names := make([]string, len(r.Devices))
	for i := range r.Devices {
		names[i] = r.Devices[i].Name
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

// A step is an operation for one device, with its condition if it has one.
type step struct {
	op    clientv3.Op
	given []clientv3.Cmp
}

// replace switches the record in one compare-and-swap. The devices' steps that do
// not fit into it go ahead: an index entry is a hint, and a baseline is a state that was read.
func (s *shared) replace(ctx context.Context, h *hold, r *txn.Record, value []byte, next head, old *head, revision int64) error {
	id := idKey(r.ID)
	if next.Place = timeKey(r.Started) + id; old != nil {
		next.Place = old.Place
	}
	steps, err := s.reindex(ctx, r, &next, old)
	if err != nil {
		return err
	}
	baselines, moves, err := s.moveBaselines(ctx, h, r)
	if err != nil {
		return err
	}
	steps = append(baselines, steps...)
	ahead := max(len(steps)-maxOps, 0)
	var batches errgroup.Group
	batches.SetLimit(maxBatches)
	for batch := range slices.Chunk(steps[:ahead], maxOps) {
		batches.Go(func() error { return s.apply(ctx, h, batch) })
	}
	if err := batches.Wait(); err != nil {
		return err
	}

	ops, err := s.stage(ctx, h, s.root+recordsTable+id, value)
	if err != nil {
		return err
	}
	encoded, err := s.codec.EncodeJSON(next)
	if err != nil {
		return err
	}
	unsettled := clientv3.OpDelete(s.root + unsettledTable + id)
	if !next.Settled {
		needs, err := packNeeds(nil, reserve.Needs(r))
		if err != nil {
			return err
		}
		unsettled = clientv3.OpPut(s.root+unsettledTable+id, needs)
	}
	headKey := s.root + headsTable + id
	steps = append(steps[ahead:], step{s.putSmall(headKey, encoded), []clientv3.Cmp{modifiedAt(headKey, revision)}})
	if err := s.apply(ctx, h, steps, append(ops, unsettled)...); err != nil {
		return err
	}
	for _, m := range moves {
		h.moved.Store(m, true)
	}
	return nil
}

func (s *shared) apply(ctx context.Context, h *hold, steps []step, ops ...clientv3.Op) error {
	var conditions []clientv3.Cmp
	for _, step := range steps {
		conditions, ops = append(conditions, step.given...), append(ops, step.op)
	}
	_, err := s.commit(ctx, h, conditions, ops...)
	return err
}

func (s *shared) indexKeys(h *head, names []string) []string {
	keys := []string{s.filter("", "") + h.Place}
	if h.Status != "" {
		keys = append(keys, s.filter("", h.Status)+h.Place)
	}
	for _, name := range names {
		keys = append(keys, s.filter(name, "")+h.Place)
	}
	return keys
}

// reindex puts the entries for the status last, where they switch with the record.
func (s *shared) reindex(ctx context.Context, r *txn.Record, next, old *head) (steps []step, _ error) {
	var names, oldNames, was []string
	if old == nil || old.Names != next.Names {
		names = namesIn(r)
	}
	if old != nil {
		if old.Names != next.Names {
			record, err := s.record(ctx, r.ID)
			if err != nil {
				return nil, err
			}
			oldNames = namesIn(record)
		}
		was = s.indexKeys(old, oldNames)
	}
	stale := map[string]bool{}
	for _, key := range was {
		stale[key] = true
	}
	for _, key := range slices.Backward(s.indexKeys(next, names)) {
		if !stale[key] {
			steps = append(steps, step{op: clientv3.OpPut(key, "")})
		}
		delete(stale, key)
	}
	for key := range stale {
		steps = append(steps, step{op: clientv3.OpDelete(key)})
	}
	return steps, nil
}

// A move is all that NextBaseline takes from a device's record.
type move struct {
	address string
	status  txn.Status
	to      store.Baseline
}

// moveBaselines passes over the moves that h has made, and returns the others for it to note.
func (s *shared) moveBaselines(ctx context.Context, h *hold, r *txn.Record) (steps []step, moves []move, _ error) {
	var keys []string
	var devices []*txn.DeviceRecord
	seen := map[string]bool{}
	for i := range r.Devices {
		d := &r.Devices[i]
		to := store.NextBaseline(nil, r, d)
		if to == nil || seen[d.Address] {
			continue
		}
		if seen[d.Address] = true; h != nil {
			m := move{d.Address, d.Status, *to}
			if _, done := h.moved.Load(m); done {
				continue
			}
			moves = append(moves, m)
		}
		keys, devices = append(keys, s.root+baselinesTable+tag(d.Address)), append(devices, d)
	}
	kvs, err := s.getAll(ctx, keys)
	if err != nil {
		return nil, nil, err
	}
	for i, kv := range kvs {
		old, err := parse[store.Baseline](ctx, s, kv)
		if err != nil {
			return nil, nil, err
		}
		if next := store.NextBaseline(old, r, devices[i]); next != nil {
			value, err := s.codec.EncodeJSON(next)
			if err != nil {
				return nil, nil, err
			}
			steps = append(steps, step{s.putSmall(keys[i], value), []clientv3.Cmp{modifiedAt(keys[i], revisionOf(kv))}})
		}
	}
	return steps, moves, nil
}
