// Package stores finds and opens the store that the flags name, in a file or in etcd.
package stores

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"filippo.io/age"

	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/store/etcd"
)

// ErrMissing is returned where opening would create a store, and must not.
var ErrMissing = errors.New("there is no store")

// Settings name a store.
type Settings struct {
	// Path is a file or a URL. Default puts it under StateHome, which is XDG_STATE_HOME.
	Path, StateHome, KeyFile string
	Default                  bool
	Keep                     store.Retention
	Etcd                     Etcd
}

func (s *Settings) path() (string, error) {
	if !s.Default {
		return s.Path, nil
	}
	return s.defaultPath()
}

func (s *Settings) defaultPath() (string, error) {
	// The XDG specification says to ignore a relative path.
	state := s.StateHome
	if !filepath.IsAbs(state) {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("no place for the journal (%w): give --store FILE", err)
		}
		state = filepath.Join(home, ".local", "state")
	}
	return filepath.Join(state, "lockstep", "store.db"), nil
}

// PlanNotes are kept beside a store's file, or else where one would be by default.
func (s *Settings) PlanNotes() transact.PlanNotes {
	path, err := s.path()
	if isURL(path) {
		path, err = s.defaultPath()
	}
	if err != nil {
		return transact.PlanNotes{}
	}
	return transact.PlanNotes{Dir: path + ".plans", KeyFile: s.KeyFile}
}

// Open opens the store for a command that writes, and creates it if need be.
func (s *Settings) Open() (queue.Store, error) { return s.open(bolt.Options{}) }

func (s *Settings) open(o bolt.Options) (queue.Store, error) {
	path, err := s.path()
	if err != nil {
		return nil, err
	}
	if o.KeyFile = s.KeyFile; !isURL(path) {
		return withQueue(bolt.Open(path, o))
	}
	options, err := s.Etcd.options(path)
	if err != nil {
		return nil, err
	}
	options.KeyFile, options.ReadOnly = o.KeyFile, o.ReadOnly
	return withQueue(etcd.Open(path, options))
}

// withQueue shows the queue that both kinds of store have, and do not export.
func withQueue(s store.Store, err error) (queue.Store, error) {
	if err != nil {
		return nil, err
	}
	return s.(queue.Store), nil
}

// Check returns ErrMissing where opening would create a store.
func (s *Settings) Check() error {
	path, err := s.path()
	if err != nil {
		return err
	}
	if isURL(path) {
		var opened store.Store
		if opened, err = s.open(bolt.Options{ReadOnly: true}); err == nil {
			err = opened.Close()
		}
		if !errors.Is(err, store.ErrNotFound) {
			return err
		}
	} else if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return fmt.Errorf("%w at %s; if the transactions used another, name it with --store", ErrMissing, path)
}

// OpenExisting never creates the store.
func (s *Settings) OpenExisting(o bolt.Options) (queue.Store, error) {
	if err := s.Check(); err != nil {
		return nil, err
	}
	return s.open(o)
}

// Close prunes the store first, if there is a rule for that.
func (s *Settings) Close(opened store.Store) (err error) {
	if s.Keep != (store.Retention{}) {
		if _, err = opened.Prune(context.Background(), s.Keep); err != nil {
			err = fmt.Errorf("pruning: %w", err)
		}
	}
	return errors.Join(err, opened.Close())
}

// With lends do the store, which has to exist. Print results afterwards:
// that can wait on a pager for ever, and must not hold the store.
func With[T any](s *Settings, o bolt.Options, do func(store.Store) (T, error)) (value T, _ error) {
	opened, err := s.OpenExisting(o)
	if err != nil {
		return value, err
	}
	value, err = do(opened)
	return value, errors.Join(err, opened.Close())
}

// WriteKey makes a file with a new key for a store. It replaces none.
func WriteKey(path string) error {
	identity, err := age.GenerateX25519Identity()
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, "# public key: %s\n%s\n", identity.Recipient(), identity)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
