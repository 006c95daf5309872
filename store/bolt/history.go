package bolt

import (
	"bytes"
	"context"
	"encoding/hex"
	"fmt"
	"math"
	"slices"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/internal/codec"
	"github.com/lockstep-netconf/lockstep/txn"
)

// settledStatuses are all that a settled record can have.
var settledStatuses = []txn.Status{txn.Committed, txn.Unchanged, txn.Planned, txn.RolledBack, txn.Untouched, txn.Partial}

// filter is the prefix in the index of the records that match; the device ""
// matches all. Each prefix is a page to write, so none is for a device alone.
func filter(device string, status txn.Status) []byte {
	return codec.Tag(string(status) + "\x00" + device)
}

func indexKeys(key []byte, r *txn.Record) [][]byte {
	keys := [][]byte{append(filter("", r.Status), key...)}
	for i := range r.Devices {
		keys = append(keys, append(filter(r.Devices[i].Name, r.Status), key...))
	}
	return keys
}

// List returns a page of the history, newest first.
func (s *fileStore) List(ctx context.Context, q store.Query) (page store.Page, err error) {
	from, to, err := bounds(q)
	if err != nil {
		return page, err
	}
	limit := min(q.Limit, math.MaxInt-1)
	if limit <= 0 {
		limit = store.DefaultLimit
	}
	return readJournal(ctx, s, func(v *view) (store.Page, error) {
		keys, err := v.settledKeys(q, from, to, limit+1)
		if err != nil {
			return store.Page{}, err
		}
		open, err := v.unsettledSummaries(q, from, to, limit+1)
		if err != nil {
			return store.Page{}, err
		}
		for key := range open {
			keys = append(keys, []byte(key))
		}
		slices.SortFunc(keys, func(a, b []byte) int { return bytes.Compare(b, a) })
		if len(keys) > limit {
			keys, page.Next = keys[:limit], hex.EncodeToString(keys[limit-1])
		}
		page.Transactions = make([]store.Summary, len(keys))
		for i, key := range keys {
			summary := open[string(key)]
			if summary == nil {
				if summary, err = load[store.Summary](v, summariesBucket, key); err != nil {
					return store.Page{}, err
				}
			}
			page.Transactions[i] = *summary
		}
		return page, nil
	})
}

// bounds returns the range of history keys that q covers.
func bounds(q store.Query) (from, to []byte, err error) {
	to = bytes.Repeat([]byte{0xff}, timeSize)
	if !q.Since.IsZero() {
		from = historyKey(q.Since, "")
	}
	if !q.Until.IsZero() {
		to = historyKey(q.Until, "")
	}
	if q.Cursor != "" {
		cursor, err := hex.DecodeString(q.Cursor)
		if err != nil || len(cursor) <= timeSize {
			return nil, nil, fmt.Errorf("%.40q is not a cursor from a page of the history", q.Cursor)
		}
		if bytes.Compare(cursor, to) < 0 {
			to = cursor
		}
	}
	return from, to, nil
}

// settledKeys returns at least the newest limit of the matching keys, in no order.
func (v *view) settledKeys(q store.Query, from, to []byte, limit int) ([][]byte, error) {
	if q.Device == "" && q.Status == "" {
		return v.keys(summariesBucket, from, to, limit)
	}
	statuses := []txn.Status{q.Status}
	if q.Status == "" {
		statuses = settledStatuses
	}
	var found [][]byte
	for _, status := range statuses {
		prefix := filter(q.Device, status)
		keys, err := v.keys(indexBucket, slices.Concat(prefix, from), slices.Concat(prefix, to), limit)
		if err != nil {
			return nil, err
		}
		for _, key := range keys {
			found = append(found, key[len(prefix):])
		}
	}
	return found, nil
}

// unsettledSummaries reads the few records that are not yet indexed.
func (v *view) unsettledSummaries(q store.Query, from, to []byte, limit int) (map[string]*store.Summary, error) {
	h, err := v.head()
	if err != nil {
		return nil, err
	}
	found := map[string]*store.Summary{}
	for _, key := range slices.Backward(h.Unsettled) {
		if len(found) == limit || bytes.Compare(key, from) < 0 || bytes.Compare(key, to) >= 0 {
			continue
		}
		r, err := v.record(key)
		if err != nil {
			return nil, err
		}
		named := func(d txn.DeviceRecord) bool { return d.Name == q.Device }
		if (q.Status == "" || q.Status == r.Status) && (q.Device == "" || slices.ContainsFunc(r.Devices, named)) {
			found[string(key)] = new(store.Summarize(r))
		}
	}
	return found, nil
}

// IDs returns up to limit IDs that begin with prefix, greatest first.
func (s *fileStore) IDs(ctx context.Context, prefix string, limit int) ([]string, error) {
	return readJournal(ctx, s, func(v *view) (ids []string, _ error) {
		// No UTF-8 text has the byte 0xff.
		keys, err := v.keys(idsBucket, []byte(prefix), []byte(prefix+"\xff"), limit)
		for _, key := range keys {
			ids = append(ids, string(key))
		}
		return ids, err
	})
}

// Baseline returns the state last committed on the device at that address.
func (s *fileStore) Baseline(ctx context.Context, address string) (*store.Baseline, error) {
	return readJournal(ctx, s, func(v *view) (b *store.Baseline, err error) {
		if b, err = v.baseline(codec.Tag(address)); b == nil && err == nil {
			err = fmt.Errorf("a committed state of %s is %w", address, store.ErrNotFound)
		}
		return b, err
	})
}

// baseline returns nil for a device that has none.
func (v *view) baseline(key []byte) (*store.Baseline, error) {
	if value, err := v.find(baselinesBucket, key); value == nil {
		return nil, err
	}
	return load[store.Baseline](v, baselinesBucket, key)
}
