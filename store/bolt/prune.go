package bolt

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/lockstep-netconf/lockstep/store"
)

const (
	// One commit drops records or blobs until it has this many deletions, or
	// this many bytes of blobs, so that a Write never waits long.
	pruneDeletions = 2000
	pruneBytes     = 32 << 20
	// pinFor is how long data that was Put is kept for a record to name it. Put
	// cannot tell whose data it is, so no Write can end the wait; Close does.
	pinFor = 24 * time.Hour
)

// Prune drops the settled transactions that r does not keep, and the data that
// nothing needs. The file does not shrink, but reuses the room.
func (s *fileStore) Prune(ctx context.Context, r store.Retention) (done store.Pruned, err error) {
	if r.Age < 0 || r.Count < 0 {
		return done, fmt.Errorf("cannot keep a negative age or count (%s, %d)", r.Age, r.Count)
	}
	s.mu.Lock()
	maps.DeleteFunc(s.pinned, func(_ digest, at time.Time) bool { return time.Since(at) > pinFor })
	s.mu.Unlock()

	var before []byte
	done, err = readJournal(ctx, s, func(v *view) (_ store.Pruned, err error) {
		if before, err = v.horizon(r); err != nil || !r.DryRun {
			return store.Pruned{}, err
		}
		return s.forecast(v, before)
	})
	if err != nil || r.DryRun {
		return done, err
	}
	var swept []byte
	for _, batch := range []func(change, *store.Pruned) (bool, error){
		func(c change, n *store.Pruned) (bool, error) { return c.dropRecords(before, n) },
		func(c change, n *store.Pruned) (bool, error) { return s.dropBlobs(c, &swept, n) },
	} {
		for more := true; more; {
			if err := ctx.Err(); err != nil {
				return done, err
			}
			sum := done
			if err := s.commit(func(c change) (err error) { more, err = batch(c, &sum); return err }); err != nil {
				return done, s.explain(err)
			}
			done = sum
		}
	}
	return done, nil
}

// horizon returns the history key below which r keeps nothing. It is not nil.
func (v *view) horizon(r store.Retention) ([]byte, error) {
	before := []byte{}
	if r.Age > 0 {
		before = historyKey(time.Now().Add(-r.Age), "")
	}
	if r.Count == 0 {
		return before, nil
	}
	oldest, kept := []byte{}, 0
	err := v.scan(summariesBucket, nil, nil, func(key, _ []byte) (bool, error) {
		oldest, kept = key, kept+1
		return kept < r.Count, nil
	})
	if r.Age == 0 || bytes.Compare(oldest, before) < 0 {
		before = oldest
	}
	return before, err
}

func (c change) dropRecords(before []byte, done *store.Pruned) (more bool, err error) {
	err = c.scan(summariesBucket, nil, before, func(key, _ []byte) (bool, error) {
		id := string(key[timeSize:])
		if open, err := c.isOpen(id); open || err != nil {
			return err == nil, err
		}
		if err := cmp.Or(c.unfile(key), c.dropSubmission(id)); err != nil {
			return false, err
		}
		done.Transactions++
		more = len(c.pending) >= pruneDeletions
		return !more, cmp.Or(c.remove(historyBucket, key), c.remove(idsBucket, key[timeSize:]))
	})
	return more, err
}

// dropBlobs drops loose blobs below *swept, and moves it down.
func (s *fileStore) dropBlobs(c change, swept *[]byte, done *store.Pruned) (more bool, err error) {
	inUse, err := s.inUse(c.view)
	if err != nil {
		return false, err
	}
	start := done.Bytes
	err = c.scan(looseBucket, nil, *swept, func(key, _ []byte) (bool, error) {
		if *swept = key; inUse[digest(key)] {
			return true, nil
		}
		serial, err := c.countBlob(digest(key), done)
		if serial != nil && err == nil {
			err = cmp.Or(c.remove(blobsBucket, serial), c.remove(digestsBucket, key))
		}
		more = len(c.pending) >= pruneDeletions || done.Bytes-start >= pruneBytes
		return !more, cmp.Or(err, c.remove(looseBucket, key))
	})
	return more, err
}

// inUse returns the blobs that are needed though no use of them is counted. A
// Put that comes after it buffers its data, and so stores it anew.
func (s *fileStore) inUse(v *view) (map[digest]bool, error) {
	records, err := v.unsettled()
	if err != nil {
		return nil, err
	}
	needed := map[digest]bool{}
	for _, r := range records {
		maps.Copy(needed, digests(r.Keys()))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for sum := range s.pinned {
		needed[sum] = true
	}
	return needed, nil
}

// countBlob adds a blob to done, and returns its serial number if it is stored.
func (v *view) countBlob(sum digest, done *store.Pruned) ([]byte, error) {
	serial, err := v.get(digestsBucket, sum[:])
	if serial == nil {
		return nil, err
	}
	value, err := v.find(blobsBucket, serial)
	done.Blobs++
	done.Bytes += int64(len(value))
	return serial, err
}

// forecast counts what Prune would drop.
func (s *fileStore) forecast(v *view, before []byte) (done store.Pruned, err error) {
	inUse, err := s.inUse(v)
	if err != nil {
		return done, err
	}
	released := map[digest]int64{}
	err = cmp.Or(v.scan(looseBucket, nil, nil, func(key, _ []byte) (bool, error) {
		released[digest(key)] = 0
		return true, nil
	}), v.scan(summariesBucket, nil, before, func(key, _ []byte) (bool, error) {
		if open, err := v.isOpen(string(key[timeSize:])); open || err != nil {
			return err == nil, err
		}
		r, err := v.record(key)
		if err != nil {
			return false, err
		}
		for sum := range digests(r.Keys()) {
			released[sum]++
		}
		done.Transactions++
		return true, nil
	}))
	if err != nil {
		return done, err
	}
	for sum, n := range released {
		uses, err := v.uses(sum)
		if err == nil && uses == n && !inUse[sum] {
			_, err = v.countBlob(sum, &done)
		}
		if err != nil {
			return done, err
		}
	}
	return done, nil
}
