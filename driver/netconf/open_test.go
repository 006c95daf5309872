package netconf_test

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/netconf"
	"github.com/lockstep-netconf/lockstep/internal/sim"
	"github.com/lockstep-netconf/lockstep/internal/transport/sshdial"
	"github.com/lockstep-netconf/lockstep/schemas"
)

const routing2, routing1, vendor9 = "routing@2.1.0", "routing@1.3.1", "vendor@9.2.3"

func own(set, value string) string { return `<x xmlns="urn:` + set + `">` + value + `</x>` }

// offering has data of its own under each set.
func offering(s sim.Schemas) sim.Config {
	c := sim.Config{Schemas: s, Library: sim.RFC8525}
	for _, name := range []string{routing2, routing1, vendor9} {
		module := sim.Module{Name: strings.ReplaceAll(name, "@", "-"), Namespace: "urn:" + name}
		c.Schemas.Sets = append(c.Schemas.Sets, sim.SchemaSet{Name: name, Modules: []sim.Module{module}, SelectableWith: []string{routing2}})
		c.Initial += own(name, "old")
	}
	return c
}

// startCounted also returns the number of connections so far.
func startCounted(t *testing.T, c sim.Config, selection string) (bench, *int) {
	dir, dials := t.TempDir(), new(int)
	fleet, err := sim.StartFleet(dir, c)
	b := bench{T: t}
	b.ok(err)
	t.Cleanup(func() { _ = fleet.Close() })
	b.Device = fleet.Devices[0]
	login := sshdial.Config{Host: "127.0.0.1", Port: b.Port(), Username: "ops", KeyFile: filepath.Join(dir, "id_ed25519"), KnownHosts: filepath.Join(dir, "known_hosts")}
	b.driver, err = netconf.New(netconf.Config{Selection: selection, Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
		*dials++
		return new(sshdial.Dialer).Subsystem(ctx, login, "netconf")
	}})
	b.ok(err)
	return b, dials
}

func wanting(payload string, wants ...schemas.Want) driver.Request {
	var edit driver.Edit
	for _, w := range wants {
		edit.Variants = append(edit.Variants, driver.Variant{Payload: []byte(payload), Want: w})
	}
	return driver.Request{Edits: []driver.Edit{edit}}
}

func sets(names ...string) schemas.Want { return schemas.Want{SchemaSets: names} }

func (b bench) sees(s driver.Session, want ...string) {
	b.Helper()
	state, err := s.Read(b.Context())
	b.ok(err)
	if got := s.Info().SchemaSet; got != strings.Join(want, ",") || strings.Count(string(state.Data), "<x ") != len(want) {
		b.Fatalf("on %s, reading %s; want %v", got, state.Data, want)
	}
	for _, set := range want {
		b.has(string(state.Data), "urn:"+set)
	}
}

func (b bench) refuses(req driver.Request, want string) {
	b.Helper()
	_, err := b.driver.Open(b.Context(), req)
	if err == nil || errors.Is(err, driver.ErrUnreachable) {
		b.Fatalf("got %v, want a final error", err)
	}
	b.has(err.Error(), want)
}

func TestSelection(t *testing.T) {
	type w = []schemas.Want
	for name, c := range map[string]struct {
		schemas      sim.Schemas
		override     string
		wants        w
		sets         []string
		first, again int // connections
	}{
		"the client's order":   {wants: w{sets("routing@3.0.0"), sets(routing1), sets(routing2)}, sets: []string{routing1}, first: 1, again: 1},
		"no preference":        {wants: w{{}}, sets: []string{routing2}, first: 1, again: 1},
		"a range":              {wants: w{sets("routing@^1.0")}, sets: []string{routing1}, first: 2, again: 1},
		"nothing in common":    {wants: w{sets("other"), {}}, sets: []string{routing2}, first: 2, again: 1},
		"modules of a set":     {wants: w{{Requires: []string{"vendor-9.2.3"}}, {SchemaSets: []string{vendor9}, Requires: []string{"vendor-9.2.3"}}}, sets: []string{vendor9}, first: 3, again: 3},
		"several by RPC":       {schemas: sim.Schemas{ByRPC: true}, wants: w{sets("routing@^1.0", vendor9)}, sets: []string{routing1, vendor9}, first: 1, again: 1},
		"RPC, module unlisted": {schemas: sim.Schemas{ByRPC: true, Unlisted: true}, wants: w{sets(routing1)}, sets: []string{routing1}, first: 1, again: 1},
		"RPC by override":      {schemas: sim.Schemas{ByRPC: true, Unlisted: true}, override: "rpc", wants: w{sets("other"), sets(routing1)}, sets: []string{routing1}, first: 1, again: 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b, dials := startCounted(t, offering(c.schemas), c.override)
			var bound []byte
			for _, want := range []int{c.first, c.again} {
				*dials = 0
				s := b.open(wanting("<x/>", c.wants...))
				if b.sees(s, c.sets...); *dials != want {
					t.Errorf("%d connections, want %d", *dials, want)
				}
				bound = s.Info().Bound
			}
			*dials = 0
			for _, req := range []driver.Request{{Bound: bound}, {Bound: bound, Probe: true}, {Like: bound}} {
				b.sees(b.open(req), c.sets...)
			}
			if *dials != 3 {
				t.Errorf("three reconnections took %d connections", *dials)
			}
		})
	}
}

