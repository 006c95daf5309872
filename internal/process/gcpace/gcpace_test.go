package gcpace

import (
	"runtime"
	"testing"
)

func TestPaceLeavesRoomAtEverySize(t *testing.T) {
	const mib = 1 << 20
	for _, c := range []struct {
		usage
		percent int
		limit   int64
	}{
		{usage{}, 800, softLimit},
		{usage{live: 200 * mib}, 46, softLimit},
		{usage{live: 400 * mib, roots: 52 * mib, stacks: 300 * mib, other: 50 * mib}, 100, softLimit},
		{usage{live: 400 * mib, mapped: 75 * mib}, 38, softLimit - 75*mib},
		{usage{live: 400 * mib, mapped: 9000 * mib}, 38, softLimit - softLimit/4},
		{usage{live: 4000 * mib, other: 200 * mib}, 30, 5000 * mib},
	} {
		if percent, limit := c.pace(); percent != c.percent || limit != c.limit {
			t.Errorf("%+v: got %d%% within %d, want %d%% within %d", c.usage, percent, limit, c.percent, c.limit)
		}
	}
}

func TestTheRuntimeHasEveryMetricOfUsage(t *testing.T) {
	runtime.GC()
	if u := readUsage(); min(u.cycles, u.live, u.roots, u.stacks, u.other, u.mapped) == 0 {
		t.Errorf("got %+v", u)
	}
}
