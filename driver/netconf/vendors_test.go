package netconf_test

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/netconf"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/transport/sshdial"
)

// A vendor is a bench whose device plays a profile.
type vendor struct {
	bench
	config netconf.Config
	wire   *wire
}

// wire keeps what the driver has written.
type wire struct {
	mu      sync.Mutex // guards written
	written strings.Builder
}

func (w *wire) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.written.Write(p)
}

func (w *wire) String() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.written.String()
}

func play(t *testing.T, profile string, amend func(*sim.Config)) vendor {
	c, _ := sim.Vendor(profile)
	if c.Initial = system(oldName + contact); amend != nil {
		amend(&c)
	}
	dir := t.TempDir()
	fleet, err := sim.StartFleet(dir, c)
	v := vendor{bench: bench{T: t}, wire: &wire{}}
	v.ok(err)
	t.Cleanup(func() { _ = fleet.Close() })
	v.Device = fleet.Devices[0]
	login := sshdial.Config{Host: "127.0.0.1", Port: v.Port(), Username: "ops", KeyFile: filepath.Join(dir, "id_ed25519"), KnownHosts: filepath.Join(dir, "known_hosts")}
	v.config.Dial = func(ctx context.Context) (io.ReadWriteCloser, error) {
		stream, err := new(sshdial.Dialer).Subsystem(ctx, login, "netconf")
		return struct {
			io.ReadCloser
			io.Writer
		}{stream, io.MultiWriter(v.wire, stream)}, err
	}
	return v.with()
}

// with returns the same device under more overrides, each "key=value", or "key" for an empty list.
func (v vendor) with(overrides ...string) vendor {
	all := map[string][]string{}
	for key, values := range v.config.Overrides {
		all[key] = values
	}
	for _, o := range overrides {
		key, value, set := strings.Cut(o, "=")
		if all[key] = nil; set {
			all[key] = []string{value}
		}
	}
	v.config.Overrides = all
	var err error
	v.driver, err = netconf.New(v.config)
	v.ok(err)
	return v
}

func payload(format, text string) driver.Request {
	return driver.Request{Edits: []driver.Edit{{Variants: []driver.Variant{{Format: format, Payload: []byte(text)}}}}}
}

// A run is a transaction on one device. It stops at its first error.
type run struct {
	ctx    context.Context
	s      driver.Session
	change driver.Change
	seen   driver.State
	err    error
}

func (r *run) then(step func() error) *run {
	if r.err == nil {
		r.err = step()
	}
	return r
}

func (v vendor) locked(req driver.Request) *run {
	r := &run{ctx: v.Context()}
	req.Timer = max(req.Timer, time.Minute)
	if r.s, r.err = v.driver.Open(r.ctx, req); r.err == nil {
		v.Cleanup(func() { _ = r.s.Close() })
	}
	return r.then(func() error { return r.s.Lock(r.ctx) })
}

func (v vendor) loaded(req driver.Request) *run {
	r := v.locked(req)
	return r.then(func() (err error) { r.change, err = r.s.Load(r.ctx); return err })
}

func (v vendor) tried(req driver.Request) *run {
	r := v.loaded(req)
	return r.then(func() (err error) {
		var t driver.Trial
		if info := r.s.Info(); info.Mode != driver.Unprotected {
			t = driver.Trial{Timer: info.Timer, Token: "token"}
		}
		r.seen, err = r.s.Commit(r.ctx, t)
		return err
	})
}

func (r *run) holds() *run {
	return r.then(func() error {
		verdict, err := r.s.Judge(r.change, r.seen)
		return errors.Join(err, unless(verdict.Holds && verdict.Ours, "the change does not hold"))
	})
}

func (r *run) saved() *run {
	return r.then(func() error {
		if r.s.Info().Mode == driver.Unprotected {
			return nil
		}
		return r.s.Confirm(r.ctx, "token")
	}).then(func() error { return r.s.Save(r.ctx, r.seen) })
}

func (r *run) restored() *run {
	return r.then(func() error {
		seen, err := r.s.Restore(r.ctx, r.seen, r.change.Checkpoint)
		return errors.Join(err, unless(seen.Digest == r.change.Checkpoint.Digest, "not restored"))
	})
}

func unless(ok bool, fault string) error {
	if ok {
		return nil
	}
	return errors.New(fault)
}

func (b bench) fails(err error, want string) {
	if b.Helper(); err == nil {
		b.Fatalf("no error, want %q", want)
	}
	b.has(err.Error(), want)
}

// abandonTrial leaves a colleague's trial pending, and no lock.
func (v vendor) abandonTrial() {
	r := v.tried(request("<location>theirs</location>"))
	v.ok(r.then(func() error { return r.s.Release(r.ctx) }).err)
}

func configuration(inner string) string {
	return `<configuration xmlns="http://xml.juniper.net/xnm/1.1/xnm">` + inner + `</configuration>`
}

