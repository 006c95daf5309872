package iosxr

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/iosxr"
	"github.com/lockstep-netconf/lockstep/schemas"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}

func peer(address string) string {
	return "<NTP><PeerIPV4Table><PeerIPV4><Naming><AddressIPV4>" + address + "</AddressIPV4></Naming></PeerIPV4></PeerIPV4Table></NTP>"
}

func ncDelete(name, content string) string {
	return fmt.Sprintf(`<%s xmlns:nc=%q nc:operation="delete">%s</%[1]s>`, name, netconfSpace, content)
}

type bench struct {
	*sim.Router
	t    *testing.T
	user string
}

func newBench(t *testing.T, c sim.Config) *bench {
	c.Initial += peer("192.0.2.1")
	r, err := sim.New(c)
	must(t, err)
	t.Cleanup(r.Close)
	return &bench{r, t, "ops"}
}

func (b *bench) open(req driver.Request) (driver.Session, error) {
	user := b.user
	d, err := New(Config{Username: user, Dial: func(context.Context) (io.ReadWriteCloser, error) {
		ours, theirs := net.Pipe()
		b.t.Cleanup(func() { _ = ours.Close() })
		go func() {
			defer theirs.Close()
			b.Shell(user, theirs)
		}()
		return ours, nil
	}})
	must(b.t, err)
	return d.Open(b.t.Context(), req)
}

func (b *bench) load(variants ...driver.Variant) (driver.Session, driver.Change, error) {
	s, err := b.open(driver.Request{Edits: []driver.Edit{{Variants: variants}}})
	if err != nil {
		return nil, driver.Change{}, err
	}
	must(b.t, s.Lock(b.t.Context()))
	change, err := s.Load(b.t.Context())
	return s, change, err
}

func (b *bench) try(v driver.Variant) (driver.Session, driver.Change, driver.State) {
	s, change, err := b.load(v)
	must(b.t, err)
	seen, err := s.Commit(b.t.Context(), driver.Trial{Timer: s.Info().Timer})
	must(b.t, err)
	return s, change, seen
}

// end drops a session, and waits until the router has noticed.
func (b *bench) end(s driver.Session) {
	open := b.Sessions()
	must(b.t, s.Close())
	for b.Sessions() == open {
		time.Sleep(time.Millisecond)
	}
}

func (b *bench) sent(op string) (all string) {
	for _, r := range b.Requests() {
		if r.Op == op {
			all += r.XML
		}
	}
	return all
}

func xml(payload string) driver.Variant { return driver.Variant{Payload: []byte(payload)} }

func text(payload string) driver.Variant {
	return driver.Variant{Payload: []byte(payload), Format: "cli"}
}

func TestVersionLagAndCreep(t *testing.T) {
	for _, c := range []struct {
		ours             string // the router has 24.1
		allow            bool
		refusal, warning string
	}{
		{ours: "24.1"},
		{ours: "24.0"},
		{ours: "24.0", allow: true, warning: "it has BGP@24.1"},
		{ours: "24.2", refusal: "ahead of the device's 24.1"},
		{ours: "24.2", allow: true, warning: "it has BGP@24.1"},
		{ours: "23.1", refusal: "another major"},
		{ours: "23.1", allow: true, warning: "it has BGP@24.1"},
	} {
		major, minor, _ := strings.Cut(c.ours, ".")
		stated := fmt.Sprintf("<BGP MajorVersion=%q MinorVersion=%q>", major, minor)
		for start, sets := range map[string][]string{stated: nil, "<BGP>": {"BGP@" + c.ours}} {
			t.Run(fmt.Sprint(c.ours, c.allow, sets), func(t *testing.T) {
				b := newBench(t, sim.Config{Initial: "<BGP><Newer>kept</Newer></BGP>"})
				s, change, err := b.load(driver.Variant{Payload: []byte(start + "<A>1</A></BGP>"), Want: schemas.Want{SchemaSets: sets, AllowVersionMismatch: c.allow}})
				if c.refusal != "" {
					if wantError(t, err, c.refusal); b.sent("Lock") != "" {
						t.Error("the router was locked")
					}
					return
				}
				must(t, err)
				if warnings := strings.Join(s.Warnings(), "\n"); !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
					t.Errorf("warnings %q, want %q", warnings, c.warning)
				}
				if want := fmt.Sprintf(`<Set AllowVersionMismatch="%t"><Configuration>%s`, c.allow, stated); !strings.HasPrefix(b.sent("Set"), want) {
					t.Errorf("sent %s, want %s", b.sent("Set"), want)
				}
				if !strings.Contains(string(change.Intended.Data), "<Newer>kept") {
					t.Errorf("an unknown element is lost: %s", change.Intended.Data)
				}
			})
		}
	}
}

