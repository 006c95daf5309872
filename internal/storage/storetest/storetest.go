// Package storetest is the conformance suite for implementations of store.Store.
package storetest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// An Opener opens the same storage each time. The suite closes one store
// before it opens the next.
type Opener func() (store.Store, error)

// Run tests a store. Each test calls fresh once, for empty storage.
func Run(t *testing.T, fresh func(*testing.T) Opener) {
	for name, test := range map[string]func(*suite){
		"UnknownIsNotFound":      unknownIsNotFound,
		"DataLastsAfterWrite":    dataLastsAfterWrite,
		"WriteReplaces":          writeReplaces,
		"UnsettledOldestFirst":   unsettledOldestFirst,
		"CallersKeepTheirMemory": callersKeepTheirMemory,
		"ConcurrentUse":          concurrentUse,
		"CancelledWriteFails":    cancelledWriteFails,
		"ClosedWriteFails":       closedWriteFails,
		"ListFiltersAndPages":    listFiltersAndPages,
		"IDsByPrefix":            idsByPrefix,
		"BaselineFollowsCommits": baselineFollowsCommits,
		"PruneKeepsWhatIsNeeded": pruneKeepsWhatIsNeeded,
		"QueueComparesAndSwaps":  queueComparesAndSwaps,
		"PruneDropsSubmissions":  pruneDropsSubmissions,
		"PruneOfMany":            pruneOfManyLeavesASoundStore,
	} {
		t.Run(name, func(t *testing.T) {
			s := &suite{T: t, open: fresh(t)}
			s.reopen()
			t.Cleanup(func() { s.must(s.store.Close()) })
			test(s)
		})
	}
}

// Record returns an unsettled record that started n seconds after a fixed time.
func Record(n, devices int) *txn.Record {
	r := &txn.Record{
		ID:          fmt.Sprintf("%08x", uint32(n)*2654435761), // not in order of time
		Description: "réseau <core> & \"edge\"",
		Status:      txn.Running,
		Started:     time.Unix(1_700_000_000+int64(n), 123).UTC(),
		Token:       fmt.Sprint("token-", n),
	}
	for i := range devices {
		r.Devices = append(r.Devices, txn.DeviceRecord{
			Name: fmt.Sprint("r", i), Address: fmt.Sprintf("r%d.example:830", i), Status: txn.Running,
			Sessions: []string{fmt.Sprint(i + n)}, Diff: "+ mtu 9000\n", Timer: time.Minute, Tried: r.Started,
		})
	}
	return r
}

// Settle marks r committed everywhere, and returns it.
func Settle(r *txn.Record) *txn.Record {
	r.Status = txn.Committed
	for i := range r.Devices {
		d := &r.Devices[i]
		d.Status, d.Decided, d.Released = txn.Committed, true, true
	}
	return r
}

// Noise returns bytes that do not compress, the same for the same seed.
func Noise(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(data)
	return data
}

type suite struct {
	*testing.T
	open  Opener
	store store.Store
}

func (s *suite) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *suite) reopen() {
	s.Helper()
	if s.store != nil {
		s.must(s.store.Close())
	}
	opened, err := s.open()
	s.must(err)
	s.store = opened
}

func (s *suite) write(records ...*txn.Record) {
	s.Helper()
	for _, r := range records {
		s.must(s.store.Write(s.Context(), r))
	}
}

func (s *suite) put(data []byte) string {
	s.Helper()
	key, err := s.store.Put(s.Context(), data)
	s.must(err)
	return key
}

func (s *suite) wantData(key string, want []byte) []byte {
	s.Helper()
	got, err := s.store.Get(s.Context(), key)
	s.must(err)
	if !bytes.Equal(got, want) {
		s.Fatalf("Get(%s) gave %d bytes that are not the %d that were put", key, len(got), len(want))
	}
	return got
}

func (s *suite) wantRecord(want *txn.Record) *txn.Record {
	s.Helper()
	got, err := s.store.Record(s.Context(), want.ID)
	s.must(err)
	if diff := cmp.Diff(want, got); diff != "" {
		s.Fatalf("Record (-want +got):\n%s", diff)
	}
	return got
}

func (s *suite) wantUnsettled(want ...*txn.Record) {
	s.Helper()
	got, err := s.store.Unsettled(s.Context())
	s.must(err)
	if diff := cmp.Diff(want, got); diff != "" && len(want)+len(got) > 0 {
		s.Fatalf("Unsettled (-want +got):\n%s", diff)
	}
}

