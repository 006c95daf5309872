package bolt

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/lockstep-netconf/lockstep/store/internal/codec"
	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
)

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func TestOpenKeepsTheStorePrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no permission bits")
	}
	dir := filepath.Join(t.TempDir(), "a", "b")
	path := filepath.Join(dir, "store.db")
	wantMode := func(path string, want os.FileMode) {
		t.Helper()
		info, err := os.Stat(path)
		must(t, err)
		if got := info.Mode().Perm(); got != want {
			t.Errorf("%s has mode %o, want %o", path, got, want)
		}
	}
	must(t, open(t, path).Close())
	wantMode(filepath.Dir(dir), 0o700)
	wantMode(dir, 0o700)
	wantMode(path, 0o600)
	if left, _ := os.ReadDir(dir); len(left) != 1 {
		t.Errorf("the directory holds %v, want only the store", left)
	}
	must(t, os.Chmod(path, 0o666))
	open(t, path)
	wantMode(path, 0o600)
}

func TestOpenRefusesOtherFilesAndLeavesThem(t *testing.T) {
	edit := func(t *testing.T, path string, o *bbolt.Options, fn func(*bbolt.Tx) error) {
		db, err := bbolt.Open(path, 0o600, o)
		must(t, err)
		must(t, errors.Join(db.Update(fn), db.Close()))
	}
	foreign := func(o *bbolt.Options) func(*testing.T, string) {
		return func(t *testing.T, path string) {
			edit(t, path, o, func(tx *bbolt.Tx) error { _, err := tx.CreateBucket([]byte("theirs")); return err })
		}
	}
	ours := func(version []byte) func(*testing.T, string) {
		return func(t *testing.T, path string) {
			must(t, open(t, path).Close())
			edit(t, path, nil, put{mainBucket, versionKey, version}.to)
		}
	}
	content := func(data []byte) func(*testing.T, string) {
		return func(t *testing.T, path string) { must(t, os.WriteFile(path, data, 0o600)) }
	}
	for name, c := range map[string]struct {
		make func(*testing.T, string)
		want string
	}{
		"foreign":              {foreign(nil), "not a Lockstep store"},
		"foreign page size":    {foreign(&bbolt.Options{PageSize: 16384}), "not a Lockstep store"},
		"foreign no free list": {foreign(&bbolt.Options{NoFreelistSync: true}), "not a Lockstep store"},
		"newer version":        {ours(codec.Plain([]byte("2"))), `version "2", and this Lockstep reads version 1; upgrade`},
		"newer encoding":       {ours([]byte{9, '1'}), "encoding 9"},
		"empty":                {content(nil), "only 0 bytes"},
		"text":                 {content([]byte("devices: []\n")), "not a store"},
		"zeros":                {content(make([]byte, 1<<16)), "no valid header"},
		"noise":                {content(storetest.Noise(1, 1<<16)), "no valid header"},
	} {
		t.Run(name, func(t *testing.T) {
			path := tempPath(t)
			c.make(t, path)
			before := readFile(t, path)
			_, err := openFile(path, Options{})
			wantError(t, err, path, c.want)
			if !bytes.Equal(before, readFile(t, path)) {
				t.Error("the file was changed")
			}
		})
	}
	_, err := openFile(t.TempDir(), Options{})
	wantError(t, err, "not a regular file")
}

func TestSecondJobNamesTheHolder(t *testing.T) {
	path := tempPath(t)
	s := open(t, path)
	host, _ := os.Hostname()
	for _, wait := range []time.Duration{-1, 60 * time.Millisecond} {
		_, err := openFile(path, Options{Wait: wait})
		wantError(t, err, path, fmt.Sprint("pid ", os.Getpid()), host, filepath.Base(os.Args[0]), "user ", "since 2")
		if !errors.Is(err, ErrBusy) || strings.Contains(err.Error(), "-test.") {
			t.Errorf("want ErrBusy without arguments, got %v", err)
		}
	}
	must(t, os.WriteFile(s.holder, []byte("{"), 0o600))
	_, err := openFile(path, Options{Wait: -1})
	wantError(t, err, "in use by another process")
}

func TestJobsRacingToCreateShareOneStore(t *testing.T) {
	const jobs = 6
	path := filepath.Join(t.TempDir(), "new", "store.db")
	var group errgroup.Group
	for i := range jobs {
		group.Go(func() error {
			s, err := openFile(path, Options{Wait: time.Minute})
			if err != nil {
				return err
			}
			return errors.Join(s.Write(t.Context(), storetest.Record(i, 1)), s.Close())
		})
	}
	must(t, group.Wait())
	if records, err := open(t, path).Unsettled(t.Context()); len(records) != jobs {
		t.Fatalf("%d of %d records, error %v", len(records), jobs, err)
	}
}