func TestRoutersOwnRefusalOfAVersion(t *testing.T) {
	s, _, err := newBench(t, sim.Config{}).load(xml(`<BGP MajorVersion="24" MinorVersion="1"><A>1</A></BGP>`))
	must(t, err)
	s, err = newBench(t, sim.Config{Versions: map[string]string{"BGP": "24.0"}}).open(driver.Request{Bound: s.Info().Bound})
	must(t, err)
	must(t, s.Lock(t.Context()))
	if _, err := s.Load(t.Context()); !hasCode(err, "0x4368ac00") {
		t.Errorf("got %v", err)
	}
}

func TestAMismatchIsTheLastResort(t *testing.T) {
	variant := func(set string) driver.Variant {
		return driver.Variant{Payload: []byte(peer("192.0.2.2")), Want: schemas.Want{SchemaSets: []string{set}, AllowVersionMismatch: true}}
	}
	s, _, err := newBench(t, sim.Config{}).load(xml(`<system xmlns="urn:x"/>`), variant("NTP@6.0"), variant("NTP@5.0"))
	must(t, err)
	if info := s.Info(); info.Choices[0].Variant != 3 || info.SchemaSet != "NTP@5.1" {
		t.Errorf("got %+v in %s", info.Choices, info.SchemaSet)
	}
}

func TestRefusals(t *testing.T) {
	for want, v := range map[string]driver.Variant{
		"not Setable":        xml("<Inventory><A>1</A></Inventory>"),
		"not Supported":      xml("<LR><A>1</A></LR>"),
		"no component Nope":  xml("<Nope/>"),
		"names no component": xml("<Configuration/>"),
		"erase the router":   xml(ncDelete("Configuration", "<NTP/>")),
		"not a component":    xml("<Delete><Configuration/></Delete>"),
		"format json":        {Payload: []byte("{}"), Format: "json"},
		"bypass":             text("hostname a\nend"),
	} {
		b := newBench(t, sim.Config{})
		_, _, err := b.load(v)
		if wantError(t, err, want); b.sent("Lock") != "" {
			t.Errorf("%s: the router was locked", want)
		}
	}
	for want, v := range map[string]driver.Variant{
		"could reach every entry": xml("<NTP><PeerIPV4Table>" + ncDelete("PeerIPV4", "<AddressIPV4>192.0.2.1</AddressIPV4>") + "</PeerIPV4Table></NTP>"),
		"whole configuration":     xml(ncDelete("NTP", "") + ncDelete("Hostname", "")),
		"not an address":          xml("<NTP><Address>x</Address></NTP>"),
		"Invalid input":           text("hostname a\nntp beer"),
		"does not show":           text("hostname a\nservice timestamps"),
	} {
		_, _, err := newBench(t, sim.Config{}).load(v)
		wantError(t, err, want)
	}
	_, err := newBench(t, sim.Config{Quirks: sim.Quirks{NoAgent: true}}).open(driver.Request{})
	wantError(t, err, "xml agent tty")
}

func TestAnEditThatIsDroppedIsNotUnchanged(t *testing.T) {
	b := newBench(t, sim.Config{})
	b.Intercept(func(r sim.Request) (f sim.Fault) {
		if r.Op == "Set" {
			f.Answer = "<Response><Set/></Response>"
		}
		return f
	})
	for _, payload := range []string{peer("192.0.2.2"), "<Hostname>new</Hostname>"} {
		s, _, err := b.load(xml(payload))
		wantError(t, err, "no sign of it")
		b.end(s)
	}
}

