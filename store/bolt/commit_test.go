package bolt

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

var errInjected = errors.New("injected failure")

func failAt(s *fileStore, at step, err error) {
	s.failpoint = func(now step) error {
		if now == at {
			return err
		}
		return nil
	}
}

func putData(t testing.TB, s *fileStore, data []byte) string {
	t.Helper()
	key, err := s.Put(t.Context(), data)
	must(t, err)
	return key
}

func wantData(t testing.TB, s *fileStore, want []byte) {
	t.Helper()
	got, err := s.Get(t.Context(), keyOf(want))
	must(t, err)
	if !bytes.Equal(got, want) {
		t.Fatal("Get returned other data")
	}
}

func keyOf(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

func TestPutsShareTheCommitOfTheNextWrite(t *testing.T) {
	s := open(t, tempPath(t))
	first := s.current.commit
	for i := range 1000 {
		if data := storetest.Noise(i, 100); putData(t, s, data) != keyOf(data) {
			t.Fatal("the key is not the SHA-256")
		}
	}
	must(t, s.Write(t.Context(), storetest.Record(1, 1000)))
	if n := s.current.commit - first; n != 1 || s.buffered != 0 || len(s.buffer) != 0 {
		t.Fatalf("%d commits, %d bytes still buffered", n, s.buffered)
	}
}

func TestContentIsCompressedAndStoredOnce(t *testing.T) {
	s := open(t, tempPath(t))
	data := bytes.Repeat(storetest.Noise(1, 100_000), 20)
	for i := range 10 {
		putData(t, s, data)
		must(t, s.Write(t.Context(), storetest.Record(i, 1)))
	}
	if size := s.current.pages * pageSize; size > 300_000 {
		t.Fatalf("the store uses %d bytes", size)
	}
}

func TestFullBufferSpillsAndStaysBounded(t *testing.T) {
	s := open(t, tempPath(t))
	s.spillAt = 10_000
	first := s.current.commit
	for i := range 10 {
		putData(t, s, storetest.Noise(i, 5000))
	}
	if n := s.current.commit - first; n != 4 {
		t.Errorf("%d spills, want 4", n)
	}
	failAt(s, beforeCommit, errInjected)
	if _, err := s.Put(t.Context(), []byte("more")); !errors.Is(err, errInjected) || len(s.buffer) != 2 {
		t.Errorf("error %v with %d blobs buffered", err, len(s.buffer))
	}
	for i := range 10 {
		wantData(t, s, storetest.Noise(i, 5000))
	}
}

func TestWaitingWritesShareOneCommitAndItsResult(t *testing.T) {
	const writers = 50
	s := open(t, tempPath(t))
	first := s.current.commit
	for _, want := range []error{errInjected, nil} {
		failAt(s, beforeCommit, want)
		s.turn <- struct{}{}
		var group errgroup.Group
		for i := range writers {
			group.Go(func() error {
				if err := s.Write(t.Context(), storetest.Record(i, 1)); !errors.Is(err, want) {
					return errors.Join(errors.New("wrong result"), err)
				}
				return nil
			})
		}
		for waiting := 0; waiting < writers; runtime.Gosched() {
			s.mu.Lock()
			if s.next != nil {
				waiting = len(s.next.revisions)
			}
			s.mu.Unlock()
		}
		<-s.turn
		must(t, group.Wait())
	}
	records, err := s.Unsettled(t.Context())
	if n := s.current.commit - first; n != 1 || len(records) != writers {
		t.Fatalf("%d commits, %d records, error %v", n, len(records), err)
	}
}

func TestWaitingSavesShareOneCommitAndConflictAlone(t *testing.T) {
	const savers, keys = 20, 10
	s := open(t, tempPath(t))
	first := s.current.commit
	for _, injected := range []error{errInjected, nil} {
		failAt(s, beforeCommit, injected)
		s.turn <- struct{}{}
		var group errgroup.Group
		subs, errs := make([]queue.Submission, savers), make([]error, savers+1)
		for i := range savers {
			subs[i] = queue.Submission{ID: fmt.Sprint(i), Key: fmt.Sprint(i % keys), Open: true}
			group.Go(func() error { errs[i] = s.Save(t.Context(), &subs[i]); return nil })
		}
		group.Go(func() error { errs[savers] = s.Write(t.Context(), storetest.Record(1, 1)); return nil })
		for waiting := 0; waiting < len(errs); runtime.Gosched() {
			s.mu.Lock()
			if s.next != nil {
				waiting = len(s.next.revisions) + len(s.next.saves)
			}
			s.mu.Unlock()
		}
		<-s.turn
		must(t, group.Wait())
		for i, err := range errs {
			saved := i < savers && subs[i].Version > 0
			want := injected
			if injected == nil && i < savers && !saved {
				want = queue.ErrConflict
			}
			if !errors.Is(err, want) || saved && injected != nil {
				t.Errorf("call %d: saved %t with %v, want %v", i, saved, err, want)
			}
		}
	}
	subs, err := s.OpenSubmissions(t.Context())
	if n := s.current.commit - first; n != 1 || len(subs) != keys || subs[keys-1].Order != keys {
		t.Fatalf("%d commits, %d submissions, error %v", n, len(subs), err)
	}
}

func TestFailedWriteKeepsTheBuffer(t *testing.T) {
	s := open(t, tempPath(t))
	putData(t, s, []byte("checkpoint"))
	failAt(s, beforeCommit, errInjected)
	lost := storetest.Record(1, 1)
	wantError(t, s.Write(t.Context(), lost), s.path, "injected", "free space")
	failAt(s, beforeCommit, nil)
	must(t, s.Write(t.Context(), storetest.Record(2, 1)))
	must(t, s.Close())

	s = open(t, s.path)
	wantData(t, s, []byte("checkpoint"))
	if _, err := s.Record(t.Context(), lost.ID); !errors.Is(err, store.ErrNotFound) {
		t.Fatalf("the failed Write came back: %v", err)
	}
}

func TestFailedSyncStopsTheJournalButNotRollback(t *testing.T) {
	s := open(t, tempPath(t))
	r := storetest.Record(1, 1)
	putData(t, s, []byte("old"))
	must(t, s.Write(t.Context(), r))
	putData(t, s, []byte("new"))
	failAt(s, afterCommit, errInjected)
	wantError(t, s.Write(t.Context(), r), "may or may not")
	failAt(s, afterCommit, nil)

	wantError(t, s.Write(t.Context(), r), s.path, "injected", "lockstep recover")
	_, err := s.Record(t.Context(), r.ID)
	wantError(t, err, "may or may not")
	_, err = s.Unsettled(t.Context())
	wantError(t, err, "may or may not")
	wantData(t, s, []byte("old"))
	wantData(t, s, []byte("new"))
	must(t, s.Close())

	s = open(t, s.path)
	if snap, err := readSnapshot(s.file); err != nil || !snap.receipted {
		t.Fatalf("Open left the last commit unconfirmed: %v", err)
	}
	must(t, s.Write(t.Context(), r))
}

func TestPanicInBoltIsAnError(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the abandoned mapping keeps Windows from removing the directory")
	}
	s := open(t, tempPath(t))
	s.failpoint = func(step) error { panic("bad page") }
	for range 2 {
		wantError(t, s.Write(t.Context(), storetest.Record(1, 1)), s.path, "damaged", "bad page")
	}
}

func TestWriteRefusesUnusableIDs(t *testing.T) {
	s := open(t, tempPath(t))
	for _, id := range []string{"", strings.Repeat("x", maxID+1)} {
		wantError(t, s.Write(t.Context(), &txn.Record{ID: id}), "1 to 1024 bytes")
	}
	must(t, s.Write(t.Context(), &txn.Record{ID: strings.Repeat("x", maxID)}))
}
