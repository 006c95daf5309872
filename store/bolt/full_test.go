//go:build linux || darwin

package bolt

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/storage/storetest"
)

// The kernel refuses to grow the file. The limit covers a whole process, so
// the test runs in a child.
func TestFullDisk(t *testing.T) {
	const child = "LOCKSTEP_TEST_FULL_DISK"
	if os.Getenv(child) == "" {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestFullDisk$")
		cmd.Env = append(os.Environ(), child+"=1")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	var room syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &room))
	limit := func(size uint64) {
		must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: size, Max: room.Max}))
	}
	defer limit(room.Cur)

	path := tempPath(t)
	for _, size := range []uint64{0, 5000, 4 * pageSize} {
		limit(size)
		_, err := openFile(path, Options{})
		wantError(t, err, path, "free space")
		if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 0 {
			t.Fatalf("a failed creation left %v", left)
		}
	}

	limit(1 << 17)
	s, r, data := open(t, path), storetest.Record(1, 1), storetest.Noise(1, 1<<20)
	must(t, s.Write(t.Context(), r))
	putData(t, s, data)
	for range 2 {
		wantError(t, s.Write(t.Context(), storetest.Record(2, 1)), path, "free space")
	}
	if records, err := s.Unsettled(t.Context()); len(records) != 1 {
		t.Fatalf("%d records, error %v", len(records), err)
	}

	limit(room.Cur)
	must(t, s.Write(t.Context(), r))
	limit(2 * pageSize) // the file need not grow, but its pages cannot be written
	wantError(t, s.Write(t.Context(), r), path, "free space")
	limit(room.Cur)
	must(t, s.Write(t.Context(), r))
	must(t, s.Close())
	wantData(t, open(t, path), data)
}
