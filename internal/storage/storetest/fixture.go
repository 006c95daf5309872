package storetest

import (
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/klauspost/compress/zstd"

	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

var writeFixtures bool

func init() {
	if testing.Testing() {
		flag.BoolVar(&writeFixtures, "write-fixtures", false, "write the fixtures that are missing; none is ever replaced")
	}
}

// Fixture returns a file of testdata. With -write-fixtures, create makes one
// that is missing. One that exists stands for what users have on disk.
func Fixture(t *testing.T, name string, create func() []byte) []byte {
	t.Helper()
	s, path := &suite{T: t}, filepath.Join("testdata", name)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) && writeFixtures {
		data = create()
		s.must(os.MkdirAll("testdata", 0o700))
		err = os.WriteFile(path, data, 0o600)
	}
	s.must(err)
	return data
}

// PackedFixture is Fixture for a compressed file. Large is the dictionary, so it takes no room there.
func PackedFixture(t *testing.T, name string, create func() []byte) []byte {
	t.Helper()
	s := &suite{T: t}
	packed := Fixture(t, name, func() []byte {
		w, err := zstd.NewWriter(nil, zstd.WithEncoderDictRaw(1, Large()), zstd.WithEncoderLevel(zstd.SpeedBestCompression))
		s.must(err)
		return w.EncodeAll(create(), nil)
	})
	r, err := zstd.NewReader(nil, zstd.WithDecoderDictRaw(1, Large()))
	s.must(err)
	defer r.Close()
	data, err := r.DecodeAll(packed, nil)
	s.must(err)
	return data
}

func keysOf(r *txn.Record) (keys []*string) {
	for i := range r.Devices {
		d := &r.Devices[i]
		keys = append(keys, &d.Bound, &d.Checkpoint.Key, &d.Intended.Key, &d.Applied.Key)
	}
	return slices.DeleteFunc(keys, func(key *string) bool { return *key == "" })
}

// WriteWhole writes a record that has data in place of its keys.
func WriteWhole(t *testing.T, to store.Store, r *txn.Record) {
	t.Helper()
	s := &suite{T: t}
	for _, at := range keysOf(r) {
		key, err := to.Put(t.Context(), []byte(*at))
		s.must(err)
		*at = key
	}
	s.must(to.Write(t.Context(), r))
}

// FillFixture writes the fixture's content to an empty store, and closes it.
func FillFixture(t *testing.T, open Opener, large []byte) {
	s := &suite{T: t, open: open}
	s.reopen()
	for _, r := range slices.Backward(fixtureRecords(large)) {
		WriteWhole(t, s.store, r)
	}
	for _, sub := range FixtureSubmissions() {
		sub.Version = 0
		s.must(s.queue().Save(t.Context(), sub))
	}
	s.must(s.store.Close())
}

// CheckFixture reads back all that FillFixture once wrote, then writes to it.
func CheckFixture(t *testing.T, open Opener, large []byte) {
	s := &suite{T: t, open: open}
	s.reopen()
	defer func() { s.must(s.store.Close()) }()
	s.readFixtureHistory(large)
	s.readFixtureBaselines(large)
	s.readFixtureQueue()
	s.writeToFixture()
	s.readFixtureBaselines(large)
}

func (s *suite) same(what string, want, got any, options ...cmp.Option) {
	s.Helper()
	if diff := cmp.Diff(want, got, options...); diff != "" {
		s.Errorf("%s (-want +got):\n%.4000s", what, diff)
	}
}

// resolve puts data in place of keys.
func (s *suite) resolve(keys ...*string) {
	for _, at := range keys {
		if *at != "" {
			data, err := s.store.Get(s.Context(), *at)
			s.must(err)
			*at = string(data)
		}
	}
}

func (s *suite) readFixtureHistory(large []byte) {
	ctx, records := s.Context(), fixtureRecords(large)
	for _, want := range records {
		got, err := s.store.Record(ctx, want.ID)
		s.must(err)
		s.resolve(keysOf(got)...)
		s.same("a record", want, got)
	}
	unsettled, err := s.store.Unsettled(ctx)
	s.must(err)
	for _, r := range unsettled {
		s.resolve(keysOf(r)...)
	}
	s.same("the unsettled", records[:1], unsettled)
	for q, want := range map[store.Query][]store.Summary{
		{}:                            fixtureHistory,
		{Device: "iosxr"}:             fixtureHistory[:2],
		{Status: "unchanged"}:         fixtureHistory[2:],
		{Since: at(5), Until: at(15)}: fixtureHistory[1:2],
	} {
		page, err := s.store.List(ctx, q)
		s.must(err)
		s.same("the history", want, page.Transactions)
	}
	ids, err := s.store.IDs(ctx, "t", 10)
	s.must(err)
	s.same("the IDs", []string{"t3", "t2", "t1"}, ids)
}

func (s *suite) readFixtureBaselines(large []byte) {
	for address, want := range fixtureBaselines(large) {
		got, err := s.store.Baseline(s.Context(), address)
		s.must(err)
		s.resolve(&got.State.Key, &got.Bound)
		s.same("a baseline", want, got)
	}
}

func (s *suite) readFixtureQueue() {
	// In etcd, Order is a revision of the cluster that the fixture is loaded into.
	subs, anyOrder := FixtureSubmissions(), cmpopts.IgnoreFields(queue.Submission{}, "Order")
	open, err := s.queue().OpenSubmissions(s.Context())
	s.must(err)
	s.same("the queue", subs[1:], open, anyOrder)
	for _, want := range subs[:2] {
		got, err := s.queue().SubmissionByKey(s.Context(), want.Key)
		s.must(err)
		s.same("a submission", want, got, anyOrder)
	}
}

// writeToFixture settles, adds, dequeues and prunes.
func (s *suite) writeToFixture() {
	ctx := s.Context()
	r, err := s.store.Record(ctx, "t3")
	s.must(err)
	r.Status = txn.RolledBack
	for i := range r.Devices {
		r.Devices[i].Status, r.Devices[i].Released = txn.RolledBack, true
	}
	s.must(s.store.Write(ctx, r))
	next := func() *txn.Record {
		return &txn.Record{ID: "t6", Status: txn.Running, Started: at(40), Devices: []txn.DeviceRecord{Captures[0].Decided()}}
	}
	WriteWhole(s.T, s.store, next())
	sub, err := s.queue().Submission(ctx, "t5")
	s.must(err)
	sub.Open = false
	s.must(s.queue().Save(ctx, sub))
	s.must(s.queue().Save(ctx, &queue.Submission{ID: "t0", Open: true, State: []byte("{}")}))

	s.reopen()
	pruned, err := s.store.Prune(ctx, store.Retention{Age: 1})
	s.must(err)
	s.same("the pruned", 3, pruned.Transactions)
	unsettled, err := s.store.Unsettled(ctx)
	s.must(err)
	for _, r := range unsettled {
		s.resolve(keysOf(r)...)
	}
	s.same("the unsettled", []*txn.Record{next()}, unsettled)
	open, err := s.queue().OpenSubmissions(ctx)
	s.must(err)
	var ids []string
	for _, sub := range open {
		ids = append(ids, sub.ID)
	}
	s.same("the queue", []string{"t4", "t0"}, ids)
}
