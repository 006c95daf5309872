package recovery

import (
	"path"
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// staged returns the files that the binary has named in URLs and that the device has.
func staged(b *harness.Bed, d *harness.Device) []string {
	b.T.Helper()
	files, err := d.Files()
	harness.Must(b.T, err)
	return slices.DeleteFunc(files, func(name string) bool {
		return !slices.ContainsFunc(d.Proxy.RPCs(), func(rpc rig.RPC) bool {
			return path.Base(rpc.Body.Text("target", "url")) == name
		})
	})
}

func TestStagedFilesAreUsedAndDeleted(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		status int
		crash  bool
		want   string
	}{
		"commit": {200, false, "committed"},
		"abort":  {503, false, "rolled-back"},
		"crash":  {200, true, "rolled-back"},
	} {
		t.Run(name, func(t *testing.T) {
			harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
				visit := harness.NewBreakpoint(t)
				b.Amend("stage_url: file:///\nchecks: [{http: " + harness.Probe(t, c.status, visit.Hold) + "}]")
				p := b.Apply()
				visit.Await(p)
				want, fromFile := 2, true
				if path.Base(t.Name()) == "sim-clixon" { // it cannot be sent a file, so only its checkpoint is one
					want, fromFile = 1, false
				}
				for _, d := range b.Devices {
					if files := staged(b, d); len(files) != want {
						t.Errorf("%s has the files %q, want %d", d.Name, files, want)
					}
					if slices.ContainsFunc(d.Proxy.RPCs(), func(rpc rig.RPC) bool { return rpc.Op == "edit-config" && rpc.Body.Find("url") != nil }) != fromFile {
						t.Errorf("whether %s loaded the change from a file is not %t", d.Name, fromFile)
					}
				}
				if c.crash {
					p.Kill()
					b.WantTrue(b.WantRecovered(b.Recover(), c.want), b.Devices...)
				} else {
					visit.Release()
					b.WantOutcome(p, c.want)
				}
				wantNothingStaged(b)
			})
		})
	}
}

func TestFileStagedJustBeforeACrashIsDeleted(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		b.Amend("stage_url: file:///")
		crashAll(b, harness.Point{Op: "copy-config", Nth: 1, Side: rig.CutAfter})
		for _, d := range b.Devices {
			if len(staged(b, d)) == 0 {
				t.Fatalf("%s has no file to delete", d.Name)
			}
		}
		b.WantTrue(b.WantRecovered(b.Recover(), "rolled-back"), b.Devices...)
		wantNothingStaged(b)
	})
}

func wantNothingStaged(b *harness.Bed) {
	b.T.Helper()
	for _, d := range b.Devices {
		if files := staged(b, d); len(files) > 0 {
			b.T.Errorf("%s is left with %q", d.Name, files)
		}
	}
}
