package bolt

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/internal/codec"
)

const fewFreePages = 8192

// Options are the settings for Open. The zero value is ready for use.
type Options struct {
	// Wait is how long to wait for another job to release the file. The default
	// is 5 s; a negative value does not wait.
	Wait time.Duration
	// KeyFile names an age identity file. From the first time that a store is
	// opened for writing with one, it encrypts what it writes and needs the key.
	KeyFile string
	// ReadOnly shares the file with other readers, and never creates or changes it.
	ReadOnly bool
}

// Open opens the store at path for this process alone. It creates the file and
// its directories, for their owner only, if they are missing.
func Open(path string, o Options) (store.Store, error) {
	s, err := openFile(path, o)
	if err != nil {
		return nil, err
	}
	return s, nil
}

func openFile(path string, o Options) (*fileStore, error) {
	if path == "" {
		return nil, errors.New("the store's path is empty; name a file")
	}
	s := &fileStore{
		path:      path,
		putting:   make(chan struct{}, codec.Workers()),
		turn:      make(chan struct{}, 1),
		spillAt:   spillBytes,
		failpoint: func(step) error { return nil },
		readOnly:  o.ReadOnly,
		pinned:    map[digest]time.Time{},
		buffer:    map[digest][]byte{},
	}
	key, err := codec.LoadKey(o.KeyFile)
	if err == nil {
		err = s.open(time.Now().Add(cmp.Or(o.Wait, 5*time.Second)))
	}
	if err != nil {
		return nil, s.explain(err)
	}
	if err := s.unlock(key); err != nil {
		return nil, errors.Join(s.explain(err), s.Close())
	}
	return s, nil
}

// unlock checks the key of an encrypted store, or begins to encrypt with it.
func (s *fileStore) unlock(key *codec.Key) error {
	envelope, err := newView(s.current, s.codec).get(mainBucket, envelopeKey)
	if err == nil && envelope == nil {
		if key == nil || s.readOnly {
			return nil
		}
		if envelope, err = key.NewEnvelope(); err == nil {
			err = s.commit(func(c change) error { return c.put(mainBucket, envelopeKey, codec.Plain(envelope)) })
		}
	}
	if err != nil {
		return err
	}
	return s.codec.Unlock(key, envelope)
}

func (s *fileStore) open(deadline time.Time) (err error) {
	if s.codec, err = codec.New(); err != nil {
		return err
	}
	switch info, err := os.Stat(s.path); {
	case errors.Is(err, fs.ErrNotExist) && !s.readOnly:
		if err := create(s.path); err != nil {
			return fmt.Errorf("cannot create it: %w; check the directory and its free space, or choose another path", err)
		}
	case err != nil:
		return unusable(err)
	case !info.Mode().IsRegular():
		return errors.New("not a regular file; name a file for the store")
	}
	target, err := filepath.EvalSymlinks(s.path)
	if err != nil {
		return unusable(err)
	}
	s.holder = target + ".holder"

	// Opening for writing would fill an empty file and trust the free list, so
	// the file is first checked read-only.
	if err := s.attach(deadline, true); err != nil || s.readOnly {
		return err
	}
	if err := s.db.Close(); err != nil {
		return err
	}
	if err := s.attach(deadline, false); err != nil {
		return err
	}
	if err := s.adopt(filepath.Dir(target)); err != nil {
		return errors.Join(unusable(err), s.db.Close())
	}
	announce(s.holder)
	return nil
}

func unusable(err error) error {
	return fmt.Errorf("%w; check the path, its permissions and its disk, or choose another path", err)
}

// attach locks the file and checks it.
func (s *fileStore) attach(deadline time.Time, readOnly bool) (err error) {
	s.db, err = bbolt.Open(s.path, 0o600, &bbolt.Options{
		ReadOnly:     readOnly,
		Timeout:      max(time.Until(deadline), 1), // 0 would wait for ever
		PageSize:     pageSize,
		FreelistType: s.freelistType(),
		NoStatistics: true,
		OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
			s.file, err = os.OpenFile(name, flag&^os.O_CREATE, mode)
			return s.file, err
		},
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return fmt.Errorf("%w by %s; wait for that job to end, then try again", ErrBusy, describeHolder(s.holder))
	}
	if err != nil {
		return diagnose(s.path, err)
	}
	if s.current, err = readSnapshot(s.file); err == nil {
		err = newView(s.current, s.codec).identify()
	}
	if err != nil {
		return errors.Join(err, s.db.Close())
	}
	return nil
}

// freelistType goes by the read-only look at the file. An array opens ten times
// as fast, but a write searches it from the start.
func (s *fileStore) freelistType() bbolt.FreelistType {
	if s.current != nil && len(s.current.free) > fewFreePages {
		return bbolt.FreelistMapType
	}
	return bbolt.FreelistArrayType
}

// diagnose finds out whether bbolt refused the file for its content.
func diagnose(path string, refusal error) error {
	if file, err := os.Open(path); err == nil {
		defer file.Close()
		if _, err := readSnapshot(file); errors.Is(err, ErrDamaged) || errors.Is(err, errForeign) {
			return err
		}
	}
	return unusable(refusal)
}

// adopt makes the file private, and what it shows durable: recovery is about
// to act on it.
func (s *fileStore) adopt(dir string) error {
	info, err := s.file.Stat()
	if err != nil {
		return err
	}
	if runtime.GOOS != "windows" && info.Mode().Perm()&^0o600 != 0 {
		if err := s.file.Chmod(0o600); err != nil {
			return err
		}
	}
	if s.current.receipted {
		return nil
	}
	// A new file has no receipt either, so this is what makes its name durable.
	if err := errors.Join(s.current.resync(), syncDir(dir)); err != nil {
		return err
	}
	_ = s.current.writeReceipt() // the commit is durable without it
	return nil
}

// create builds a store under another name and links it into place. The path
// never holds half a store, and of two jobs that race, both use the winner's.
func create(path string) error {
	dir := filepath.Dir(path)
	if err := makeDirs(dir); err != nil {
		return err
	}
	temp, err := os.CreateTemp(dir, ".lockstep-new-*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	if err := temp.Close(); err != nil {
		return err
	}
	db, err := bbolt.Open(temp.Name(), 0o600, &bbolt.Options{PageSize: pageSize})
	if err != nil {
		return err
	}
	if err := errors.Join(db.Update(initialize), db.Close()); err != nil {
		return err
	}
	if err := os.Link(temp.Name(), path); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

func initialize(tx *bbolt.Tx) error {
	for _, name := range buckets {
		if _, err := tx.CreateBucket([]byte(name)); err != nil {
			return err
		}
	}
	return errors.Join(
		put{mainBucket, versionKey, codec.Plain([]byte(strconv.Itoa(formatVersion)))}.to(tx),
		put{mainBucket, headKey, codec.Plain([]byte("{}"))}.to(tx),
	)
}

// makeDirs is os.MkdirAll, made durable.
func makeDirs(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeDirs(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(parent)
}

func syncDir(dir string) error {
	if runtime.GOOS == "windows" { // which cannot sync a directory
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
