package bolt

import (
	"bytes"
	"encoding/hex"
	"os"
	"testing"

	"filippo.io/age"

	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/txn"
)

func newKeyFile(t *testing.T) string {
	identity, err := age.GenerateX25519Identity()
	must(t, err)
	path := tempPath(t) + ".key"
	must(t, os.WriteFile(path, []byte("\ufeff# a key\r \n "+identity.String()+" \r\n"), 0o600))
	return path
}

func TestConformanceEncrypted(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Opener {
		path, key := tempPath(t), newKeyFile(t)
		return func() (store.Store, error) { return Open(path, Options{KeyFile: key}) }
	})
}

func TestTurningEncryptionOn(t *testing.T) {
	path, key := tempPath(t), newKeyFile(t)
	// Noise does not compress, so what is in clear shows in the file.
	write := func(n int, o Options) (string, []byte) {
		s, err := openFile(path, o)
		must(t, err)
		data, r := storetest.Noise(n, 200), storetest.Settle(storetest.Record(n, 1))
		name, err := s.Put(t.Context(), data)
		must(t, err)
		r.Devices[0].Applied = txn.Snapshot{Key: name, Digest: keyOf(data)}
		must(t, s.Write(t.Context(), r))
		must(t, s.Close())
		return name, data
	}
	oldName, oldData := write(1, Options{})
	newName, newData := write(2, Options{KeyFile: key})
	guess, err := hex.DecodeString(keyOf(newData))
	must(t, err)
	if file := readFile(t, path); !bytes.Contains(file, oldData) || bytes.Contains(file, newData) || bytes.Contains(file, guess) {
		t.Error("the file should show the old data, and neither the new nor its hash")
	}

	for _, readOnly := range []bool{false, true} {
		_, err = openFile(path, Options{ReadOnly: readOnly})
		wantError(t, err, path, "encrypted", "--store-key")
		_, err = openFile(path, Options{ReadOnly: readOnly, KeyFile: newKeyFile(t)})
		wantError(t, err, path, "another key")
	}
	s, err := openFile(path, Options{KeyFile: key})
	must(t, err)
	defer s.Close()
	for name, want := range map[string][]byte{oldName: oldData, newName: newData} {
		if got, err := s.Get(t.Context(), name); err != nil || !bytes.Equal(got, want) {
			t.Errorf("Get(%s): %v", name, err)
		}
	}
	keyless := open(t, tempPath(t)).codec
	for _, bucket := range []string{historyBucket, summariesBucket, baselinesBucket} {
		must(t, newView(s.current, s.codec).scan(bucket, nil, nil, func(_, value []byte) (bool, error) {
			_, err := keyless.Decode(value)
			wantError(t, err, "does not decrypt")
			return false, nil
		}))
	}
}

func TestBadKeyFileCreatesNoStore(t *testing.T) {
	path, key := tempPath(t), tempPath(t)
	_, err := openFile(path, Options{KeyFile: key})
	wantError(t, err, key, "cannot read the key")
	must(t, os.WriteFile(key, []byte("hunter2\n"), 0o600))
	_, err = openFile(path, Options{KeyFile: key})
	wantError(t, err, key, "not an age identity file")
	if _, err := os.Stat(path); err == nil {
		t.Error("a store was created")
	}
}

func TestReadOnlyChangesNothing(t *testing.T) {
	path := tempPath(t)
	must(t, open(t, path).Close())
	before := readFile(t, path)
	s, err := openFile(path, Options{ReadOnly: true, KeyFile: newKeyFile(t)})
	must(t, err)
	wantError(t, s.Write(t.Context(), storetest.Record(1, 1)), "reading only")
	must(t, s.Close())
	if !bytes.Equal(before, readFile(t, path)) {
		t.Error("the file changed")
	}
}
