package sim_test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

func TestActions(t *testing.T) {
	refuse := &sim.RPCError{Tag: "access-denied", Message: "no"}
	// The transcript is the reply to a commit, the hostname, and whether the lock is held.
	for want, action := range map[string]sim.Action{
		"ok new true":            {Delay: time.Millisecond},
		"access-denied old true": {Refuse: refuse},
		"access-denied new true": {Refuse: refuse, Apply: true},
		"ok old true":            {FakeOK: true},
		"dropped old false":      {DropBefore: true},
		"dropped new false":      {DropAfter: true},
		"dropped new true":       {DropAfter: true, Linger: true},
	} {
		t.Run(want, func(t *testing.T) {
			b := start(t, sim.Config{})
			c := b.login().do(lock("candidate"), edit("new"))
			b.Intercept(func(sim.Call) sim.Action { return action })
			c.try(commit)
			b.Intercept(nil)
			b.look()
			b.note(b.Locked())
			b.expect(want)
		})
	}
}

func TestLingeringSessionHoldsItsLockUntilKilled(t *testing.T) {
	b := start(t, sim.Config{})
	c := b.login().do(lock("candidate"))
	b.Intercept(func(sim.Call) sim.Action { return sim.Action{DropBefore: true, Linger: true} })
	c.try(commit)
	b.Intercept(nil)
	b.login().try(lock("candidate"), kill("1"), lock("candidate"))
	b.expect("dropped lock-denied:1 ok ok")
}

func TestBlockedCallHoldsUpOnlyItsSession(t *testing.T) {
	b := start(t, sim.Config{})
	c := b.login().do(edit("new"))
	blocked := make(chan struct{})
	b.Intercept(func(call sim.Call) sim.Action {
		if call.Op == "commit" {
			close(blocked)
			<-t.Context().Done()
		}
		return sim.Action{}
	})
	_ = c.w.Write(rpc(commit))
	<-blocked
	b.login().do(kill("1")).note(outcome(c.read()))
	b.look()
	b.expect("dropped old")
}

func TestCalls(t *testing.T) {
	b := start(t, sim.Config{})
	b.login().do(copyConfig("<running/>", file), validate, persistent, confirm)
	got := slices.DeleteFunc(b.Calls(), func(c sim.Call) bool { return c.Op == "get" })
	want := []sim.Call{
		{Session: 1, Op: "copy-config", Target: "file:///saved.xml"},
		{Session: 1, Op: "validate", Target: "candidate"},
		{Session: 1, Op: "commit", Confirmed: true},
		{Session: 1, Op: "commit", PersistID: "p"},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestDownAndUp(t *testing.T) {
	b := start(t, sim.Config{})
	c := b.login().do(edit("new"), persistent)
	b.Down()
	c.try(confirm)
	b.note(b.reachable())
	b.Up()
	b.login().try(confirm)
	b.expect("dropped false ok")
}

func TestReboot(t *testing.T) {
	for kind, want := range map[sim.Kind]string{sim.Candidate: "one false false 1", sim.Startup: "old false false 1"} {
		b := start(t, sim.Config{Kind: kind})
		b.login().do(lock("candidate"), edit("one"), commit, edit("two"), persistent).Reboot()
		b.look()
		b.note(b.Pending())
		b.note(b.Locked())
		b.note(b.login().id)
		b.expect(want)
	}
}

func TestCutOff(t *testing.T) {
	for keepOpen, want := range map[bool]string{true: "ok false true", false: "dropped false true"} {
		b := start(t, sim.Config{})
		b.CutOffWhen(func(running string) bool { return hostname(running) == "new" }, keepOpen)
		b.login().do(edit("new")).try(persistent)
		b.note(b.reachable())
		b.ExpireTrial()
		b.note(b.reachable())
		b.expect(want)
	}
}

func TestSetRunning(t *testing.T) {
	b := start(t, sim.Config{})
	b.note(b.SetRunning(system("new")))
	b.note(b.SetRunning(untyped) != nil)
	b.look()
	b.note(hostname(b.Candidate()))
	b.expect("<nil> true new new")
}

func TestLogins(t *testing.T) {
	typed := func(password string) ssh.AuthMethod {
		return ssh.KeyboardInteractive(func(string, string, []string, []bool) ([]string, error) { return []string{password}, nil })
	}
	stranger := start(t, sim.Config{})
	otherKey := ssh.PublicKeys(must(ssh.ParsePrivateKey(must(os.ReadFile(filepath.Join(stranger.dir, "id_ed25519"))))))
	for want, config := range map[string]sim.Config{
		"false false": {},
		"true false":  {Password: "right"},
		"false true":  {Password: "right", KeyboardInteractive: true},
	} {
		b := start(t, config)
		b.note(b.reachable(ssh.Password("right")))
		b.note(b.reachable(typed("right")))
		b.expect(want)
		if b.reachable(otherKey, ssh.Password(""), typed("wrong")) {
			t.Errorf("%+v accepts wrong credentials", config)
		}
	}
}

func TestFleetFiles(t *testing.T) {
	b := start(t, sim.Config{Name: "no"})
	want := fmt.Sprintf("defaults: {username: ops, key_file: id_ed25519, known_hosts: known_hosts, ssh_config: none}\n"+
		"devices:\n  \"no\": {host: 127.0.0.1, port: %d}\n", b.Port())
	if got := string(must(os.ReadFile(filepath.Join(b.dir, "inventory.yaml")))); got != want {
		t.Errorf("inventory:\n%s\nwant:\n%s", got, want)
	}
	if mode := must(os.Stat(filepath.Join(b.dir, "id_ed25519"))).Mode(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the key has mode %v", mode)
	}
}

func TestStartFleetRefusesBadDevices(t *testing.T) {
	for want, bad := range map[string]sim.Config{
		"named r1": {Name: "r1"}, "unknown kind": {Kind: "x"}, "type is missing": {Initial: untyped}, "initial configuration": {Initial: "<"},
	} {
		if _, err := sim.StartFleet(t.TempDir(), sim.Config{}, bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func BenchmarkIdleFleet(b *testing.B) {
	const devices = 10000
	used := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc + m.StackInuse)
	}
	for b.Loop() {
		before := used()
		fleet := must(sim.StartFleet(b.TempDir(), make([]sim.Config, devices)...))
		b.ReportMetric((used()-before)/devices, "B/device")
		if err := fleet.Close(); err != nil {
			b.Fatal(err)
		}
	}
}
