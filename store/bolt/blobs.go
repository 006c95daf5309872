package bolt

import (
	"context"
	"crypto/sha256"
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
	sum, err := hex.DecodeString(key)
	if err != nil || len(sum) != sha256.Size {
		return nil, s.explain(missing)
	}
	// A blob leaves the buffer only once it is in the file, so look there first.
	s.mu.Lock()
	value := s.buffer[digest(sum)]
	s.mu.Unlock()

	var data []byte
	err = s.read(ctx, func(v *view) (err error) {
		if value != nil {
			data, err = s.codec.Decode(value)
			return err
		}
		place, err := v.get(digestsBucket, sum)
		if err != nil {
			return err
		}
		if place == nil {
			return missing
		}
		if data, err = v.need(blobsBucket, place); err == nil && !s.codec.Names(digest(sum), data) {
			return damaged("data %s does not match its digest", key)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return data, nil
}