func TestEachProfileIsDetectedAndCommits(t *testing.T) {
	for profile, mode := range map[string]driver.Mode{
		"junos": driver.Timed, "iosxr": driver.Persistent, "iosxe": driver.Unprotected, "nxos": driver.Persistent, "sros": driver.Persistent,
		"srlinux": driver.Persistent, "eos": driver.Unprotected, "huawei": driver.SessionBound, "netopeer2": driver.Persistent,
	} {
		t.Run(profile, func(t *testing.T) {
			t.Parallel()
			v := play(t, profile, nil)
			r := v.tried(request(newName)).holds().saved()
			v.ok(r.then(func() error { return r.s.Release(r.ctx) }).err)
			if info := r.s.Info(); info.Profile != profile || info.Mode != mode || v.Locked() {
				t.Errorf("profile %s, mode %s, locked %v", info.Profile, info.Mode, v.Locked())
			}
			v.has(v.Startup(), "new")
		})
	}
}

func TestJunosLoadsTextAndSet(t *testing.T) {
	v := play(t, "junos", nil)
	req := payload("set", `set system location "R&D <1>"`)
	req.Edits = append(req.Edits, request("<hostname>first</hostname>").Edits[0], payload("text", "system { hostname new; }").Edits[0])
	r := v.tried(req).holds()
	v.has(v.Running(), "R&amp;D &lt;1")
	v.has(v.Running(), ">new<")
	v.ok(r.restored().then(func() error { return r.s.Release(r.ctx) }).err)
	v.fails(v.loaded(payload("set", "set system hostname new\nset system nonsense 1")).err, "syntax error")
}

func TestAVariantInAnotherFormatIsPassedOver(t *testing.T) {
	v := play(t, "srlinux", nil)
	req := payload("set", "set system hostname new")
	v.fails(v.locked(req).err, "no variant matches")
	absent := driver.Variant{Payload: []byte(system(newName))}
	absent.Want.SchemaSets = []string{"absent@1.0.0"}
	req.Edits[0].Variants = append(req.Edits[0].Variants, absent, driver.Variant{Format: "xml", Payload: absent.Payload})
	r := v.loaded(req)
	v.ok(r.err)
	choice := r.s.Info().Choices[0]
	v.has(choice.Why, "(not variant 1: the device cannot load")
	if v.has(choice.Why, "(not variant 2: no schema-set"); choice.Variant != 3 {
		t.Errorf("variant %d, want 3", choice.Variant)
	}
}

func TestJunosConfirmNeedsTheHistory(t *testing.T) {
	v := play(t, "junos", nil)
	r := v.tried(request(newName))
	v.on("commit", "", sim.Action{FakeOK: true})
	v.fails(r.saved().err, "still shows the confirmed commit")
}

func TestALaterSessionAlsoNoticesARevokedLock(t *testing.T) {
	v := play(t, "junos", nil)
	first := v.tried(request(newName))
	v.ok(first.err)
	v.DropSessions()
	r := v.locked(driver.Request{Bound: first.s.Info().Bound})
	v.ok(r.err)
	v.ExpireTrial()
	before := v.count("discard-changes") + v.count("commit")
	_, err := r.s.Restore(r.ctx, first.seen, first.change.Checkpoint)
	if v.is(err, driver.ErrLost); v.count("discard-changes")+v.count("commit") != before {
		t.Error("a write was sent without the lock")
	}
}

func TestALaterSessionDoesNotLoadBesideATrial(t *testing.T) {
	for _, profile := range []string{"junos", "netopeer2"} {
		v := play(t, profile, nil)
		bound := v.open(request(newName)).Info().Bound
		v.abandonTrial()
		if v.fails(v.loaded(driver.Request{Bound: bound}).err, "confirmed commit"); !v.Pending() {
			t.Error("the colleague's trial was ended")
		}
	}
}

func TestAnUnfitCheckpointIsRefusedOnlyWhereItMatters(t *testing.T) {
	for name, shown := range map[string]string{"masked": "/* SECRET-DATA */", "starred": "******", "lossy": "a\xa7b"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := play(t, "junos", func(c *sim.Config) {
				c.Initial = configuration("<login><motd>a</motd><password>real</password></login><snmp><contact>a</contact></snmp>")
				c.Quirks.Shows = func(_, text string) string { return strings.Replace(text, "real", shown, 1) }
			})
			r := v.tried(payload("", configuration("<snmp><contact>b</contact></snmp>"))).restored()
			v.ok(r.then(func() error { return r.s.Release(r.ctx) }).err)
			v.has(v.Running(), "real")
			v.fails(v.loaded(payload("", configuration("<login><password>new</password></login>"))).err, "/login/password")
		})
	}
}

func TestAChangeToAMaskedValueIsNotUnchanged(t *testing.T) {
	for format, text := range map[string]string{"": system("<contact>other</contact>"), "set": "set system contact other"} {
		v := play(t, "junos", maskContact)
		v.fails(v.loaded(payload(format, text)).err, "masks the value")
	}
}