func unknownIsNotFound(s *suite) {
	s.wantUnsettled()
	r := Record(1, 1)
	s.put([]byte("data"))
	s.write(r)
	for _, name := range []string{"", "none", r.ID[:4], r.ID + "0", strings.Repeat("0", 64)} {
		if _, err := s.store.Record(s.Context(), name); !errors.Is(err, store.ErrNotFound) {
			s.Errorf("Record(%q): %v", name, err)
		}
		if _, err := s.store.Get(s.Context(), name); !errors.Is(err, store.ErrNotFound) {
			s.Errorf("Get(%q): %v", name, err)
		}
	}
}

func dataLastsAfterWrite(s *suite) {
	blobs := [][]byte{nil, {0}, []byte("<a/>"), []byte("<a/>"), bytes.Repeat([]byte("<mtu/>"), 500_000), Noise(1, 3<<20)}
	var keys []string
	for _, data := range blobs {
		key := s.put(data)
		s.wantData(key, data)
		keys = append(keys, key)
	}
	s.write(Record(1, 1))
	s.reopen()
	for i, key := range keys {
		s.wantData(key, blobs[i])
	}
}

func writeReplaces(s *suite) {
	s.write(Record(1, 10_000))
	s.reopen()
	got, err := s.store.Record(s.Context(), Record(1, 0).ID)
	s.must(err)
	if len(got.Devices) != 10_000 || got.Devices[9999].Name != "r9999" {
		s.Fatalf("a record of 10,000 devices came back with %d", len(got.Devices))
	}
	small := Settle(Record(1, 2))
	s.write(small)
	s.wantRecord(small)
	s.reopen()
	s.wantRecord(small)
}

func unsettledOldestFirst(s *suite) {
	a, b, c, d := Record(1, 2), Record(2, 2), Settle(Record(3, 2)), Settle(Record(4, 2))
	a.Started = time.Time{}
	b.Started = b.Started.In(time.FixedZone("", 12*3600))
	c.Devices[1].Released = false
	s.write(c, d, a, b, b)
	s.wantUnsettled(a, b, c)
	d.Status = txn.InDoubt
	s.write(Settle(b), d)
	s.reopen()
	s.wantUnsettled(a, c, d)
	s.write(Settle(a), Settle(c), Settle(d))
	s.wantUnsettled()
}

func callersKeepTheirMemory(s *suite) {
	data, r := []byte("before"), Record(1, 1)
	key := s.put(data)
	clear(data)
	clear(s.wantData(key, []byte("before")))
	s.write(r)
	Settle(r)
	Settle(s.wantRecord(Record(1, 1)))
	s.wantRecord(Record(1, 1))
	s.wantData(key, []byte("before"))
}

func concurrentUse(s *suite) {
	keys := make([]string, 100)
	group, ctx := errgroup.WithContext(s.Context())
	for i := range keys {
		group.Go(func() (err error) {
			if keys[i], err = s.store.Put(ctx, Noise(i/2, 2000)); err != nil {
				return err
			}
			for _, r := range []*txn.Record{Record(i, 3), Settle(Record(i, 3))} {
				if _, err := s.store.Get(ctx, keys[i]); err != nil {
					return err
				}
				if err := s.store.Write(ctx, r); err != nil {
					return err
				}
				if got, err := s.store.Record(ctx, r.ID); err != nil || got.Status != r.Status {
					return errors.Join(err, fmt.Errorf("%s does not read back as %s", r.ID, r.Status))
				}
			}
			return nil
		})
	}
	s.must(group.Wait())
	s.reopen()
	s.wantUnsettled()
	for i, key := range keys {
		s.wantData(key, Noise(i/2, 2000))
		s.wantRecord(Settle(Record(i, 3)))
	}
}

func cancelledWriteFails(s *suite) {
	ctx, cancel := context.WithCancel(s.Context())
	cancel()
	if err := s.store.Write(ctx, Record(1, 1)); !errors.Is(err, context.Canceled) {
		s.Fatalf("Write: %v", err)
	}
}

func closedWriteFails(s *suite) {
	s.must(s.store.Close())
	if s.store.Write(s.Context(), Record(1, 1)) == nil {
		s.Error("a closed store accepted a Write")
	}
	s.store = nil
	s.reopen()
	s.wantUnsettled()
}