func TestRestore(t *testing.T) {
	replace := fmt.Sprintf(`<NTP xmlns:nc=%q nc:operation="replace"><A>1</A></NTP>`, netconfSpace)
	for _, v := range []driver.Variant{xml(peer("a b%20/=")), xml(ncDelete("NTP", "")), xml(replace), text("no ntp server 192.0.2.1\nntp server 192.0.2.0")} {
		b := newBench(t, sim.Config{BlockSize: 1})
		before := b.Running()
		s, change, err := b.load(v)
		must(t, err)
		seen, err := s.Commit(t.Context(), driver.Trial{})
		if must(t, err); seen.Digest != change.Intended.Digest || slices.Equal(b.Running(), before) {
			t.Errorf("%s gave %s", v.Payload, seen.Data)
		}
		_, err = s.Restore(t.Context(), seen, driver.State{Data: []byte("<data/>")})
		wantError(t, err, "whole configuration")
		seen, err = s.Restore(t.Context(), seen, change.Checkpoint)
		must(t, err)
		if got := b.Running(); seen.Digest != change.Checkpoint.Digest || !slices.Equal(got, before) {
			t.Errorf("%s was restored to %q", v.Payload, got)
		}
	}
}

func TestAFailedCommitChangesNothing(t *testing.T) {
	b := newBench(t, sim.Config{})
	before := b.Running()
	s, _, err := b.load(xml("<Hostname>new</Hostname><InterfaceConfigurationTable><InterfaceConfiguration><Naming><N>a</N></Naming><MTU>1</MTU></InterfaceConfiguration></InterfaceConfigurationTable>"))
	must(t, err)
	_, err = s.Commit(t.Context(), driver.Trial{Timer: time.Minute})
	if wantError(t, err, "MTU is too small"); !slices.Equal(b.Running(), before) {
		t.Errorf("running is %q", b.Running())
	}
}

func TestConfirmSucceedsOnlyOnEvidence(t *testing.T) {
	for bits := range 32 {
		q := sim.Quirks{TrialOutlivesSession: bits&1 > 0, AnySessionConfirms: bits&2 > 0, ConfirmSaysEmpty: bits&4 > 0, ConfirmUnlisted: bits&8 > 0}
		b, anew := newBench(t, sim.Config{Quirks: q}), bits&16 > 0
		s, _, _ := b.try(xml("<Hostname>new</Hostname>"))
		if anew {
			b.end(s)
			var err error
			s, err = b.open(driver.Request{Bound: s.Info().Bound})
			must(t, err)
			must(t, s.Lock(t.Context()))
		}
		err := s.Confirm(t.Context(), "")
		b.Expire()
		final, silent := slices.Contains(b.Running(), "Hostname = new"), q.ConfirmSaysEmpty && q.ConfirmUnlisted
		if (err == nil) != (final && !silent) || errors.Is(err, driver.ErrNoTrial) {
			t.Errorf("%+v, in a new session: %t: final is %t, and Confirm says %v", q, anew, final, err)
		}
	}
}

func TestLockAfterAnotherSessionCommitted(t *testing.T) {
	b := newBench(t, sim.Config{})
	holder, _, _ := b.try(xml("<Hostname>theirs</Hostname>"))
	b.user = "other"
	s, err := b.open(driver.Request{Edits: []driver.Edit{{Variants: []driver.Variant{xml(peer("192.0.2.2"))}}}})
	must(t, err)
	if err := s.Lock(t.Context()); !errors.Is(err, driver.ErrLocked) {
		t.Fatalf("got %v", err)
	}
	must(t, s.Reclaim(t.Context(), driver.Claim{Sessions: []string{s.Info().Identity}}))
	wantError(t, s.Reclaim(t.Context(), driver.Claim{Sessions: []string{holder.Info().Identity}}), "left alone")
	must(t, holder.Confirm(t.Context(), ""))
	must(t, holder.Release(t.Context()))
	must(t, s.Lock(t.Context()))
	_, err = s.Load(t.Context())
	must(t, err)
	_, err = s.Commit(t.Context(), driver.Trial{})
	if must(t, err); len(b.Running()) != 3 || b.Running()[0] != "Hostname = theirs" {
		t.Errorf("running is %q", b.Running())
	}
}

