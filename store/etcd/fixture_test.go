package etcd

import (
	"bytes"
	"encoding/gob"
	"slices"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lockstep-netconf/lockstep/internal/storage/etcdtest"
	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
	"github.com/lockstep-netconf/lockstep/store"
)

// A dump has a store's keys, less its name, in the order of their creation.
type dump []struct{ Key, Value string }

func TestFormat1(t *testing.T) {
	t.Parallel()
	c := etcdtest.Start(t, etcdtest.Config{Members: 1})
	opener := func(name string) storetest.Opener {
		return func() (store.Store, error) {
			return Open("etcd://"+c.Endpoints[0]+"/"+name, Options{Lease: time.Minute})
		}
	}
	data := storetest.PackedFixture(t, "v1.gob.zst", func() []byte {
		storetest.FillFixture(t, opener("new"), storetest.Large())
		got, err := c.Client.Get(t.Context(), "/new/", clientv3.WithPrefix(), clientv3.WithSort(clientv3.SortByCreateRevision, clientv3.SortAscend))
		must(t, err)
		entries := make(dump, len(got.Kvs))
		for i, kv := range got.Kvs {
			entries[i].Key, entries[i].Value = strings.TrimPrefix(string(kv.Key), "/new/"), string(kv.Value)
		}
		var out bytes.Buffer
		must(t, gob.NewEncoder(&out).Encode(entries))
		return out.Bytes()
	})
	var entries dump
	must(t, gob.NewDecoder(bytes.NewReader(data)).Decode(&entries))
	if !slices.ContainsFunc(entries, func(e struct{ Key, Value string }) bool {
		return strings.HasPrefix(e.Key, "chunks/") && strings.HasSuffix(e.Key, "/000001")
	}) {
		t.Fatal("the fixture has no value in chunks")
	}
	for _, e := range entries {
		_, err := c.Client.Put(t.Context(), "/old/"+e.Key, e.Value)
		must(t, err)
	}
	storetest.CheckFixture(t, opener("old"), storetest.Large())
}
