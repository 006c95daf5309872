// Package bolt keeps the journal and history in one bbolt file.
//
// bbolt trusts its pages: a damaged one can crash it, send it round a loop, or
// hide a key. So every value here carries a checksum, reads go through a
// checked walk of the pages, and bbolt writes only along paths that have
// passed that walk. Damage is found when it is reached, which keeps the time
// to open independent of the length of the history.
package bolt

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"go.etcd.io/bbolt"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/internal/codec"
	"github.com/lockstep-netconf/lockstep/txn"
)

var (
	// ErrBusy means that another job has the file open.
	ErrBusy = errors.New("in use")
	// ErrDamaged means that the file no longer holds what was written to it.
	ErrDamaged = codec.ErrDamaged

	errClosed   = errors.New("closed")
	errReadOnly = errors.New("open for reading only")
	errForeign  = errors.New("a bbolt file, but not a Lockstep store; choose another path")
)

// A fileStore is a store.Store in one file, which it holds exclusively.
type fileStore struct {
	path     string
	holder   string // the file that names this process to other jobs
	db       *bbolt.DB
	file     *os.File // db's own handle
	codec    *codec.Codec
	readOnly bool

	// putting bounds the Puts that have compressed data outside the buffer.
	putting chan struct{}
	// turn is held by the one goroutine that commits.
	turn    chan struct{}
	spillAt int
	// failpoint lets tests fail or pause a commit at a named step.
	failpoint func(step) error

	// mu guards the next four fields, and is never held over I/O.
	mu       sync.Mutex
	buffer   map[digest][]byte // encoded blobs that are not yet in the file
	buffered int
	next     *batch
	pinned   map[digest]time.Time // when each blob was last Put

	// disk guards the file and the fields below.
	disk    sync.RWMutex
	current *snapshot
	closed  bool
	// broken is set once it is unknown which commit will last.
	broken error
	// wedged means that bbolt panicked and may still hold its own locks.
	wedged bool
}

// Record returns the transaction with that ID.
func (s *fileStore) Record(ctx context.Context, id string) (*txn.Record, error) {
	return readJournal(ctx, s, func(v *view) (*txn.Record, error) {
		key, err := v.get(idsBucket, []byte(id))
		if err != nil {
			return nil, err
		}
		if key == nil {
			return nil, fmt.Errorf("transaction %q is %w", id, store.ErrNotFound)
		}
		return v.record(key)
	})
}

// Unsettled returns the records that recovery has work for, oldest first.
func (s *fileStore) Unsettled(ctx context.Context) ([]*txn.Record, error) {
	return readJournal(ctx, s, (*view).unsettled)
}

// Write replaces the record of that ID, and returns once it and the data of
// all earlier Puts are durable. The first Write of an ID fixes its place in
// the history, by Started.
func (s *fileStore) Write(ctx context.Context, record *txn.Record) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if record.ID == "" || len(record.ID) > maxID {
		return s.explain(fmt.Errorf("a transaction's ID must have 1 to %d bytes, not %d", maxID, len(record.ID)))
	}
	data, err := s.codec.EncodeJSON(record)
	if err != nil {
		return s.explain(fmt.Errorf("transaction %q: %w", record.ID, err))
	}
	return s.explain(s.submit(revision{record, data}))
}

// Close releases the file. Data that was Put since the last Write is dropped.
func (s *fileStore) Close() error {
	s.disk.Lock()
	defer s.disk.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	if s.readOnly {
		return s.explain(s.db.Close())
	}
	_ = os.Remove(s.holder) // only a courtesy, and the next holder replaces it
	if s.wedged {
		return s.explain(s.file.Close())
	}
	// The sync is for the last receipt.
	return s.explain(errors.Join(s.db.Sync(), s.db.Close()))
}

// read shows fn the last commit that is known to be durable.
func read[T any](ctx context.Context, s *fileStore, fn func(*view) (T, error)) (none T, _ error) {
	if err := ctx.Err(); err != nil {
		return none, err
	}
	s.disk.RLock()
	defer s.disk.RUnlock()
	if s.closed {
		return none, s.explain(errClosed)
	}
	value, err := fn(newView(s.current, s.codec))
	return value, s.explain(err)
}

// readJournal is read for records. Nobody may act on one while another version
// of it may be the one that lasts. Blobs never change, so a rollback can still
// get its checkpoints.
func readJournal[T any](ctx context.Context, s *fileStore, fn func(*view) (T, error)) (T, error) {
	return read(ctx, s, func(v *view) (none T, _ error) {
		if s.broken != nil {
			return none, s.broken
		}
		return fn(v)
	})
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

// explain names the file in an error, and says what to do about damage.
func (s *fileStore) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, ErrDamaged):
		return fmt.Errorf("store %s: %w; restore the file from a backup, or move it aside to start an empty store; "+
			"either way, check the devices of any unfinished transaction by hand", s.path, err)
	}
	return fmt.Errorf("store %s: %w", s.path, err)
}
