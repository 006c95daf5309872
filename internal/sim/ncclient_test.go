package sim_test

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

func TestNcclientDrivesAConfirmedCommit(t *testing.T) {
	const python = "/usr/bin/python3"
	if err := exec.Command(python, "-c", "import ncclient").Run(); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatalf("%s cannot import ncclient (%v): install python3-ncclient", python, err)
		}
		t.Skipf("%s cannot import ncclient: install python3-ncclient to run this test", python)
	}
	for _, kind := range []sim.Kind{sim.Candidate, sim.Base10} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			fleet, err := sim.StartFleet(dir, sim.Config{Kind: kind})
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = fleet.Close() }()
			d := fleet.Devices[0]
			var tried atomic.Bool
			d.CutOffWhen(func(running string) bool {
				tried.CompareAndSwap(false, strings.Contains(running, ">lapsed<"))
				return false
			}, true)
			cmd := exec.CommandContext(t.Context(), python, "testdata/confirmed_commit.py", dir, strconv.Itoa(d.Port()))
			cmd.Env = []string{"HOME=" + dir}
			if out, err := cmd.CombinedOutput(); err != nil {
				t.Fatalf("%v\n%s", err, out)
			}
			if !tried.Load() {
				t.Error("the commit that timed out never reached running")
			}
			if !strings.Contains(d.Running(), ">kept<") || d.Locked() || d.Pending() {
				t.Errorf("running %s, locked %v, pending %v", d.Running(), d.Locked(), d.Pending())
			}
		})
	}
}