func TestStrictServersAreAskedAgain(t *testing.T) {
	for _, op := range []string{"get", "select-schema-sets"} {
		b, _ := startCounted(t, offering(sim.Schemas{ByRPC: true, Unlisted: true}), "")
		b.Intercept(func(c sim.Call) sim.Action {
			if c.Op == op && b.count(op) == 1 {
				return refuse("unknown-element")
			}
			return sim.Action{}
		})
		s := b.open(wanting("<x/>", sets(routing1, vendor9)))
		b.sees(s, routing1, vendor9)
		b.has(s.Info().Identity, `"login"`)
	}
}

func TestNoWantCostsNothing(t *testing.T) {
	for _, c := range []sim.Config{{Library: sim.RFC7895}, offering(sim.Schemas{}), offering(sim.Schemas{ByRPC: true, Unlisted: true})} {
		b, dials := startCounted(t, c, "")
		if s := b.open(request(newName)); *dials != 1 || len(b.Calls()) != 1 || s.Info().Choices != nil {
			t.Errorf("%d connections, calls %v, choices %v", *dials, b.Calls(), s.Info().Choices)
		}
	}
}

func TestLibraryIsReadOnce(t *testing.T) {
	for _, form := range []sim.Library{sim.RFC7895, sim.RFC8525} {
		b, _ := startCounted(t, sim.Config{Library: form, Modules: []sim.Module{{Name: "m", Revision: "2020-01-01", Features: []string{"f"}}}}, "")
		for range 2 {
			s := b.open(wanting("<x/>", sets("a"), schemas.Want{Requires: []string{"m@2019-01-01..+f", "ietf-system+ntp"}}))
			b.has(s.Info().Choices[0].Why, "m@2020-01-01+f")
		}
		if n := b.count("get"); n != 3 {
			t.Errorf("%s: %d gets, want one for each login and one for the library", form, n)
		}
	}
}

func TestOpenRefuses(t *testing.T) {
	c := offering(sim.Schemas{})
	c.Schemas.Sets[0].ReadOnly = true
	b, _ := startCounted(t, c, "")
	b.refuses(wanting("<x/>", sets("routing@3.0.0")), "offers the schema-sets routing@2.1.0, routing@1.3.1, vendor@9.2.3")
	b.refuses(wanting("<x/>", sets(routing2)), "read-only")
	b.refuses(request(newName), "read-only")
	b.sees(b.open(driver.Request{}), routing2)

	s := b.open(wanting("<x/>", schemas.Want{SchemaSets: []string{"vendor@9.3"}, AllowVersionMismatch: true}))
	b.warned(s, "vendor@9.2.3, not vendor@9.3")
	b.ok(b.SetRunning(only(routing1)))
	b.refuses(driver.Request{Bound: s.Info().Bound}, "vendor@9.2.3 is not selectable")
}

func only(set string) string {
	return `<schema-set-selection xmlns="urn:ietf:params:xml:ns:yang:ietf-schema-selection"><selectable>` + set +
		`</selectable><default>` + set + `</default></schema-set-selection>`
}

func TestNothingIsWrittenAcrossSets(t *testing.T) {
	b, _ := startCounted(t, offering(sim.Schemas{}), "")
	first, change := b.load(wanting(only(routing1), schemas.Want{}))
	_, err := first.Commit(b.Context(), trial)
	b.is(err, driver.ErrLost)

	s := b.lock(driver.Request{Bound: first.Info().Bound})
	seen, err := s.Read(b.Context())
	b.ok(err)
	if v, err := s.Judge(change, seen); err != nil || !v.Holds || !v.Ours {
		t.Errorf("got %+v, %v", v, err)
	}
	if _, err := s.Restore(b.Context(), seen, change.Checkpoint); err == nil {
		t.Error("a checkpoint was restored through another set")
	}
	like := wanting(own(routing2, "new"), schemas.Want{})
	like.Like = first.Info().Bound
	b.refuses(like, "routing@2.1.0 is not selectable")

	// The session outlives the revert, but must not vouch for it.
	b.ExpireTrial()
	_, err = s.Read(b.Context())
	b.is(err, driver.ErrLost)
	if seen, err = b.open(driver.Request{Bound: first.Info().Bound}).Read(b.Context()); err != nil || seen.Digest != change.Checkpoint.Digest {
		t.Errorf("after the revert: %s, %v", seen.Data, err)
	}
}

func TestRestoreThroughAPartialSet(t *testing.T) {
	c := offering(sim.Schemas{})
	c.Schemas.Sets[1].Partial = true
	c.Initial += system(oldName)
	b, _ := startCounted(t, c, "")
	before := b.Running()
	s, change := b.load(wanting(own(routing1, "new"), sets(routing1)))
	seen, err := s.Commit(b.Context(), driver.Trial{})
	b.ok(err)
	b.has(b.Running(), "new")
	_, err = s.Restore(b.Context(), seen, change.Checkpoint)
	if b.ok(err); strings.Contains(string(seen.Data), "hostname") || strings.Count(b.Running(), "old") != strings.Count(before, "old") {
		t.Errorf("saw %s and left %s", seen.Data, b.Running())
	}
}