func maskContact(c *sim.Config) {
	c.Quirks.Shows = func(leaf, text string) string {
		if leaf == "contact" && text != "" {
			return "/* SECRET-DATA */"
		}
		return text
	}
}

func TestCLITextIsNoCheckpoint(t *testing.T) {
	v := play(t, "iosxe", func(c *sim.Config) {
		c.Initial = `<cli-config-data-block xmlns="urn:x">hostname r1</cli-config-data-block>`
	})
	v.fails(v.loaded(request(newName)).err, "CLI text")
}

func TestAFilterTakesInTheChange(t *testing.T) {
	v := play(t, "nxos", nil)
	r := v.tried(request(newName))
	v.ok(r.err)
	v.has(r.change.Diff, "hostname")
	for _, req := range []driver.Request{{Bound: r.s.Info().Bound}, {Like: r.s.Info().Bound}} {
		seen, err := v.open(req).Read(r.ctx)
		if v.ok(err); seen.Digest != r.seen.Digest {
			t.Errorf("a later session reads %s", seen.Data)
		}
	}
}

func TestAHashedSecretHoldsOnlyIfItMoved(t *testing.T) {
	user := func(inner string) string { return `<user xmlns="urn:x">` + inner + `</user>` }
	for stored, holds := range map[string]bool{"$6$salt$new": true, "$6$salt$old": false, "garbled": false} {
		v := play(t, "srlinux", func(c *sim.Config) {
			c.Initial = user("<password>$6$salt$old</password>")
			c.Quirks.Stores = func(_, text string) string { return strings.Replace(text, "$0$clear", stored, 1) }
		})
		r := v.tried(payload("", user("<password>$0$clear</password><shell>sh</shell>")))
		if v.ok(r.err); (r.holds().err == nil) != holds {
			t.Errorf("stored as %s: %v", stored, r.err)
		} else if holds {
			v.warned(r.s, "only known to have changed")
		}
	}
}

func TestIgnoredValues(t *testing.T) {
	ignoring := func(t *testing.T, amend func(*sim.Config)) vendor {
		v := play(t, "srlinux", amend)
		v.config.Ignore = []string{"/system/contact"}
		return v.with()
	}
	stamp := func() func(leaf, text string) string {
		n := 0
		return func(leaf, text string) string {
			if n++; leaf == "contact" {
				return strings.Repeat("x", n)
			}
			return text
		}
	}
	t.Run("rewritten at each commit", func(t *testing.T) {
		v := ignoring(t, func(c *sim.Config) { c.Kind, c.Quirks.Stores = sim.Base10, stamp() })
		v.ok(v.tried(request(newName)).holds().restored().err)
	})
	t.Run("set and rewritten", func(t *testing.T) {
		v := ignoring(t, func(c *sim.Config) { c.Quirks.Stores = stamp() })
		v.ok(v.tried(request("<contact>new</contact>")).holds().err)
	})
	t.Run("set and dropped", func(t *testing.T) {
		v := ignoring(t, func(c *sim.Config) {
			c.Quirks.Stores = func(_, text string) string { return strings.Replace(text, "other", "noc", 1) }
		})
		r := v.tried(request("<contact>other</contact>"))
		v.has(r.change.Diff, "contact")
		v.fails(r.holds().err, "does not hold")
	})
	t.Run("set and never the same", func(t *testing.T) {
		v := ignoring(t, func(c *sim.Config) { c.Quirks.Shows = stamp() }).with("strict_lock=true")
		v.fails(v.loaded(request("<contact>other</contact>")).err, "reads differently each time")
	})
}

func TestEditsThatComeJustAheadOfTheLockAreReported(t *testing.T) {
	v := play(t, "srlinux", func(c *sim.Config) { c.Quirks.LocksDirty, c.Quirks.UnlockKeepsEdits = true, true })
	colleague := v.locked(request("<location>theirs</location>"))
	v.ok(colleague.err)
	v.Intercept(func(c sim.Call) sim.Action {
		if c.Op == "lock" {
			v.Intercept(func(c sim.Call) sim.Action { return sim.Action{FakeOK: c.Op == "discard-changes"} })
			_, _ = colleague.s.Load(colleague.ctx)
			_ = colleague.s.Release(colleague.ctx)
		}
		return sim.Action{}
	})
	err := v.locked(request(newName)).err
	if v.fails(err, "may have discarded their edits"); errors.Is(err, driver.ErrDirty) || errors.Is(err, driver.ErrLocked) {
		t.Error("the error invites a retry")
	}
}

func TestASaveMustBeAcknowledged(t *testing.T) {
	v := play(t, "iosxe", func(c *sim.Config) { c.Quirks.SaveResult = "Save failed" })
	v.fails(v.tried(request(newName)).saved().err, "Save failed")
}
