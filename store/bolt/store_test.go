package bolt

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
	"github.com/lockstep-netconf/lockstep/store"
)

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Opener {
		path := tempPath(t)
		return func() (store.Store, error) { return Open(path, Options{}) }
	})
}

func tempPath(t testing.TB) string { return filepath.Join(t.TempDir(), "store.db") }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, path string) *fileStore {
	t.Helper()
	s, err := openFile(path, Options{})
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}
