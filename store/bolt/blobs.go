package bolt

import (
	"context"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/internal/codec"
)

// spillBytes is the compressed size at which blobs stop waiting for a Write.
const spillBytes = 32 << 20

type digest = codec.Digest

// Put keeps data, once per content, and returns its digest in hex. The data
// is durable when the next Write returns.
func (s *fileStore) Put(ctx context.Context, data []byte) (string, error) {
	if err := ctx.Err(); err != nil {
		return "", err
	}
	select {
	case s.putting <- struct{}{}:
		defer func() { <-s.putting }()
	case <-ctx.Done():
		return "", ctx.Err()
	}
	sum := s.codec.Name(data)
	if err := s.keep(sum, data); err != nil {
		return "", s.explain(err)
	}
	return hex.EncodeToString(sum[:]), nil
}

func (s *fileStore) keep(sum digest, data []byte) error {
	s.mu.Lock()
	s.pinned[sum] = time.Now()
	have, full := s.buffer[sum] != nil, s.buffered >= s.spillAt
	s.mu.Unlock()
	if have {
		return nil
	}
	// Spilling first keeps the buffer bounded while the disk is full.
	if full {
		if err := s.submit(); err != nil {
			return err
		}
	}
	value, err := s.codec.Encode(data)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.buffer[sum] == nil {
		s.buffer[sum] = value
		s.buffered += len(value)
	}
	return nil
}

// Get returns the data for a key from Put.
func (s *fileStore) Get(ctx context.Context, key string) ([]byte, error) {
	missing := fmt.Errorf("data %q is %w", key, store.ErrNotFound)
	sum, ok := codec.ParseDigest(key)
	if !ok {
		return nil, s.explain(missing)
	}
	// A blob leaves the buffer only once it is in the file, so look there first.
	s.mu.Lock()
	value := s.buffer[sum]
	s.mu.Unlock()

	return read(ctx, s, func(v *view) ([]byte, error) {
		if value != nil {
			return s.codec.Decode(value)
		}
		place, err := v.get(digestsBucket, sum[:])
		if err != nil {
			return nil, err
		}
		if place == nil {
			return nil, missing
		}
		data, err := v.need(blobsBucket, place)
		if err == nil && !s.codec.Names(sum, data) {
			return nil, damaged("data %s does not match its digest", key)
		}
		return data, err
	})
}
