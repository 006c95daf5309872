package bolt

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"runtime/debug"
	"slices"

	"go.etcd.io/bbolt"
)

// A revision is one Write, encoded.
type revision struct {
	id      string
	key     []byte
	settled bool
	value   []byte
}

// A batch is the Writes that arrived while the commit before it was running.
type batch struct {
	revisions map[string]revision
	done      chan struct{}
	err       error
}

// A step is a point in a commit at which tests inject a failure.
type step int

const (
	beforeCommit step = iota // nothing has reached the file
	afterCommit              // the meta page is written, as when its sync fails
)

// submit returns once the revisions and the buffer are durable.
func (s *Store) submit(revisions ...revision) error {
	s.mu.Lock()
	if s.next == nil {
		s.next = &batch{revisions: map[string]revision{}, done: make(chan struct{})}
	}
	b := s.next
	for _, r := range revisions {
		b.revisions[r.id] = r
	}
	s.mu.Unlock()

	select {
	case <-b.done:
		return b.err
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	}
	s.mu.Lock()
	if s.next != b { // the last holder of the turn committed it
		s.mu.Unlock()
		return b.err
	}
	s.next = nil
	blobs := maps.Clone(s.buffer)
	s.mu.Unlock()

	if b.err = s.commit(b.revisions, blobs); b.err == nil {
		s.mu.Lock()
		for sum, value := range blobs {
			delete(s.buffer, sum)
			s.buffered -= len(value)
		}
		s.mu.Unlock()
	}
	close(b.done)
	return b.err
}

func (s *Store) commit(revisions map[string]revision, blobs map[digest][]byte) error {
	s.disk.Lock()
	defer s.disk.Unlock()
	if s.closed {
		return errClosed
	}
	if s.broken != nil {
		return s.broken
	}
	before, err := s.snapshotAt(s.current.commit)
	if err != nil {
		return err
	}
	c := &change{view: newView(before, s.codec)}
	c.writing = true
	if err := c.prepare(revisions, blobs); err != nil || len(c.puts) == 0 {
		return err
	}
	if err := s.apply(c.puts); err != nil {
		// While the meta page is as it was, the failed commit touched only free
		// pages, and a later one writes and syncs all that it needs afresh.
		if _, moved := s.snapshotAt(before.commit); moved == nil && !s.wedged {
			return fmt.Errorf("cannot write: %w; check the disk and its free space", err)
		}
		return s.fail(err)
	}
	after, err := s.snapshotAt(before.commit + 1)
	if err != nil {
		return s.fail(err)
	}
	s.current = after
	_ = after.writeReceipt() // the commit is durable without it
	return nil
}

func (s *Store) fail(cause error) error {
	s.broken = fmt.Errorf("a write may or may not have reached the disk: %w; check the disk, then run lockstep recover", cause)
	return s.broken
}

// snapshotAt reads the file, which must be at that commit.
func (s *Store) snapshotAt(commit uint64) (*snapshot, error) {
	snap, err := readSnapshot(s.file)
	if err == nil && snap.commit != commit {
		return nil, damaged("it was overwritten while in use")
	}
	return snap, err
}

// apply runs one bbolt transaction.
func (s *Store) apply(puts []put) (err error) {
	// The pages have been checked, but the disk can still fail under the mapping.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if p := recover(); p != nil {
			s.wedged = true
			err = damaged("%v", p)
		}
	}()
	err = s.db.Update(func(tx *bbolt.Tx) error {
		for _, p := range puts {
			if err := p.to(tx); err != nil {
				return err
			}
		}
		return s.failpoint(beforeCommit)
	})
	if err != nil {
		return err
	}
	return s.failpoint(afterCommit)
}

type put struct {
	bucket     string
	key, value []byte
}

func (p put) to(tx *bbolt.Tx) error {
	bucket := tx.Bucket([]byte(p.bucket))
	if p.bucket == historyBucket || p.bucket == blobsBucket {
		bucket.FillPercent = 1 // keys come in order, so room left in a page stays empty
	}
	return bucket.Put(p.key, seal(p.bucket, p.key, p.value))
}

// A change collects the puts of one commit, and checks the pages they touch.
type change struct {
	*view
	puts []put
}

func (c *change) put(bucket string, key, value []byte) error {
	c.puts = append(c.puts, put{bucket, key, value})
	_, err := c.find(bucket, key)
	return err
}

func (c *change) prepare(revisions map[string]revision, blobs map[digest][]byte) error {
	h, err := c.head()
	if err != nil {
		return err
	}
	// In key order, bbolt appends to its nodes instead of shifting them.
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
	if len(c.puts) == 0 {
		return nil
	}
	data, err := json.Marshal(h)
	if err != nil {
		return err
	}
	return c.put(mainBucket, headKey, plain(data))
}

func (c *change) addBlob(h *head, sum digest, value []byte) error {
	place, err := c.get(digestsBucket, sum[:])
	if err != nil {
		return err
	}
	if place != nil {
		// A new checkpoint is about to rely on the old copy, so it has to be sound.
		old, err := c.find(blobsBucket, place)
		if old == nil && err == nil {
			return damaged("data %x is missing", sum)
		}
		return err
	}
	h.Blobs++
	place = binary.BigEndian.AppendUint64(nil, h.Blobs)
	return errors.Join(c.put(digestsBucket, sum[:], plain(place)), c.put(blobsBucket, place, value))
}

func (c *change) addRevision(h *head, r revision) error {
	key, err := c.get(idsBucket, []byte(r.id))
	if err == nil && key == nil {
		key = r.key
		err = c.put(idsBucket, []byte(r.id), plain(key))
	}
	if err != nil {
		return err
	}
	switch i, listed := slices.BinarySearchFunc(h.Unsettled, key, bytes.Compare); {
	case listed && r.settled:
		h.Unsettled = slices.Delete(h.Unsettled, i, i+1)
	case !listed && !r.settled:
		h.Unsettled = slices.Insert(h.Unsettled, i, key)
	}
	return c.put(historyBucket, key, r.value)
}