func TestJudge(t *testing.T) {
	state := func(content string) driver.State {
		return states.Encode(normalize(parse(t, "<Configuration>"+content+"</Configuration>")))
	}
	entry := func(key string) string { return "<E><Naming><K>" + key + "</K></Naming></E>" }
	change := driver.Change{Checkpoint: state("<A>0</A>" + entry("1")), Intended: state("<A>1</A>" + entry("2"))}
	for seen, want := range map[string][2]bool{
		"<A>1</A>" + entry("1"):              {false, true},
		"<A>1</A>" + entry("3") + entry("2"): {true, false},
		"<A>1</A>" + entry("3"):              {false, false},
		"<A>2</A>" + entry("2"):              {false, false},
		entry("2"):                           {false, false},
	} {
		v, err := (&session{compare: new(states.Comparer)}).Judge(change, state(seen))
		if must(t, err); [2]bool{v.Holds, v.Ours} != want {
			t.Errorf("%s: %+v", seen, v)
		}
	}
}

func TestKeysThatAreSecretsStayHidden(t *testing.T) {
	for _, list := range []string{"DefaultCommunity", "CommunityMap"} {
		_, change, err := newBench(t, sim.Config{}).load(xml(fmt.Sprintf("<SNMP><%s><Naming><CommunityName>hush</CommunityName></Naming></%[1]s></SNMP>", list)))
		if must(t, err); change.Diff == "" || strings.Contains(change.Diff, "hush") {
			t.Errorf("the diff is %q", change.Diff)
		}
	}
}

func TestTimerIsWithinTheAgentsRange(t *testing.T) {
	for asked, want := range map[time.Duration]time.Duration{time.Second: 30 * time.Second, time.Minute: time.Minute, time.Hour: 5 * time.Minute} {
		s, err := newBench(t, sim.Config{}).open(driver.Request{Timer: asked})
		if must(t, err); s.Info().Timer != want || (len(s.Warnings()) > 0) != (asked > want) {
			t.Errorf("%v became %v", asked, s.Info().Timer)
		}
		b := newBench(t, sim.Config{})
		s, err = b.open(driver.Request{Timer: asked, Edits: []driver.Edit{{Variants: []driver.Variant{xml(peer("192.0.2.2"))}}}})
		must(t, errors.Join(err, s.Lock(t.Context())))
		_, err = s.Load(t.Context())
		must(t, err)
		_, err = s.Commit(t.Context(), driver.Trial{Timer: s.Info().Timer})
		if must(t, err); !strings.Contains(b.sent("Trial"), fmt.Sprintf(`Confirmed="%.0f"`, want.Seconds())) {
			t.Errorf("for %v the router was sent %s", want, b.sent("Trial"))
		}
	}
}

func TestJudgeTakesARewrittenValueOnlyWhereTheChangeWrites(t *testing.T) {
	state := func(secret, a, b string) driver.State {
		return states.Encode(normalize(parse(t, fmt.Sprintf("<Configuration><Secret>%s</Secret><A>%s</A><B>%s</B></Configuration>", secret, a, b))))
	}
	d, err := New(Config{Ignore: []string{"/A", "/B"}})
	must(t, err)
	change := driver.Change{Checkpoint: state("$1$old", "0", "0"), Intended: state("clear", "1", "0")}
	for seen, want := range map[[3]string][2]bool{
		{"$1$new", "one", "0"}: {true, true},
		{"$1$old", "one", "0"}: {false, true},
		{"$1$new", "0", "0"}:   {false, true},
		{"$1$new", "1", "1"}:   {true, false},
	} {
		v, err := (&session{compare: &states.Comparer{Ignore: d.(device).ignore}}).Judge(change, state(seen[0], seen[1], seen[2]))
		if must(t, err); [2]bool{v.Holds, v.Ours} != want {
			t.Errorf("%s: %+v", seen, v)
		}
	}
}
