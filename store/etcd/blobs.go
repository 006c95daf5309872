package etcd

import (
	"context"
	"encoding/hex"
	"fmt"
	"sync"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/internal/codec"
)

// pinned returns the ticket, for no device, that keeps Prune from the data of
// callers without a hold. Unless it is to make one, it may return nil.
func (s *shared) pinned(ctx context.Context, create bool) (_ *hold, err error) {
	s.pinning.Lock()
	defer s.pinning.Unlock()
	switch {
	case s.pin != nil && s.pin.Err() != nil:
		s.pin = nil
		return nil, errLapsed // what was Put may be gone
	case s.pin == nil && create:
		s.pin, err = s.reserve(ctx, nil)
	}
	return s.pin, err
}

// Put keeps data, once per content, and returns its digest in hex.
func (s *shared) Put(ctx context.Context, data []byte) (string, error) {
	h, err := s.pinned(ctx, true)
	if err != nil {
		return "", s.explain(err)
	}
	return h.Put(ctx, data)
}

func (h *hold) Put(ctx context.Context, data []byte) (string, error) {
	sum := h.store.codec.Name(data)
	name := hex.EncodeToString(sum[:])
	upload, _ := h.blobs.LoadOrStore(sum, sync.OnceValue(func() error { return h.upload(ctx, name, data) }))
	if err := upload.(func() error)(); err != nil {
		h.blobs.Delete(sum)
		return "", h.store.explain(err)
	}
	return name, nil
}

func (h *hold) upload(ctx context.Context, name string, data []byte) error {
	s := h.store
	s.putting <- struct{}{}
	defer func() { <-s.putting }()
	value, err := s.codec.Encode(data)
	if err != nil {
		return err
	}
	key := s.root + blobsTable + name
	touch, absent := clientv3.OpPut(s.root+touchedTable+name, ""), []clientv3.Cmp{modifiedAt(key, 0)}
	return h.do(ctx, func(ctx context.Context) error {
		if len(value) <= chunkSize {
			_, err := s.commit(ctx, h, nil, touch, clientv3.OpTxn(absent, []clientv3.Op{s.putSmall(key, value)}, nil))
			return err
		}
		// Once it is touched, Prune leaves alone both a copy that is there and our chunks.
		if _, err := s.commit(ctx, h, nil, touch); err != nil {
			return err
		}
		if got, err := s.get(ctx, key, clientv3.WithCountOnly()); err != nil || got.Count > 0 {
			return err
		}
		ops, err := s.stage(ctx, h, key, value)
		if err == nil {
			_, err = s.commit(ctx, h, absent, ops...)
		}
		return err
	})
}

// Get returns the data for a key from Put.
func (s *shared) Get(ctx context.Context, key string) (data []byte, err error) {
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		data, err = s.blob(ctx, key)
		return err
	})
	return data, s.explain(err)
}

func (h *hold) Get(ctx context.Context, key string) (data []byte, err error) {
	err = h.do(ctx, func(ctx context.Context) (err error) {
		data, err = h.store.blob(ctx, key)
		return err
	})
	return data, h.store.explain(err)
}

func (s *shared) blob(ctx context.Context, name string) ([]byte, error) {
	missing := fmt.Errorf("data %q is %w", name, store.ErrNotFound)
	sum, ok := codec.ParseDigest(name)
	if !ok {
		return nil, missing
	}
	got, err := s.get(ctx, s.root+blobsTable+name)
	if err != nil {
		return nil, err
	}
	if len(got.Kvs) == 0 {
		return nil, missing
	}
	data, err := s.content(ctx, got.Kvs[0])
	if err == nil && !s.codec.Names(sum, data) {
		return nil, fmt.Errorf("%w: data %s does not match its digest", codec.ErrDamaged, name)
	}
	return data, err
}
