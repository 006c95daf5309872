package xmlconf

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func system(content string) string {
	return `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">` + content + `</system>`
}

const other = `<banner xmlns="urn:example:banner" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0"><text>hi</text></banner>`

// A rig is a simulated device, reached without TLS.
type rig struct {
	*sim.Device
	t      *testing.T
	config Config
	tap    func(conn net.Conn, manager bool) io.ReadWriteCloser
}

func newRig(t *testing.T, c sim.Config) *rig {
	c.Running = system("<hostname>old</hostname><location>rack</location>") + other + c.Running
	fleet, err := sim.Start(t.TempDir(), c)
	must(t, err)
	t.Cleanup(func() { must(t, fleet.Close()) })
	r := &rig{Device: fleet.Devices[0], t: t, tap: func(conn net.Conn, _ bool) io.ReadWriteCloser { return conn }}
	r.config = Config{Username: sim.User, Password: fleet.Password, Answer: func(context.Context) (io.ReadWriteCloser, error) {
		ours, theirs := net.Pipe()
		go r.Serve(r.tap(theirs, false), true)
		return r.tap(ours, true), nil
	}}
	return r
}

func (r *rig) open(req driver.Request, payloads ...string) driver.Session {
	r.t.Helper()
	for _, p := range payloads {
		req.Edits = append(req.Edits, driver.Edit{Variants: []driver.Variant{{Payload: []byte(p)}}})
	}
	d, err := New(r.config)
	must(r.t, err)
	s, err := d.Open(r.t.Context(), req)
	must(r.t, err)
	r.t.Cleanup(func() { s.Close() })
	return s
}

func (r *rig) load(req driver.Request, payloads ...string) (driver.Session, driver.Change, error) {
	r.t.Helper()
	s := r.open(req, payloads...)
	must(r.t, s.Lock(r.t.Context()))
	change, err := s.Load(r.t.Context())
	return s, change, err
}

func (r *rig) sent(op string) (requests []string) {
	for _, request := range r.Requests() {
		if request.Op == op {
			requests = append(requests, request.XML)
		}
	}
	return requests
}

func TestOperationsAreAsNarrowAsTheDeviceAllows(t *testing.T) {
	const drop = `<location nc:operation="delete"/>`
	for _, c := range []struct {
		device        sim.Config
		payload, gone string
		options       []string
	}{
		{sim.Config{}, system(drop), "rack", []string{"replace"}},
		{sim.Config{NoCandidate: true}, system(drop), "rack", []string{"replace"}},
		{sim.Config{ReplaceMerges: true}, system(drop), "rack", []string{"replace", "overwrite"}},
		{sim.Config{}, strings.Replace(other, "><text>hi</text>", ` nc:operation="remove">`, 1), "banner", []string{"replace", "overwrite"}},
		{sim.Config{}, system(`<contact nc:operation="create">noc</contact><hostname>new</hostname>`), "old", []string{"merge"}},
	} {
		r := newRig(t, c.device)
		r.config.ReadsAll = true
		s, change, err := r.load(driver.Request{}, c.payload)
		must(t, err)
		seen, err := s.Commit(t.Context(), driver.Trial{})
		must(t, err)
		var options []string
		for _, edit := range r.sent("edit-config") {
			_, rest, _ := strings.Cut(edit, "<write-option>")
			option, _, _ := strings.Cut(rest, "<")
			if options = append(options, option); option != "overwrite" && c.gone != "banner" && strings.Contains(edit, "banner") {
				t.Errorf("a replace names what did not change: %s", edit)
			}
		}
		if now := r.Snapshot().Running; !slices.Equal(options, c.options) || strings.Contains(now, c.gone) || seen.Digest != change.Intended.Digest {
			t.Errorf("%s is sent as %q, and leaves %s", c.payload, options, now)
		}
		if seen, err = s.Restore(t.Context(), seen, change.Checkpoint); err != nil || seen.Digest != change.Checkpoint.Digest {
			t.Errorf("the restore of %s leaves %s: %v", c.payload, seen.Data, err)
		}
	}
}

