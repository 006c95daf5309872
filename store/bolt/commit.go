package bolt

import (
	"fmt"
	"maps"
	"runtime/debug"

	"go.etcd.io/bbolt"

	"github.com/lockstep-netconf/lockstep/txn"
)

// A revision is one Write, whose caller waits while the record is in use.
type revision struct {
	record *txn.Record
	value  []byte
}

// A batch is the Writes and Saves that arrived while the commit before it was running.
type batch struct {
	revisions map[string]revision
	saves     []*saving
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
func (s *fileStore) submit(revisions ...revision) error {
	return s.join(func(b *batch) {
		for _, r := range revisions {
			b.revisions[r.record.ID] = r
		}
	})
}

// join adds to the next batch, and returns once that and the buffer are durable.
func (s *fileStore) join(add func(*batch)) error {
	s.mu.Lock()
	if s.next == nil {
		s.next = &batch{revisions: map[string]revision{}, done: make(chan struct{})}
	}
	b := s.next
	add(b)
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

	b.err = s.commit(func(c change) error {
		if err := c.prepare(b.revisions, blobs); err != nil {
			return err
		}
		c.saveAll(b.saves)
		return nil
	})
	if b.err == nil {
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

// commit makes what prepare puts durable, all or nothing.
func (s *fileStore) commit(prepare func(change) error) error {
	s.disk.Lock()
	defer s.disk.Unlock()
	if s.closed {
		return errClosed
	}
	if s.readOnly {
		return errReadOnly
	}
	if s.broken != nil {
		return s.broken
	}
	before, err := s.snapshotAt(s.current.commit)
	if err != nil {
		return err
	}
	c := change{newView(before, s.codec)}
	c.writing, c.pending = true, map[place][]byte{}
	if err := prepare(c); err != nil || len(c.pending) == 0 {
		return err
	}
	if err := s.apply(c.puts()); err != nil {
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

func (s *fileStore) fail(cause error) error {
	s.broken = fmt.Errorf("a write may or may not have reached the disk: %w; check the disk, then run lockstep recover", cause)
	return s.broken
}

// snapshotAt reads the file, which must be at that commit.
func (s *fileStore) snapshotAt(commit uint64) (*snapshot, error) {
	snap, err := readSnapshot(s.file)
	if err == nil && snap.commit != commit {
		return nil, damaged("it was overwritten while in use")
	}
	return snap, err
}

// apply runs one bbolt transaction.
func (s *fileStore) apply(puts []put) (err error) {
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
