package bolt

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A sample is a store's file, with branches, overflow and stale pages, and
// what it holds.
type sample struct {
	path      string
	file      []byte
	last      *snapshot
	records   []*txn.Record
	unsettled []*txn.Record
	blobs     [][]byte
}

func newSample(t testing.TB) *sample {
	m := &sample{path: tempPath(t)}
	s := open(t, m.path)
	for i := range 100 {
		m.blobs = append(m.blobs, storetest.Noise(i, 20+i/98*9000))
		putData(t, s, m.blobs[i])
	}
	for i := range 20 {
		m.records = append(m.records, storetest.Record(i, 1))
		must(t, s.Write(t.Context(), m.records[i]))
	}
	for i, r := range m.records {
		if r.Devices[0].Decided = true; i%4 == 3 {
			m.unsettled = append(m.unsettled, r)
		} else {
			storetest.Settle(r)
		}
		must(t, s.Write(t.Context(), r))
	}
	must(t, s.Close())
	m.last, m.file = s.current, readFile(t, m.path)[:s.current.pages*pageSize]
	return m
}

// check opens file as the store. Every answer has to be the right one or a
// report of damage, before a Write and after it. It returns the reports' number.
func (m *sample) check(t testing.TB, file []byte) (reports int) {
	t.Helper()
	judge := func(err error, right bool) {
		t.Helper()
		if errors.Is(err, ErrDamaged) {
			wantError(t, err, m.path, "backup")
			reports++
		} else if err != nil || !right {
			t.Fatalf("wrong answer, with error %v", err)
		}
	}
	must(t, os.WriteFile(m.path, file, 0o600))
	s, err := openFile(m.path, Options{Wait: -1})
	if err != nil {
		judge(err, false)
		if !bytes.Equal(file, readFile(t, m.path)) {
			t.Fatal("a refused file was changed")
		}
		return reports
	}
	defer s.Close()
	s.db.NoSync = true
	ctx := t.Context()
	read := func() {
		for _, q := range []store.Query{{}, {Device: "r0"}} {
			q.Until = storetest.Record(len(m.records), 0).Started
			page, err := s.List(ctx, q)
			judge(err, slices.EqualFunc(page.Transactions, m.newestFirst(), func(got store.Summary, want *txn.Record) bool {
				return reflect.DeepEqual(got, store.Summarize(want))
			}))
		}
		unsettled, err := s.Unsettled(ctx)
		judge(err, reflect.DeepEqual(unsettled, m.unsettled))
		for _, want := range m.records {
			got, err := s.Record(ctx, want.ID)
			judge(err, reflect.DeepEqual(got, want))
		}
		// With these two, the reads reach every page.
		pruned, err := s.Prune(ctx, store.Retention{DryRun: true})
		judge(err, pruned.Blobs == len(m.blobs))
		_, err = read(ctx, s, func(v *view) ([][]byte, error) { return v.keys(indexBucket, nil, nil, 1000) })
		judge(err, true)
		for _, want := range m.blobs {
			got, err := s.Get(ctx, keyOf(want))
			judge(err, bytes.Equal(got, want))
		}
	}
	read()
	before := reports
	putData(t, s, storetest.Noise(-1, 5000))
	err = s.Write(ctx, storetest.Settle(storetest.Record(1000, 1)))
	read()
	if reports > 2*before {
		t.Fatalf("a Write (%v) spread the damage from %d items to %d", err, before, reports-before)
	}
	judge(err, true)
	if s.wedged {
		t.Fatalf("damage reached bbolt: %v", s.broken)
	}
	return reports
}

func (m *sample) newestFirst() []*txn.Record {
	records := slices.Clone(m.records)
	slices.Reverse(records)
	return records
}

func (m *sample) flipped(at int, mask byte) []byte {
	file := slices.Clone(m.file)
	file[at] ^= mask
	return file
}

func TestTruncationIsRefused(t *testing.T) {
	m := newSample(t)
	if m.check(t, m.file) != 0 {
		t.Fatal("the whole file is reported as damaged")
	}
	for page := 0; page < len(m.file); page += pageSize {
		for _, size := range []int{page, page + 1, page + 100, page + pageSize - 1} {
			if m.check(t, m.file[:size]) != 1 {
				t.Fatalf("a file cut to %d bytes was opened", size)
			}
		}
	}
}

func TestFlippedBitsNeverMislead(t *testing.T) {
	m, random := newSample(t), rand.New(rand.NewPCG(1, 2))
	noticed := 0
	for range 100 {
		// A page's structure is at its start.
		at := random.IntN(int(m.last.pages))*pageSize + random.IntN(16<<random.IntN(9))
		noticed += min(1, m.check(t, m.flipped(at, 1<<random.IntN(8))))
	}
	if noticed < 30 {
		t.Fatalf("only %d flips hit anything", noticed)
	}
}

func TestBlankPagesNeverMislead(t *testing.T) {
	m := newSample(t)
	for id := range m.last.pages {
		file := slices.Clone(m.file)
		clear(file[id*pageSize:][:pageSize])
		unused := slices.Contains(m.last.free, id) || id == 1-m.last.commit%2
		if reports := m.check(t, file); unused != (reports == 0) {
			t.Errorf("page %d: unused is %t, with %d reports", id, unused, reports)
		}
	}
}

