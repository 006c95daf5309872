package etcd

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"filippo.io/age"
	"github.com/google/go-cmp/cmp"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lockstep-netconf/lockstep/internal/storage/etcdtest"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
	"github.com/lockstep-netconf/lockstep/internal/storage/storecopy"
	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/txn"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Fatalf("got error %v, want one with %q", err, part)
	}
}

func open(t *testing.T, url string, o Options) *shared {
	t.Helper()
	s, err := Open(url, o)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s.(*shared)
}

// TestOnACluster shares three members among its parts. One compacts, so they take turns.
func TestOnACluster(t *testing.T) {
	t.Parallel()
	c := etcdtest.Start(t, etcdtest.Config{Members: 3})
	t.Run("Conformance", func(t *testing.T) {
		storetest.Run(t, func(*testing.T) storetest.Opener {
			url := c.URL()
			return func() (store.Store, error) { return Open(url, Options{Lease: time.Minute}) }
		})
	})
	for name, test := range map[string]func(*testing.T, *etcdtest.Cluster){
		"HeirFencesOwner": heirFencesOwner, "LostReplies": lostReplies, "LargeRecords": largeRecords, "Encryption": encryption,
		"ForeignFormats": foreignFormats, "FollowSurvivesCompaction": followSurvivesCompaction, "CopyBothWays": copyBothWays,
	} {
		t.Run(name, func(t *testing.T) { test(t, c) })
	}
}

func heirFencesOwner(t *testing.T, c *etcdtest.Cluster) {
	url, ctx, r := c.URL(), t.Context(), storetest.Record(1, 3)
	owner, heir := open(t, url, Options{Lease: time.Minute}), open(t, url, Options{})
	owned, err := reserve.Take(ctx, owner, owner, reserve.Needs(r))
	must(t, err)
	must(t, owned.Write(ctx, r))

	other, err := reserve.Take(ctx, heir, heir, []string{"elsewhere"})
	if must(t, err); len(other.Recovers) > 0 {
		t.Fatalf("a live transaction is offered for recovery: %v", other.Recovers)
	}
	orphans, err := heir.Orphans(ctx)
	if must(t, err); len(orphans) > 0 {
		t.Fatalf("a live transaction is an orphan: %v", orphans)
	}
	brief, cancel := context.WithTimeout(ctx, 200*time.Millisecond)
	defer cancel()
	if _, err := heir.Reserve(brief, []string{r.Devices[2].Address}); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("reserving a held device: %v", err)
	}

	// The owner's own clock still says that all is well.
	_, err = c.Client.Revoke(ctx, owner.lease.session.Lease())
	must(t, err)
	inherited, err := reserve.Take(ctx, heir, heir, []string{r.Devices[2].Address})
	must(t, err)
	if _, held := heir.Wanted(r.Devices[0].Address); !held || !cmp.Equal(inherited.Recovers, []string{r.ID}) {
		t.Fatalf("the heir recovers %v, and holds its other devices: %t", inherited.Recovers, held)
	}
	if err := owned.Write(ctx, storetest.Settle(storetest.Record(1, 3))); !errors.Is(err, txn.ErrFenced) || owned.Hold.Err() == nil {
		t.Fatalf("the old owner's decision: %v", err)
	}
	kept, err := heir.Record(ctx, r.ID)
	if must(t, err); !cmp.Equal(kept, r) {
		t.Error(cmp.Diff(r, kept))
	}
}

// lossy loses the reply to every txn that takes effect.
type lossy struct {
	clientv3.KV
	commits *atomic.Int32
}

type lossyTxn struct {
	clientv3.Txn
	commits *atomic.Int32
}

func (l lossy) Txn(ctx context.Context) clientv3.Txn { return lossyTxn{l.KV.Txn(ctx), l.commits} }

func (l lossyTxn) If(c ...clientv3.Cmp) clientv3.Txn  { l.Txn.If(c...); return l }
func (l lossyTxn) Then(o ...clientv3.Op) clientv3.Txn { l.Txn.Then(o...); return l }
func (l lossyTxn) Else(o ...clientv3.Op) clientv3.Txn { l.Txn.Else(o...); return l }

func (l lossyTxn) Commit() (*clientv3.TxnResponse, error) {
	got, err := l.Txn.Commit()
	if err == nil && got.Succeeded && len(got.Responses) > 0 {
		l.commits.Add(1)
		return nil, rpctypes.ErrTimeout
	}
	return got, err
}

func lostReplies(t *testing.T, c *etcdtest.Cluster) {
	s, ctx, commits := open(t, c.URL(), Options{}), t.Context(), new(atomic.Int32)
	s.client.KV = lossy{s.client.KV, commits}
	r, sub := storetest.Record(1, 2), &queue.Submission{ID: "a", Key: "k", Open: true}
	h, err := s.Reserve(ctx, reserve.Needs(r))
	must(t, err)
	must(t, h.Write(ctx, r))
	r.Devices[0].Decided = true
	must(t, h.Write(ctx, r))
	must(t, s.Save(ctx, sub))
	must(t, s.Save(ctx, sub))
	kept, err := s.Record(ctx, r.ID)
	if must(t, err); !kept.Devices[0].Decided || sub.Version != 2 || commits.Load() != 5 {
		t.Errorf("decided %t, version %d, after %d commits; want each of 5 once", kept.Devices[0].Decided, sub.Version, commits.Load())
	}
}

