package e2e

import (
	"path"
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// staged returns the files that the binary has named in URLs and that the device has.
func (b *bed) staged(d *device) []string {
	b.t.Helper()
	files, err := d.Files()
	must(b.t, err)
	return slices.DeleteFunc(files, func(name string) bool {
		return !slices.ContainsFunc(d.proxy.RPCs(), func(rpc rig.RPC) bool {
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
			onNetconfd(t, pair, func(t *testing.T, b *bed) {
				visit := newBreakpoint(t)
				b.amend("stage_url: file:///\nchecks: [{http: " + probe(t, c.status, visit.hold) + "}]")
				p := b.apply()
				visit.await(p)
				want, fromFile := 2, true
				if path.Base(t.Name()) == "sim-clixon" { // it cannot be sent a file, so only its checkpoint is one
					want, fromFile = 1, false
				}
				for _, d := range b.devices {
					if files := b.staged(d); len(files) != want {
						t.Errorf("%s has the files %q, want %d", d.Name, files, want)
					}
					if slices.ContainsFunc(d.proxy.RPCs(), func(rpc rig.RPC) bool { return rpc.Op == "edit-config" && rpc.Body.Find("url") != nil }) != fromFile {
						t.Errorf("whether %s loaded the change from a file is not %t", d.Name, fromFile)
					}
				}
				if c.crash {
					p.kill()
					b.wantTrue(b.wantRecovered(b.recover(), c.want), b.devices...)
				} else {
					visit.release()
					b.wantOutcome(p, c.want)
				}
				b.wantNothingStaged()
			})
		})
	}
}

func TestFileStagedJustBeforeACrashIsDeleted(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		b.amend("stage_url: file:///")
		b.crashAll(point{"copy-config", 1, rig.CutAfter})
		for _, d := range b.devices {
			if len(b.staged(d)) == 0 {
				t.Fatalf("%s has no file to delete", d.Name)
			}
		}
		b.wantTrue(b.wantRecovered(b.recover(), "rolled-back"), b.devices...)
		b.wantNothingStaged()
	})
}

func (b *bed) wantNothingStaged() {
	b.t.Helper()
	for _, d := range b.devices {
		if files := b.staged(d); len(files) > 0 {
			b.t.Errorf("%s is left with %q", d.Name, files)
		}
	}
}
