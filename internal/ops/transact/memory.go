package transact

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"sync"

	"github.com/klauspost/compress/s2"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

// memoryJournal is the journal of a plan: in memory, and gone with it.
type memoryJournal struct{ blobs sync.Map }

func (s *memoryJournal) Put(_ context.Context, data []byte) (string, error) {
	sum := sha256.Sum256(data)
	key := hex.EncodeToString(sum[:])
	if _, ok := s.blobs.Load(key); !ok {
		s.blobs.Store(key, string(s2.Encode(nil, data))) // a string, to shed the spare capacity
	}
	return key, nil
}

func (s *memoryJournal) Get(_ context.Context, key string) ([]byte, error) {
	packed, ok := s.blobs.Load(key)
	if !ok {
		return nil, store.ErrNotFound
	}
	return s2.Decode(nil, []byte(packed.(string)))
}

func (*memoryJournal) Write(context.Context, *txn.Record) error { return nil }