// A branch may come to point at itself, or at a stale copy of its child.
func TestMisdirectedBranchIsNoticed(t *testing.T) {
	m, branches := newSample(t), 0
	for id := uint64(2); id < m.last.pages; id++ {
		n, _ := parseNode(m.file[id*pageSize:])
		if n == nil || n.leaf || slices.Contains(m.last.free, id) {
			continue
		}
		branches++
		for _, i := range []int{0, len(n.entries) - 1} {
			for _, target := range append([]uint64{id}, m.last.free...) {
				file := slices.Clone(m.file)
				native.PutUint64(file[int(id)*pageSize+headerSize+i*elementSize+8:], target)
				if m.check(t, file) == 0 {
					t.Errorf("page %d pointing at %d went unnoticed", id, target)
				}
			}
		}
	}
	if branches == 0 {
		t.Fatal("the sample has no branch")
	}
}

// A bucket's root may come to be one of its own leaves, which hides the others.
func TestMisdirectedBucketIsNoticed(t *testing.T) {
	m := newSample(t)
	for id := range m.last.pages {
		file := slices.Clone(m.file)
		root, _ := parseNode(file[m.last.root*pageSize:])
		i, _ := root.search([]byte(digestsBucket))
		if header := root.entries[i].value; native.Uint64(header) != id {
			native.PutUint64(header, id)
			if m.check(t, file) == 0 {
				t.Errorf("a root moved to page %d went unnoticed", id)
			}
		}
	}
}

func TestBranchThatSkipsALevelHidesNothing(t *testing.T) {
	s := open(t, tempPath(t))
	id := func(i int) string { return fmt.Sprintf("%0800d", i) } // long keys make a deep tree
	for i := range 40 {
		must(t, s.Write(t.Context(), &txn.Record{ID: id(i), Status: txn.Committed}))
	}
	v := newView(s.current, s.codec)
	top, err := v.top(idsBucket)
	must(t, err)
	i, _ := top.search([]byte(idsBucket))
	rootID := native.Uint64(top.entries[i].value)
	root, err := v.node(rootID)
	must(t, err)
	for i, e := range root.entries {
		point := func(to uint64) {
			_, err := s.file.WriteAt(native.AppendUint64(nil, to), int64(rootID)*pageSize+int64(headerSize+i*elementSize+8))
			must(t, err)
		}
		child, err := v.node(e.child)
		if must(t, err); child.leaf {
			t.Fatal("the tree is too shallow")
		}
		point(child.entries[0].child)
		for n := range 40 {
			if _, err := s.Record(t.Context(), id(n)); err != nil && !errors.Is(err, ErrDamaged) {
				t.Fatalf("record %d is hidden", n)
			}
		}
		point(e.child)
	}
}

func TestTornLastWriteIsToldFromLaterDamage(t *testing.T) {
	s, r := open(t, tempPath(t)), storetest.Record(1, 1)
	must(t, s.Write(t.Context(), r))
	reopen := func(s *fileStore, commit uint64) (*fileStore, error) {
		must(t, s.Close())
		file, path := readFile(t, s.path), tempPath(t)
		file[commit%2*pageSize+headerSize+20] ^= 1
		must(t, os.WriteFile(path, file, 0o600))
		return openFile(path, Options{})
	}
	r.Devices[0].Decided = true
	failAt(s, afterCommit, errInjected)
	wantError(t, s.Write(t.Context(), r), "injected")
	s, err := reopen(s, s.current.commit+1)
	must(t, err)
	if got, err := s.Record(t.Context(), r.ID); err != nil || got.Devices[0].Decided {
		t.Fatalf("after a torn write: %+v, %v", got, err)
	}

	must(t, s.Write(t.Context(), r))
	_, err = reopen(s, s.current.commit)
	wantError(t, err, "last write was completed")
}

func TestTruncationWhileOpen(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not truncate a mapped file")
	}
	for _, size := range []int64{0, 2 * pageSize} {
		s, r := open(t, tempPath(t)), storetest.Record(1, 1)
		must(t, s.Write(t.Context(), r))
		must(t, os.Truncate(s.path, size))
		_, err := s.Record(t.Context(), r.ID)
		wantError(t, err, s.path, "damaged")
		wantError(t, s.Write(t.Context(), r), s.path, "damaged")
	}
}

func FuzzDamage(f *testing.F) {
	m := newSample(f)
	for page := range uint8(4) {
		f.Add(page+2, uint16(10), []byte{0xff})
	}
	f.Fuzz(func(t *testing.T, page uint8, offset uint16, mask []byte) {
		at := int(uint64(page)%m.last.pages)*pageSize + int(offset)%pageSize
		file := slices.Clone(m.file)
		// The mask is too short to reach both a meta page's content and its receipt.
		for i, b := range mask[:min(len(mask), 256, len(file)-at)] {
			file[at+i] ^= b
		}
		m.check(t, file)
	})
}

func TestHistoryIsInOrderOfStart(t *testing.T) {
	m := newSample(t)
	s := open(t, m.path)
	tx, err := s.db.Begin(false)
	must(t, err)
	defer tx.Rollback() //nolint:errcheck // read-only
	cursor := tx.Bucket([]byte(historyBucket)).Cursor()
	key, _ := cursor.Last()
	for _, want := range slices.Backward(m.records) {
		data, err := newView(s.current, s.codec).need(historyBucket, key)
		must(t, err)
		var got txn.Record
		if must(t, json.Unmarshal(data, &got)); got.ID != want.ID {
			t.Fatalf("got %s, want %s", got.ID, want.ID)
		}
		key, _ = cursor.Prev()
	}
}
