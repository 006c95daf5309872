package bolt

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"

	"go.etcd.io/bbolt"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/internal/codec"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A put with a nil value deletes its key.
type put struct {
	bucket     string
	key, value []byte
}

func (p put) to(tx *bbolt.Tx) error {
	bucket := tx.Bucket([]byte(p.bucket))
	if p.value == nil {
		return bucket.Delete(p.key)
	}
	if p.bucket == historyBucket || p.bucket == summariesBucket || p.bucket == blobsBucket {
		bucket.FillPercent = 1 // keys come in order, so room left in a page stays empty
	}
	return bucket.Put(p.key, codec.Seal(p.bucket, p.key, p.value))
}

// A change collects the puts of one commit, and checks the pages they touch.
// Its view finds what it has put, but does not scan it.
type change struct{ *view }

func (c change) put(bucket string, key, value []byte) error {
	_, err := c.find(bucket, key)
	c.pending[place{bucket, string(key)}] = value
	return err
}

func (c change) remove(bucket string, key []byte) error {
	return cmp.Or(c.checkSiblings(bucket, key), c.put(bucket, key, nil))
}

func (c change) putJSON(bucket string, key []byte, v any) error {
	value, err := c.codec.EncodeJSON(v)
	if err != nil {
		return err
	}
	return c.put(bucket, key, value)
}

// puts are in key order, in which bbolt appends to its nodes instead of shifting them.
func (c change) puts() []put {
	puts := make([]put, 0, len(c.pending))
	for at, value := range c.pending {
		puts = append(puts, put{at.bucket, []byte(at.key), value})
	}
	slices.SortFunc(puts, func(a, b put) int { return cmp.Or(strings.Compare(a.bucket, b.bucket), bytes.Compare(a.key, b.key)) })
	return puts
}

func (c change) prepare(revisions map[string]revision, blobs map[digest][]byte) error {
	h, err := c.head()
	if err != nil {
		return err
	}
	for _, sum := range slices.SortedFunc(maps.Keys(blobs), func(a, b digest) int { return bytes.Compare(a[:], b[:]) }) {
		if err := c.addBlob(h, sum, blobs[sum]); err != nil {
			return err
		}
	}
	for _, id := range slices.Sorted(maps.Keys(revisions)) {
		if err := c.addRevision(h, revisions[id]); err != nil {
			return err
		}
	}
	if len(c.pending) == 0 {
		return nil
	}
	data, err := json.Marshal(h)
	if err != nil {
		return err
	}
	return c.put(mainBucket, headKey, codec.Plain(data))
}

func (c change) addBlob(h *head, sum digest, value []byte) error {
	serial, err := c.get(digestsBucket, sum[:])
	if err != nil {
		return err
	}
	if serial != nil {
		// A new checkpoint is about to rely on the old copy, so it has to be sound.
		old, err := c.find(blobsBucket, serial)
		if old == nil && err == nil {
			return damaged("data %x is missing", sum)
		}
		return err
	}
	h.Blobs++
	serial = binary.BigEndian.AppendUint64(nil, h.Blobs)
	return errors.Join(c.put(digestsBucket, sum[:], codec.Plain(serial)), c.put(blobsBucket, serial, value), c.addUses(sum, 0))
}

func (c change) addRevision(h *head, r revision) error {
	id := []byte(r.record.ID)
	key, err := c.get(idsBucket, id)
	if err != nil {
		return err
	}
	known := key != nil
	if !known {
		key = historyKey(r.record.Started, r.record.ID)
		err = c.put(idsBucket, id, codec.Plain(key))
	}
	i, listed := slices.BinarySearchFunc(h.Unsettled, key, bytes.Compare)
	if listed {
		h.Unsettled = slices.Delete(h.Unsettled, i, i+1)
	} else if known {
		err = c.unfile(key)
	}
	if err != nil {
		return err
	}
	if r.record.Settled() {
		err = c.file(key, r.record)
	} else {
		h.Unsettled = slices.Insert(h.Unsettled, i, key)
	}
	return cmp.Or(err, c.moveBaselines(r.record), c.put(historyBucket, key, r.value))
}

// file indexes a settled record. Until then the head lists it, which keeps
// the writes that a trial waits for small.
func (c change) file(key []byte, r *txn.Record) error {
	for _, at := range indexKeys(key, r) {
		if err := c.put(indexBucket, at, marker); err != nil {
			return err
		}
	}
	return cmp.Or(c.putJSON(summariesBucket, key, store.Summarize(r)), c.use(1, r.Keys()...))
}

// unfile undoes file.
func (c change) unfile(key []byte) error {
	r, err := c.record(key)
	if err != nil {
		return err
	}
	for _, at := range indexKeys(key, r) {
		if err := c.remove(indexBucket, at); err != nil {
			return err
		}
	}
	return cmp.Or(c.remove(summariesBucket, key), c.use(-1, r.Keys()...))
}

func (c change) moveBaselines(r *txn.Record) error {
	for i := range r.Devices {
		d := &r.Devices[i]
		if store.NextBaseline(nil, r, d) == nil {
			continue
		}
		key := codec.Tag(d.Address)
		old, err := c.baseline(key)
		if err != nil {
			return err
		}
		if next := store.NextBaseline(old, r, d); next != nil {
			if err := c.setBaseline(key, old, next); err != nil {
				return err
			}
		}
	}
	return nil
}

// setBaseline replaces old, which is nil for a device that had none.
func (c change) setBaseline(key []byte, old, next *store.Baseline) error {
	err := cmp.Or(c.putJSON(baselinesBucket, key, next), c.use(1, next.State.Key, next.Bound))
	if err != nil || old == nil {
		return err
	}
	return c.use(-1, old.State.Key, old.Bound)
}

// use adds n to the uses of the blobs with these keys, once each.
func (c change) use(n int64, keys ...string) error {
	for sum := range digests(keys) {
		if err := c.addUses(sum, n); err != nil {
			return err
		}
	}
	return nil
}

func (c change) addUses(sum digest, n int64) error {
	was, err := c.uses(sum)
	switch now := was + n; {
	case err != nil:
		return err
	case now < 0:
		return damaged("the uses of data %x are miscounted", sum)
	case now > 0:
		if was == 0 {
			err = c.remove(looseBucket, sum[:])
		}
		return cmp.Or(err, c.put(usesBucket, sum[:], codec.Plain(binary.AppendVarint(nil, now))))
	case was > 0:
		err = c.remove(usesBucket, sum[:])
	}
	return cmp.Or(err, c.put(looseBucket, sum[:], marker))
}

// uses counts the settled records and the baselines that need a blob.
func (v *view) uses(sum digest) (int64, error) {
	data, err := v.get(usesBucket, sum[:])
	n, _ := binary.Varint(data)
	return n, err
}