func TestLoadsThatAreRefused(t *testing.T) {
	const users = `<users xmlns="urn:example:users"><password>*****</password></users>`
	for want, c := range map[string]struct{ payload, stage, ignored string }{
		"already there":        {payload: system(`<location nc:operation="create">x</location>`)},
		"does not bring the":   {payload: system(`<location nc:operation="delete"/>`), ignored: "edit-config"},
		"does not load intact": {payload: system(`<location>x</location>`), stage: "file:///", ignored: "edit</url><"},
		"a masked secret":      {payload: `<users xmlns="urn:example:users"><limit>3</limit></users>`},
		"not a domain name":    {payload: system(`<hostname>a b</hostname>`)},
	} {
		r := newRig(t, sim.Config{Running: strings.Repeat(users, strings.Count(want, "secret"))})
		r.config.ReadsAll = true
		r.Intercept(func(q sim.Request) sim.Fault {
			return sim.Fault{Ignore: q.Op == "edit-config" && c.ignored != "" && strings.Contains(q.XML, c.ignored)}
		})
		if _, _, err := r.load(driver.Request{StageURL: c.stage}, c.payload); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestARestoreThatDoesNotLoadIsNotCommitted(t *testing.T) {
	r := newRig(t, sim.Config{})
	r.config.ReadsAll = true
	s, change, err := r.load(driver.Request{}, system("<contact>noc</contact>"))
	must(t, err)
	seen, err := s.Commit(t.Context(), driver.Trial{Timer: time.Minute})
	must(t, err)
	r.Intercept(func(q sim.Request) sim.Fault { return sim.Fault{Ignore: q.Op == "edit-config"} })
	if _, err := s.Restore(t.Context(), seen, change.Checkpoint); err == nil || !r.Snapshot().Trial {
		t.Errorf("got %v, and %+v", err, r.Snapshot())
	}
}

func TestReclaimEndsOnlyOurOwn(t *testing.T) {
	r := newRig(t, sim.Config{})
	r.config.DiscardOn = "unlock" // so that the edits outlive their session
	old, change, err := r.load(driver.Request{}, system("<contact>noc</contact>"))
	must(t, err)
	s, ctx := r.open(driver.Request{}), t.Context()
	ours := []string{old.Info().Identity}
	for _, step := range []struct {
		claim driver.Claim
		want  error
	}{
		{driver.Claim{Sessions: []string{"1 of lab since 2003-02-12T00:00:00Z"}, Edits: true, Digests: []string{change.Intended.Digest}}, driver.ErrLocked},
		{driver.Claim{Sessions: ours, Digests: []string{change.Intended.Digest}}, driver.ErrDirty},
		{driver.Claim{Sessions: ours, Edits: true}, driver.ErrDirty},
		{driver.Claim{Sessions: ours, Edits: true, Digests: []string{change.Intended.Digest}}, nil},
	} {
		must(t, s.Reclaim(ctx, step.claim))
		if err := s.Lock(ctx); !errors.Is(err, step.want) {
			t.Fatalf("after %+v the lock gives %v, want %v", step.claim, err, step.want)
		}
	}
}

func TestACommitIsNeverAborted(t *testing.T) {
	for _, c := range []sim.Config{{}, {NoCandidate: true}} {
		r := newRig(t, c)
		s, change, err := r.load(driver.Request{}, system("<contact>noc</contact>"))
		must(t, err)
		interrupt, proceed := make(chan struct{}), make(chan struct{})
		r.Intercept(func(q sim.Request) (f sim.Fault) {
			if q.Op == "commit" || q.Op == "edit-config" {
				f.Stall, f.Before = proceed, func() { close(interrupt) }
			}
			return f
		})
		_, _ = s.Commit(driver.WithProgress(t.Context(), driver.Progress{Interrupt: interrupt, Report: func(string) { close(proceed) }}), driver.Trial{})
		if seen, err := s.Read(t.Context()); err != nil || seen.Digest != change.Intended.Digest || len(r.sent("rpc-abort")) > 0 {
			t.Errorf("%+v: running is %s after %q: %v", c, seen.Data, r.sent("rpc-abort"), err)
		}
	}
}

func TestDescribeListsTheHellosModules(t *testing.T) {
	d, err := newRig(t, sim.Config{}).open(driver.Request{}).(driver.Describer).Describe(t.Context(), true)
	if err != nil || len(d.Modules) != 1 || d.Modules[0].String() != "ietf-system@2014-08-06" {
		t.Errorf("got %+v, %v", d, err)
	}
}

func TestNoPasswordWithoutVerifiedTLS(t *testing.T) {
	for _, secure := range []*tls.Config{nil, {InsecureSkipVerify: true}} {
		if _, err := New(Config{Address: "127.0.0.1:1", TLS: secure, Username: "ops", Password: "secret"}); err == nil {
			t.Errorf("%+v is accepted", secure)
		}
	}
}

func TestValuesThatTheDeviceRewrites(t *testing.T) {
	ignore := []string{"/system/contact", "/system/location"}
	for _, c := range []struct {
		ignore            []string
		contact, location string
		holds, ours       bool
	}{
		{ignore, "NOC", "rack", true, true},
		{nil, "NOC", "rack", false, false},
		{ignore, "old", "rack", false, true},  // the write did not arrive
		{ignore, "NOC", "shelf", true, false}, // a restore would undo someone's edit
	} {
		for _, device := range []sim.Config{{}, {NoCandidate: true}} {
			r := newRig(t, device)
			set := func(contact, location string) {
				must(t, r.Configure(system("<contact>"+contact+"</contact><location>"+location+"</location>")))
			}
			set("old", "rack")
			r.config.Ignore = c.ignore
			s, change, err := r.load(driver.Request{}, system("<contact>noc</contact>"))
			must(t, err)
			set(c.contact, c.location)
			seen, err := s.Read(t.Context())
			must(t, err)
			v, err := s.Judge(change, seen)
			if warned := strings.Contains(strings.Join(s.Warnings(), ""), "rewrote"); err != nil || v.Holds != c.holds || v.Ours != c.ours || warned != c.holds {
				t.Errorf("%+v on %+v: got %+v, warned %t, %v", c, device, v, warned, err)
			}
		}
	}
}
