package bolt

import (
	"os"
	"testing"

	"filippo.io/age"

	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
	"github.com/lockstep-netconf/lockstep/store"
)

func TestFormat1(t *testing.T) {
	key := tempPath(t)
	must(t, os.WriteFile(key, storetest.Fixture(t, "v1-test.key", func() []byte {
		identity, err := age.GenerateX25519Identity()
		must(t, err)
		return []byte("# For the test fixture only. It is no secret.\n" + identity.String() + "\n")
	}), 0o600))
	checkpoint := []byte("<data/>")
	for name, o := range map[string]Options{"v1-plain": {}, "v1-encrypted": {KeyFile: key}} {
		t.Run(name, func(t *testing.T) {
			path := tempPath(t)
			open := func() (store.Store, error) { return Open(path, o) }
			must(t, os.WriteFile(path, storetest.PackedFixture(t, name+".db.zst", func() []byte {
				storetest.FillFixture(t, open, checkpoint)
				data, err := os.ReadFile(path)
				must(t, err)
				return data
			}), 0o600))
			if o.KeyFile != "" {
				_, err := Open(path, Options{})
				wantError(t, err, "it is encrypted")
			}
			storetest.CheckFixture(t, open, checkpoint)
		})
	}
}