func keys(t *testing.T, c *etcdtest.Cluster, prefix string) int64 {
	t.Helper()
	got, err := c.Client.Get(t.Context(), prefix, clientv3.WithPrefix(), clientv3.WithCountOnly())
	must(t, err)
	return got.Count
}

func largeRecords(t *testing.T, c *etcdtest.Cluster) {
	s, ctx := open(t, c.URL(), Options{Lease: time.Minute}), t.Context()
	version := func(n int) *txn.Record {
		r := storetest.Settle(storetest.Record(1, 250))
		r.Token = hex.EncodeToString(storetest.Noise(n, 1600<<10)) // more than a request, compressed
		for i := range r.Devices {
			r.Devices[i].Intended.Key = fmt.Sprint(n)
		}
		return r
	}
	versions := []*txn.Record{version(0), version(1), version(2)}
	must(t, s.Write(ctx, versions[0]))
	chunks := keys(t, c, s.root+chunksTable)
	written := make(chan error, 1)
	go func() { written <- errors.Join(s.Write(ctx, versions[1]), s.Write(ctx, versions[2])) }()
	for done := false; !done; {
		done = len(written) > 0
		got, err := s.Record(ctx, versions[0].ID)
		if must(t, err); !slices.ContainsFunc(versions, func(r *txn.Record) bool { return r.Token == got.Token }) {
			t.Fatal("a reader saw a mixture of versions")
		}
	}
	must(t, <-written)
	if now := keys(t, c, s.root+chunksTable); chunks < 4 || now != chunks {
		t.Errorf("one version has %d chunks, and three leave %d", chunks, now)
	}
	for _, d := range versions[2].Devices {
		if b, err := s.Baseline(ctx, d.Address); err != nil || b.State.Key != "2" {
			t.Fatalf("the baseline of %s: %+v, %v", d.Name, b, err)
		}
	}
	_, err := s.Prune(ctx, store.Retention{Age: time.Hour})
	if must(t, err); keys(t, c, s.root) != 1+250 {
		t.Errorf("%d keys are left, want only the format and the baselines", keys(t, c, s.root))
	}
}

func newKey(t *testing.T) string {
	identity, err := age.GenerateX25519Identity()
	must(t, err)
	path := filepath.Join(t.TempDir(), "key")
	must(t, os.WriteFile(path, []byte(identity.String()), 0o600))
	return path
}

func encryption(t *testing.T, c *etcdtest.Cluster) {
	url, key, ctx := c.URL(), newKey(t), t.Context()
	earlier := open(t, url, Options{})
	h, err := earlier.Reserve(ctx, []string{"r1"})
	must(t, err)
	_, err = Open(url, Options{KeyFile: key})
	wantError(t, err, "while transactions run")
	h.Release()

	s, secret := open(t, url, Options{KeyFile: key}), []byte("hunter2")
	wantError(t, earlier.Write(ctx, storetest.Record(1, 1)), "--store-key")
	name, err := s.Put(ctx, secret)
	must(t, err)
	must(t, s.Write(ctx, &txn.Record{ID: "t", Description: string(secret)}))
	must(t, s.Save(ctx, &queue.Submission{ID: "t", Key: string(secret)}))
	must(t, s.Tell(ctx, secret))
	all, err := c.Client.Get(ctx, s.root, clientv3.WithPrefix())
	must(t, err)
	for _, kv := range all.Kvs {
		if bytes.Contains(kv.Value, secret) || bytes.Contains(kv.Key, secret) {
			t.Errorf("%s is in clear", kv.Key)
		}
	}
	if data, err := open(t, url, Options{KeyFile: key, ReadOnly: true}).Get(ctx, name); err != nil || !bytes.Equal(data, secret) {
		t.Errorf("read back as %q, %v", data, err)
	}
	_, err = Open(url, Options{})
	wantError(t, err, "it is encrypted")
	_, err = Open(url, Options{KeyFile: newKey(t)})
	wantError(t, err, "another key")
}

func foreignFormats(t *testing.T, c *etcdtest.Cluster) {
	url := c.URL()
	if _, err := Open(url, Options{ReadOnly: true}); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("reading a store that is not there: %v", err)
	}
	s := open(t, url, Options{})
	put := func(key, value string) {
		_, err := c.Client.Put(t.Context(), s.root+key, value)
		must(t, err)
	}
	for _, value := range []string{"", "\x00x", "\x01no such upload"} {
		put(recordsTable+idKey("t"), value)
		_, err := s.Record(t.Context(), "t")
		wantError(t, err, "damaged")
	}
	for value, want := range map[string]string{`{"version":2}`: "upgrade Lockstep", "other": "something other than Lockstep"} {
		put(metaKey, value)
		_, err := Open(url, Options{})
		wantError(t, err, want)
	}
}

