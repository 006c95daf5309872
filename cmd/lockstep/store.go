package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"github.com/lockstep-netconf/lockstep/internal/ops/transact"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/bolt"
	"github.com/lockstep-netconf/lockstep/store/etcd"
)

var errNoStore = errors.New("there is no store")

// openStore opens the store for a command that writes, and creates it if need be.
func (a *app) openStore() (queue.Store, error) {
	path, err := a.storePath()
	if err != nil {
		return nil, err
	}
	return a.openAt(path, bolt.Options{KeyFile: a.storeKey})
}

// planNotes are kept beside a store's file, or else where one would be by default.
func (a *app) planNotes() transact.PlanNotes {
	path, err := a.storePath()
	if isURL(path) {
		path, err = a.defaultStorePath()
	}
	if err != nil {
		return transact.PlanNotes{}
	}
	return transact.PlanNotes{Dir: path + ".plans", KeyFile: a.storeKey}
}

// openAt opens a file or a URL.
func (a *app) openAt(path string, o bolt.Options) (queue.Store, error) {
	if !isURL(path) {
		return withQueue(bolt.Open(path, o))
	}
	options, err := a.etcd.options(path)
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

// wantStore returns errNoStore where opening would create one.
func (a *app) wantStore(path string) error {
	_, err := os.Stat(path)
	if isURL(path) {
		var s store.Store
		if s, err = a.openAt(path, bolt.Options{KeyFile: a.storeKey, ReadOnly: true}); err == nil {
			err = s.Close()
		}
		if !errors.Is(err, store.ErrNotFound) {
			return err
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return fmt.Errorf("%w at %s; if the transactions used another, name it with --store", errNoStore, path)
}

func (a *app) openExisting(path string, o bolt.Options) (queue.Store, error) {
	if err := a.wantStore(path); err != nil {
		return nil, err
	}
	return a.openAt(path, o)
}

// closeStore prunes it first, if there is a rule for that.
func (a *app) closeStore(s store.Store) (err error) {
	if keep := a.retention(); keep != (store.Retention{}) {
		if _, err = s.Prune(context.Background(), keep); err != nil {
			err = fmt.Errorf("pruning: %w", err)
		}
	}
	return errors.Join(err, s.Close())
}

// withStore lends do the store, which has to exist. Print results afterwards:
// that can wait on a pager for ever, and must not hold the store.
func (a *app) withStore(o bolt.Options, do func(store.Store) error) error {
	path, err := a.storePath()
	if err != nil {
		return err
	}
	o.KeyFile = a.storeKey
	s, err := a.openExisting(path, o)
	if err != nil {
		return err
	}
	return errors.Join(do(s), s.Close())
}

// orEmpty takes a missing store for an empty one, and says so.
func (a *app) orEmpty(err error) error {
	if errors.Is(err, errNoStore) {
		a.complain(err)
		return nil
	}
	return err
}

func (a *app) keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "keygen FILE",
		Short: "Make a key file to encrypt the store with",
		Long: `Keygen writes a new age identity to FILE, for its owner only. It never replaces
a file. Keep a copy: without its key, an encrypted store cannot even recover.`,
		Example: "  lockstep keygen store.key\n  lockstep apply change.yaml --store-key store.key",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) != 1 {
				return usageError(cmd, fmt.Errorf("keygen takes one file, not %d", len(args)))
			}
			if err := writeStoreKey(args[0]); err != nil {
				return fmt.Errorf("no key was made: %w", err)
			}
			a.printResult(map[string]string{"key_file": args[0]},
				fmt.Sprintf("Wrote %s. Use it with --store-key, and keep a copy: the store cannot be read without it.", args[0]))
			return nil
		},
	}
}

func writeStoreKey(path string) error {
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
