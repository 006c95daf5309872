package etcd

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// Record returns the transaction with that ID.
func (s *shared) Record(ctx context.Context, id string) (*txn.Record, error) {
	r, err := s.record(ctx, id)
	return r, s.explain(err)
}

func (s *shared) record(ctx context.Context, id string) (*txn.Record, error) {
	r, _, err := load[txn.Record](ctx, s, s.root+recordsTable+idKey(id))
	if r == nil && err == nil {
		err = fmt.Errorf("transaction %q is %w", id, store.ErrNotFound)
	}
	return r, err
}

// Unsettled includes the transactions that are running.
func (s *shared) Unsettled(ctx context.Context) ([]*txn.Record, error) {
	return s.unsettled(ctx, func(uint64) bool { return true })
}

// UnsettledOn reads no record that has none of the needs.
func (s *shared) UnsettledOn(ctx context.Context, needs []string) ([]*txn.Record, error) {
	wanted := map[uint64]bool{}
	for _, need := range needs {
		wanted[needOf(need)] = true
	}
	return s.unsettled(ctx, func(need uint64) bool { return wanted[need] })
}

func (s *shared) unsettled(ctx context.Context, wanted func(uint64) bool) (records []*txn.Record, _ error) {
	err := s.each(ctx, unsettledTable, func(name string, kv *mvccpb.KeyValue) error {
		if !slices.ContainsFunc(unpackNeeds(kv.Value), wanted) {
			return nil
		}
		r, err := s.record(ctx, idOf(name))
		if errors.Is(err, store.ErrNotFound) {
			return nil // settled, and pruned since
		}
		if err == nil && !r.Settled() {
			records = append(records, r)
		}
		return err
	})
	if err != nil {
		return nil, s.explain(err)
	}
	slices.SortFunc(records, func(a, b *txn.Record) int { return cmp.Or(a.Started.Compare(b.Started), strings.Compare(a.ID, b.ID)) })
	return records, nil
}

// Orphans reads only keys.
func (s *shared) Orphans(ctx context.Context) (ids []string, _ error) {
	err := s.each(ctx, unsettledTable, func(name string, _ *mvccpb.KeyValue) error {
		if _, wanted := s.Wanted(idOf(name)); !wanted {
			ids = append(ids, idOf(name))
		}
		return nil
	}, clientv3.WithKeysOnly())
	return ids, s.explain(err)
}

var placeForm = lazyre.New(`^[0-9a-f]{26,}z$`)

// List returns a page of the history. With both a device and a status, it reads
// through that device's history.
func (s *shared) List(ctx context.Context, q store.Query) (store.Page, error) {
	prefix := s.filter(q.Device, q.Status)
	from, to := "", "~"
	if !q.Until.IsZero() {
		from = timeKey(q.Until) + "~"
	}
	if !q.Since.IsZero() {
		to = timeKey(q.Since) + "~"
	}
	if q.Cursor != "" {
		if !placeForm.MatchString(q.Cursor) {
			return store.Page{}, s.explain(fmt.Errorf("%.40q is not a cursor from a page of the history", q.Cursor))
		}
		from = max(from, q.Cursor+"\x00")
	}
	if q.Limit <= 0 {
		q.Limit = store.DefaultLimit
	}
	page, last := store.Page{Transactions: []store.Summary{}}, ""
	err := s.heads(ctx, prefix+from, prefix+to, min(q.Limit, pageKeys)+1, func(h *head, _ int64) (bool, error) {
		if q.Status != "" && h.Status != q.Status {
			return true, nil
		}
		if len(page.Transactions) == q.Limit {
			page.Next = last
			return false, nil
		}
		page.Transactions, last = append(page.Transactions, h.Summary), h.Place
		return true, nil
	})
	if err != nil {
		return store.Page{}, s.explain(err)
	}
	return page, nil
}

// heads shows visit those of a range of the index, with their revisions, until it returns false.
func (s *shared) heads(ctx context.Context, from, to string, size int, visit func(*head, int64) (bool, error)) error {
	return s.pages(ctx, from, to, size, func(entries []*mvccpb.KeyValue) (bool, error) {
		var keys, places []string
		for _, e := range entries {
			if place := string(e.Key[len(s.filter("", "")):]); len(place) > timeSize {
				keys, places = append(keys, s.root+headsTable+place[timeSize:]), append(places, place)
			}
		}
		var kvs []*mvccpb.KeyValue
		if err := s.retry(ctx, func(ctx context.Context) (err error) { kvs, err = s.getAll(ctx, keys); return err }); err != nil {
			return false, err
		}
		for i, kv := range kvs {
			h, err := parse[head](ctx, s, kv)
			more := err == nil
			if h != nil && h.Place == places[i] {
				more, err = visit(h, kv.ModRevision)
			}
			if !more || err != nil {
				return false, err
			}
		}
		return true, nil
	})
}

// IDs returns up to limit IDs that begin with prefix, greatest first.
func (s *shared) IDs(ctx context.Context, prefix string, limit int) (ids []string, _ error) {
	if limit <= 0 {
		return nil, nil
	}
	table := s.root + headsTable
	err := s.pages(ctx, table+backwards(prefix), table+backwards(prefix)+"~", limit, func(kvs []*mvccpb.KeyValue) (bool, error) {
		for _, kv := range kvs {
			ids = append(ids, idOf(string(kv.Key[len(table):])))
		}
		return false, nil
	}, clientv3.WithKeysOnly())
	return ids, s.explain(err)
}

// Baseline returns the state last committed on the device at that address.
func (s *shared) Baseline(ctx context.Context, address string) (*store.Baseline, error) {
	b, _, err := load[store.Baseline](ctx, s, s.root+baselinesTable+tag(address))
	if b == nil && err == nil {
		err = fmt.Errorf("a committed state of %s is %w", address, store.ErrNotFound)
	}
	return b, s.explain(err)
}

// ExportBaselines returns every baseline, under a key for ImportBaselines.
func (s *shared) ExportBaselines(ctx context.Context) (map[string]*store.Baseline, error) {
	all := map[string]*store.Baseline{}
	err := s.each(ctx, baselinesTable, func(name string, kv *mvccpb.KeyValue) error {
		key, err := hex.DecodeString(name)
		if err == nil {
			all[string(key)], err = parse[store.Baseline](ctx, s, kv)
		}
		return err
	})
	return all, s.explain(err)
}

// ImportBaselines sets baselines, whose data has been Put.
func (s *shared) ImportBaselines(ctx context.Context, all map[string]*store.Baseline) error {
	h, err := s.pinned(ctx, true)
	if err != nil {
		return s.explain(err)
	}
	var steps []step
	for key, b := range all {
		value, err := s.codec.EncodeJSON(b)
		if err != nil {
			return s.explain(err)
		}
		steps = append(steps, step{op: s.putSmall(s.root+baselinesTable+hex.EncodeToString([]byte(key)), value)})
	}
	for batch := range slices.Chunk(steps, maxOps) {
		if err := h.do(ctx, func(ctx context.Context) error { return s.apply(ctx, h, batch) }); err != nil {
			return s.explain(err)
		}
	}
	return nil
}