func followSurvivesCompaction(t *testing.T, c *etcdtest.Cluster) {
	s := open(t, c.URL(), Options{})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var resets int
	var heard []string
	s.Follow(ctx, reserve.Follower{
		Reset: func() error {
			// The first watch starts at a revision that is gone by then.
			if resets++; resets == 1 {
				return errors.Join(s.Save(ctx, &queue.Submission{ID: "a"}), s.Save(ctx, &queue.Submission{ID: "b"}), c.Compact(ctx))
			}
			return s.Save(ctx, &queue.Submission{ID: "after"})
		},
		Saved: func(sub *queue.Submission) {
			if heard = append(heard, sub.ID); sub.ID == "after" {
				cancel()
			}
		},
	})
	if resets != 2 || !slices.Equal(heard, []string{"after"}) {
		t.Errorf("heard of %q, with %d resets", heard, resets)
	}
}

// contents is all that a store has, with data in place of its keys.
func contents(t *testing.T, s storecopy.Store) (all []any) {
	ctx := t.Context()
	data := func(key *string) {
		if *key != "" {
			got, err := s.Get(ctx, *key)
			must(t, err)
			*key = string(got)
		}
	}
	page, err := s.List(ctx, store.Query{})
	must(t, err)
	for _, summary := range page.Transactions {
		r, err := s.Record(ctx, summary.ID)
		must(t, err)
		data(&r.Devices[0].Intended.Key)
		sub, err := s.SubmissionByKey(ctx, r.Token)
		must(t, err)
		all = append(all, r, sub.ID, sub.State)
	}
	open, err := s.OpenSubmissions(ctx)
	must(t, err)
	for _, sub := range open {
		all = append(all, sub.ID)
	}
	b, err := s.Baseline(ctx, "pruned:830")
	must(t, err)
	data(&b.State.Key)
	return append(all, b)
}

func copyBothWays(t *testing.T, c *etcdtest.Cluster) {
	ctx := t.Context()
	file := func() storecopy.Store {
		s, err := bolt.Open(filepath.Join(t.TempDir(), "store.db"), bolt.Options{})
		must(t, err)
		t.Cleanup(func() { must(t, s.Close()) })
		return s.(storecopy.Store)
	}
	source, back, url, key := file(), file(), c.URL(), newKey(t)
	for n := range 6 {
		r := storetest.Record(n, 2)
		if n < 4 {
			storetest.Settle(r)
		}
		if n == 0 {
			r.Devices[0].Address = "pruned:830"
		}
		var err error
		r.Devices[0].Intended.Key, err = source.Put(ctx, storetest.Noise(n, 100))
		must(t, errors.Join(err, source.Write(ctx, r), source.Save(ctx, &queue.Submission{ID: r.ID, Key: r.Token, Open: n >= 4, State: fmt.Append(nil, n)})))
	}
	_, err := source.Prune(ctx, store.Retention{Count: 3})
	must(t, err)

	live := open(t, url, Options{KeyFile: key})
	n, err := storecopy.Copy(ctx, source, live)
	if must(t, err); n != (storecopy.Copied{Transactions: 5, Unsettled: 2, Open: 2, Baselines: 2}) {
		t.Errorf("copied %+v", n)
	}
	_, err = storecopy.Copy(ctx, source, live)
	wantError(t, err, "not empty")
	moment := open(t, url, Options{KeyFile: key, ReadOnly: true})
	must(t, live.Write(ctx, storetest.Record(9, 1))) // a backup does not see it
	_, err = storecopy.Copy(ctx, moment, back)
	must(t, err)
	for _, s := range []storecopy.Store{moment, back} {
		if diff := cmp.Diff(contents(t, source), contents(t, s)); diff != "" {
			t.Error(diff)
		}
	}
}

func TestBadURLsAreNotQuoted(t *testing.T) {
	for _, url := range []string{
		"etcd://ops:hunter2@127.0.0.1:1", "etcd://127.0.0.1:1?password=hunter2", "https://hunter2:1", "etcd://ops:hunter2",
		"etcd://", "etcd://hunter2", "etcd://hunter2:1,", "etcd://hunter2:0", "etcd://hunter2:1/a/b",
	} {
		if _, _, err := parseURL(url); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", url, err)
		}
	}
}

func FuzzParseURL(f *testing.F) {
	f.Add("etcd://a:2379,[::1]:2379/name")
	f.Fuzz(func(t *testing.T, url string) {
		endpoints, name, err := parseURL(url)
		if err == nil && (len(endpoints) == 0 || name == "" || strings.Contains(name, "/") || strings.ContainsAny(url, "@?\n")) {
			t.Errorf("%q gave %q and %q", url, endpoints, name)
		}
	})
}
