package storetest

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// writeAll writes the records at once, so that they can share commits.
func (s *suite) writeAll(records []*txn.Record) {
	s.Helper()
	var group errgroup.Group
	for _, r := range records {
		group.Go(func() error { return s.store.Write(s.Context(), r) })
	}
	s.must(group.Wait())
}

// wantList pages through q, and compares with a plain filter of all, which is oldest first.
func (s *suite) wantList(q store.Query, all []*txn.Record) {
	s.Helper()
	var want, got []store.Summary
	for _, r := range slices.Backward(all) {
		named := slices.ContainsFunc(r.Devices, func(d txn.DeviceRecord) bool { return d.Name == q.Device })
		if (q.Device == "" || named) && (q.Status == "" || q.Status == r.Status) &&
			!r.Started.Before(q.Since) && (q.Until.IsZero() || r.Started.Before(q.Until)) {
			want = append(want, store.Summarize(r))
		}
	}
	for q.Limit = 17; ; {
		page, err := s.store.List(s.Context(), q)
		s.must(err)
		if n := len(page.Transactions); n > q.Limit || n < q.Limit && page.Next != "" || n == 0 && q.Cursor != "" {
			s.Fatalf("%+v: a page of %d, with next %q", q, n, page.Next)
		}
		got = append(got, page.Transactions...)
		if q.Cursor = page.Next; q.Cursor == "" {
			break
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		s.Fatalf("List(%+v) (-want +got):\n%s", q, diff)
	}
}

func listFiltersAndPages(s *suite) {
	var all []*txn.Record
	for i := range 120 {
		all = append(all, Settle(Record(i, 1+i%5)))
	}
	s.writeAll(all)
	// Rewriting must leave nothing behind under the old status or devices.
	for i := range all {
		if i%7 == 0 {
			all[i] = Record(i, 2)
		} else if i%3 == 0 {
			all[i].Status, all[i].Devices = txn.RolledBack, all[i].Devices[:1]
		}
	}
	s.writeAll(all)
	s.reopen()
	for _, device := range []string{"", "r1", "r4", "r"} {
		for _, status := range []txn.Status{"", txn.Committed, txn.RolledBack, txn.Running} {
			s.wantList(store.Query{Device: device, Status: status}, all)
			s.wantList(store.Query{Device: device, Status: status, Since: all[14].Started, Until: all[99].Started}, all)
		}
	}
	if _, err := s.store.List(s.Context(), store.Query{Cursor: "nonsense"}); err == nil {
		s.Error("a made-up cursor was accepted")
	}
}

func idsByPrefix(s *suite) {
	for _, id := range []string{"a", "ab", "abc", "abé", "ac", "b"} {
		s.write(&txn.Record{ID: id, Status: txn.Committed})
	}
	for prefix, want := range map[string][]string{"": {"b", "ac", "abé"}, "ab": {"abé", "abc", "ab"}, "b": {"b"}, "c": nil} {
		got, err := s.store.IDs(s.Context(), prefix, 3)
		if s.must(err); !slices.Equal(got, want) {
			s.Errorf("IDs(%q) = %q, want %q", prefix, got, want)
		}
	}
}

func (s *suite) snapshot(content string) txn.Snapshot {
	if content == "" {
		return txn.Snapshot{}
	}
	return txn.Snapshot{Digest: content, Key: s.put([]byte(content))}
}

func baselineFollowsCommits(s *suite) {
	address := Record(0, 1).Devices[0].Address
	for i, step := range []struct {
		n                             int
		status                        txn.Status
		checkpoint, intended, applied string
		want                          string
		from                          int
	}{
		{1, txn.RolledBack, "a", "b", "c", "", 0},
		{2, txn.Unchanged, "a", "", "", "a", 2},
		{3, txn.Unchanged, "drifted", "", "", "a", 2},
		{4, txn.InDoubt, "a", "b", "c", "a", 2},
		{4, txn.Committed, "a", "b", "", "b", 4},
		{4, txn.Committed, "a", "b", "c", "c", 4},
		{5, txn.Unchanged, "adopted", "", "adopted", "adopted", 5},
		{4, txn.Committed, "a", "b", "c", "adopted", 5},
		{1, txn.Committed, "a", "b", "c", "adopted", 5},
	} {
		r := Settle(Record(step.n, 1))
		d := &r.Devices[0]
		d.Status, d.Bound = step.status, s.put(fmt.Append(nil, "bound", step.n))
		d.Checkpoint, d.Intended, d.Applied = s.snapshot(step.checkpoint), s.snapshot(step.intended), s.snapshot(step.applied)
		s.write(r)
		s.reopen()
		got, err := s.store.Baseline(s.Context(), address)
		if step.want == "" {
			if !errors.Is(err, store.ErrNotFound) {
				s.Fatalf("step %d: %+v, %v", i, got, err)
			}
			continue
		}
		s.must(err)
		if from := Record(step.from, 0); got.ID != from.ID || !got.At.Equal(from.Started) || got.State.Digest != step.want {
			s.Fatalf("step %d: %+v, want %q from record %d", i, got, step.want, step.from)
		}
		s.wantData(got.State.Key, []byte(step.want))
		s.wantData(got.Bound, fmt.Append(nil, "bound", step.from))
	}
}

// prune checks too that a dry run foretells the result.
func (s *suite) prune(r store.Retention, transactions, blobs int) {
	s.Helper()
	dry := r
	dry.DryRun = true
	foretold, err := s.store.Prune(s.Context(), dry)
	s.must(err)
	got, err := s.store.Prune(s.Context(), r)
	s.must(err)
	if got != foretold || got.Transactions != transactions || got.Blobs != blobs {
		s.Fatalf("Prune(%+v) = %+v, foretold as %+v; want %d transactions and %d blobs", r, got, foretold, transactions, blobs)
	}
}

func pruneKeepsWhatIsNeeded(s *suite) {
	keys := map[string]string{}
	record := func(n int, status txn.Status, checkpoint, intended string) *txn.Record {
		r := Settle(Record(n, 1))
		d := &r.Devices[0]
		d.Status, d.Checkpoint, d.Intended = status, s.snapshot(checkpoint), s.snapshot(intended)
		keys[checkpoint], keys[intended] = d.Checkpoint.Key, d.Intended.Key
		s.write(r)
		return r
	}
	keys["orphan"] = s.put([]byte("orphan"))
	doubt := record(1, txn.InDoubt, "doubted", "shared with doubted")
	record(2, txn.Committed, "shared with doubted", "old baseline")
	record(3, txn.Committed, "found stored", "baseline")
	record(4, txn.RolledBack, "shared", "refused")
	last := record(5, txn.RolledBack, "shared", "last")
	s.reopen()
	s.put([]byte("found stored"))
	keys["put"] = s.put([]byte("put"))
	s.write(last) // another transaction's Write stores it

	s.prune(store.Retention{}, 0, 1)
	s.prune(store.Retention{Count: 5}, 0, 0)
	s.prune(store.Retention{Count: 1, Age: time.Since(doubt.Started) + time.Hour}, 0, 0)
	s.prune(store.Retention{Count: 1, Age: time.Hour}, 3, 2)
	s.wantList(store.Query{Device: "r0"}, []*txn.Record{doubt, last})
	for content, key := range keys {
		if !slices.Contains([]string{"orphan", "old baseline", "refused"}, content) {
			s.wantData(key, []byte(content))
		} else if _, err := s.store.Get(s.Context(), key); !errors.Is(err, store.ErrNotFound) {
			s.Errorf("%q was not freed: %v", content, err)
		}
	}
	s.reopen()
	s.prune(store.Retention{Age: time.Hour}, 1, 4)
	s.wantUnsettled(doubt)
	s.wantData(keys["baseline"], []byte("baseline"))
}

func pruneOfManyLeavesASoundStore(s *suite) {
	all := make([]*txn.Record, 700)
	for i := range all {
		all[i] = Settle(Record(i, 3))
		all[i].Devices[0].Checkpoint.Key = s.put(Noise(i, 300))
	}
	s.writeAll(all)
	s.reopen()
	s.prune(store.Retention{Count: 40}, 660, 660)
	s.wantList(store.Query{Device: "r2"}, all[660:])
	for i := 660; i < len(all); i++ {
		s.wantData(s.wantRecord(all[i]).Devices[0].Checkpoint.Key, Noise(i, 300))
	}
	if _, err := s.store.Record(s.Context(), all[659].ID); !errors.Is(err, store.ErrNotFound) {
		s.Errorf("a pruned record: %v", err)
	}
	s.prune(store.Retention{Age: time.Hour}, 40, 40)
	s.reopen()
	s.write(all[0])
	s.wantList(store.Query{}, all[:1])
}
