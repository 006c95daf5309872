package restconf

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/restconf"
)

var servers = map[string]sim.Config{
	"rfc": {}, "clixon": {Personality: sim.Clixon}, "json": {JSONOnly: true},
	"plain-json": {Personality: sim.Clixon, JSONOnly: true},
	"loose-keys": {Personality: sim.Clixon, LooseKeys: true}, "nmda": {NMDA: true}, "draft": {DraftMedia: true},
	"shuffled": {Shuffle: true}, "no-models": {NoModels: true}, "plain-no-models": {DraftMedia: true, NoModels: true, LooseKeys: true},
}

// A twin device takes each edit as an edit-config, which says what it means.
func TestEditsMeanWhatTheyDoInNETCONFAndAreUndone(t *testing.T) {
	for name, c := range map[string]struct {
		edits []string
		asXML string
	}{
		"merge":            {edits: []string{system("<hostname>new</hostname>") + interfaces(port("eth9", ""))}},
		"delete-middle":    {edits: []string{interfaces(`<interface nc:operation="delete"><name>` + odd + `</name></interface>`)}},
		"delete-leaf":      {edits: []string{system(`<location nc:operation="delete"/>`)}},
		"delete-top":       {edits: []string{strings.Replace(system(""), ">", ` nc:operation="delete">`, 1)}},
		"delete-sole":      {edits: []string{system(`<authentication><user nc:operation="delete"><name>ops</name></user></authentication>`)}},
		"remove-other":     {edits: []string{system(`<hostname>new</hostname><authentication><user nc:operation="remove"><name>x</name></user></authentication>`)}},
		"swap-leaf-list":   {edits: []string{system(`<dns-resolver><search nc:operation="delete">a.example</search><search>b.example</search></dns-resolver>`)}},
		"replace-entry":    {edits: []string{interfaces(strings.Replace(port("eth0", "<enabled>false</enabled>"), ">", ` nc:operation="replace">`, 1))}},
		"create-entry":     {edits: []string{interfaces(strings.Replace(port("eth9", ""), ">", ` nc:operation="create">`, 1))}},
		"delete-and-write": {edits: []string{interfaces(`<interface nc:operation="delete"><name>eth0</name></interface>`), interfaces(port("eth0", ""))}},
		"json": {
			edits: []string{`{"ietf-system:system":{"ntp":{"server":[{"name":"5","udp":{"address":"192.0.2.9","port":123},"iburst":true}]}},
				"ietf-interfaces:interfaces":{"interface":[{"name":"lo","type":"iana-if-type:ethernetCsmacd"}]}}`},
			asXML: system(`<ntp><server><name>5</name><udp><address>192.0.2.9</address><port>123</port></udp><iburst>true</iburst></server></ntp>`) + interfaces(port("lo", "")),
		},
	} {
		for kind, server := range servers {
			t.Run(name+"/"+kind, func(t *testing.T) {
				r, twin := start(t, server), start(t, server)
				before := r.Running()
				for _, edit := range c.edits {
					must(t, twin.Configure(cmp.Or(c.asXML, edit)))
				}
				s, change := r.load(c.edits...)
				if change.Diff == "" || len(r.writes()) > 0 {
					t.Fatalf("Load gave the diff %q after the writes %v", change.Diff, r.writes())
				}
				seen, err := s.Commit(t.Context(), driver.Trial{})
				must(t, err)
				if r.Running() != twin.Running() {
					t.Fatalf("running is\n%s\nwant\n%s", r.Running(), twin.Running())
				}
				// A DELETE beside it only asks about what no read shows.
				w := slices.DeleteFunc(r.writes(), func(q sim.Request) bool { return q.Method == http.MethodDelete })
				if server.Personality == sim.RFC && !server.DraftMedia && (len(w) != 1 || w[0].Header.Get("If-Match") == "" || !strings.Contains(w[0].Header.Get("Content-Type"), "yang-patch")) {
					t.Errorf("want one conditional YANG Patch, got %v", w)
				}
				// A recovery knows only the binding.
				s, err = r.try(driver.Request{Bound: s.Info().Bound})
				must(t, err)
				if v, err := s.Judge(change, seen); err != nil || !v.Ours || !v.Holds {
					t.Fatalf("verdict %+v, %v", v, err)
				}
				r.restore(s, seen, change, before)
				if slices.ContainsFunc(r.Requests(), func(q sim.Request) bool { return strings.Contains(q.Path, "hunter2") }) {
					t.Error("a password went into a URL")
				}
			})
		}
	}
}

func TestPlainWritesKeepAMandatoryChoiceFilledAndAnUndoGoesPastARefusal(t *testing.T) {
	r := start(t, sim.Config{Personality: sim.Clixon})
	before := r.Running()
	s, change := r.load(interfaces(port("eth0", address(`<prefix-length nc:operation="delete"/><netmask>255.0.0.0</netmask>`)) + port("eth8", "") + port("eth9", "")))
	seen, err := s.Commit(t.Context(), driver.Trial{})
	if must(t, err); !strings.Contains(r.Running(), "255.0.0.0") {
		t.Fatalf("running is %s", r.Running())
	}
	r.once(func(q sim.Request) bool { return q.Method == http.MethodDelete },
		refusing(http.StatusPreconditionFailed, "operation-failed", "still in use"))
	_, err = s.Restore(t.Context(), seen, change.Checkpoint)
	if must(t, err); r.Running() != before {
		t.Errorf("restored to %s", r.Running())
	}
}

func TestLoadRefuses(t *testing.T) {
	for want, payload := range map[string]string{
		"lacks a key":         interfaces(`<interface nc:operation="delete"/>`),
		"does not exist":      system(`<authentication><user nc:operation="delete"><name>other</name></user></authentication>`),
		"already exists":      system(`<hostname nc:operation="create">x</hostname>`),
		"cannot lose its key": interfaces(`<interface><name nc:operation="delete">eth0</name></interface>`),
		"not have the value":  system(`<location nc:operation="delete">rack 2</location>`),
		"cannot be sent":      system(`<location operation="delete"/>`),
		"YANG library":        `<x xmlns="urn:unknown"/>`,
		"module:name":         `{"system":{}}`,
	} {
		for _, server := range []sim.Config{{}, {NoModels: true}, {NoModels: true, LooseKeys: true}} {
			_, err := start(t, server).open(payload).Load(t.Context())
			wantError(t, err, want)
		}
	}
	_, err := start(t, sim.Config{JSONOnly: true, NoModels: true}).open(system("<contact>5</contact>")).Load(t.Context())
	wantError(t, err, "format: json")
}

func TestOthersWritesAreNotOverwritten(t *testing.T) {
	theirs := interfaces(port("eth9", "<description>theirs</description>")) + system("<hostname>theirs</hostname>")
	ours := system("<hostname>ours</hostname>") + interfaces(port("eth9", ""))
	for name, c := range map[string]struct {
		server      sim.Personality
		undo        bool
		duringWrite bool
	}{
		"before the commit": {server: sim.Clixon}, "before the undo": {server: sim.Clixon, undo: true},
		"racing the commit": {duringWrite: true}, "racing the undo": {duringWrite: true, undo: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, sim.Config{Personality: c.server})
			s, change := r.load(ours)
			act := func() (driver.State, error) { return s.Commit(t.Context(), driver.Trial{}) }
			if c.undo {
				seen, err := act()
				must(t, err)
				act = func() (driver.State, error) { return s.Restore(t.Context(), seen, change.Checkpoint) }
			}
			r.once(func(q sim.Request) bool { return q.Writes() == c.duringWrite }, sim.Fault{Before: func() { _ = r.Configure(theirs) }})
			_, err := act()
			if wantError(t, err, "someone else wrote"); strings.Count(r.Running(), "theirs") != 2 {
				t.Errorf("their write is gone from %s", r.Running())
			}
		})
	}
}

func TestUndoStopsForAWriteBetweenItsRequests(t *testing.T) {
	r := start(t, sim.Config{Personality: sim.Clixon})
	s, change := r.load(system("<hostname>ours</hostname>") + interfaces(port("eth9", "")))
	seen, err := s.Commit(t.Context(), driver.Trial{})
	must(t, err)
	r.once(sim.Request.Writes, sim.Fault{After: func() { _ = r.Configure(interfaces(port("eth9", "<description>theirs</description>"))) }})
	_, err = s.Restore(t.Context(), seen, change.Checkpoint)
	if wantError(t, err, "someone else wrote"); !strings.Contains(r.Running(), "theirs") {
		t.Errorf("their write is gone from %s", r.Running())
	}
}

func TestAnUnansweredWriteIsSentOnceAndWaitedOut(t *testing.T) {
	status := func(code int) sim.Fault {
		return sim.Fault{Answer: func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }}
	}
	for name, fault := range map[string]sim.Fault{"before": {DropBefore: true}, "after": {DropAfter: true}, "gateway": status(504), "busy": status(503)} {
		t.Run(name, func(t *testing.T) {
			r := start(t, sim.Config{})
			r.config.WriteGrace = 100 * time.Millisecond
			s, _ := r.load(system("<hostname>new</hostname>"))
			r.once(sim.Request.Writes, fault)
			sent := time.Now()
			if _, err := s.Commit(t.Context(), driver.Trial{}); !errors.Is(err, driver.ErrLost) || len(r.writes()) != 1 {
				t.Fatalf("got %v after %d writes", err, len(r.writes()))
			}
			for _, owner := range []string{"the same process", "a recovery"} {
				next, err := s.(*session).Open(t.Context(), driver.Request{Bound: s.Info().Bound})
				if owner == "a recovery" {
					_, sent = next.Close(), time.Now()
					next, err = r.try(driver.Request{Bound: s.Info().Bound})
				}
				must(t, err)
				must(t, next.Lock(t.Context()))
				if must(t, next.Close()); time.Since(sent) < r.config.WriteGrace || len(next.Warnings()) != 1 {
					t.Errorf("%s did not wait and warn", owner)
				}
			}
		})
	}
}

func TestIgnoredValuesNeitherCountNorAreRestored(t *testing.T) {
	r := start(t, sim.Config{})
	r.config.Ignore = []string{"/system/location"}
	s, change := r.load(system("<hostname>new</hostname>"))
	must(t, r.Configure(system("<location>moved</location>")))
	seen, err := s.Commit(t.Context(), driver.Trial{})
	must(t, err)
	seen, err = s.Restore(t.Context(), seen, change.Checkpoint)
	if must(t, err); seen.Digest != change.Checkpoint.Digest || !strings.Contains(r.Running(), "<hostname>old</hostname><location>moved") {
		t.Errorf("running is %s", r.Running())
	}
}

func TestSaveUsesTheVendorsRPC(t *testing.T) {
	r := start(t, sim.Config{Personality: sim.IOSXE})
	s, _ := r.load(system("<hostname>new</hostname>"))
	seen, err := s.Commit(t.Context(), driver.Trial{})
	if must(t, err); s.Info().Profile != "iosxe" || r.Startup() == r.Running() {
		t.Fatalf("profile %s, startup %s", s.Info().Profile, r.Startup())
	}
	if must(t, s.Save(t.Context(), seen)); r.Startup() != r.Running() {
		t.Errorf("startup is %s", r.Startup())
	}
	must(t, r.Configure(system("<contact>unsaved</contact>")))
	wantError(t, s.Save(t.Context(), seen), "someone else wrote")
}

func TestALaterEditCanSetAValueBack(t *testing.T) {
	r := start(t, sim.Config{})
	s, _ := r.load(system("<hostname>new</hostname>"), system(`<hostname>old</hostname><location nc:operation="delete"/>`))
	_, err := s.Commit(t.Context(), driver.Trial{})
	if must(t, err); !strings.Contains(r.Running(), "<hostname>old</hostname></system>") {
		t.Errorf("running is %s", r.Running())
	}
}

func password(value string) string {
	return system(`<authentication><user><name>ops</name><password>` + value + `</password></user></authentication>`)
}

func TestARewrittenValueIsOursOnlyAsFirstSeen(t *testing.T) {
	for kind, server := range servers {
		for name, c := range map[string][3]string{
			"hashed":  {password("$0$clear"), password("$6$salt$ours"), password("$6$salt$theirs")},
			"ignored": {system("<hostname>short</hostname>"), system("<hostname>short.example</hostname>"), system("<hostname>theirs</hostname>")},
		} {
			t.Run(kind+"/"+name, func(t *testing.T) {
				r := start(t, server)
				r.config.Ignore = []string{"/system/hostname"}
				s, change := r.load(c[0] + interfaces(`<interface nc:operation="delete"><name>eth2</name></interface>`))
				r.once(sim.Request.Writes, sim.Fault{After: func() { _ = r.Configure(c[1]) }})
				seen, err := s.Commit(t.Context(), driver.Trial{})
				must(t, err)
				if v, err := s.Judge(change, seen); err != nil || !v.Holds || !v.Ours || !strings.Contains(strings.Join(s.Warnings(), ""), "rewrote") {
					t.Errorf("as rewritten: %+v, %v", v, err)
				}
				must(t, r.Configure(c[2]))
				seen, err = s.Read(t.Context())
				must(t, err)
				if v, err := s.Judge(change, seen); err != nil || v.Holds || v.Ours {
					t.Errorf("as someone else set it: %+v, %v", v, err)
				}
			})
		}
	}
}

func TestAHashIsNotOursAfterARefusedWrite(t *testing.T) {
	r := start(t, sim.Config{})
	s, change := r.load(password("$0$clear"))
	r.once(sim.Request.Writes, sim.Fault{Before: func() { _ = r.Configure(password("$6$salt$theirs")) }})
	_, err := s.Commit(t.Context(), driver.Trial{})
	wantError(t, err, "someone else wrote")
	seen, err := s.Read(t.Context())
	must(t, err)
	if v, err := s.Judge(change, seen); err != nil || v.Holds || v.Ours {
		t.Errorf("%+v, %v", v, err)
	}
}

func TestAMoveNeverWritesAMaskedSecret(t *testing.T) {
	r := start(t, sim.Config{Personality: sim.Clixon, Running: radius(aaa("a", "*****") + aaa("b", "*****"))})
	_, err := r.open(radius(`<server xmlns:yang="` + yangSpace + `" yang:insert="first"><name>b</name></server>`)).Load(t.Context())
	wantError(t, err, "masks a secret")
}

func TestA412IsALostRaceOnlyIfSomeoneWrote(t *testing.T) {
	for kind, server := range servers {
		r := start(t, server)
		s, _ := r.load(system("<hostname>new</hostname>"))
		r.once(sim.Request.Writes, refusing(http.StatusPreconditionFailed, "operation-failed", "a must is not met"))
		_, err := s.Commit(t.Context(), driver.Trial{})
		if wantError(t, err, "a must is not met"); strings.Contains(err.Error(), "someone else") {
			t.Errorf("%s: %v", kind, err)
		}
	}
}

func TestAReferenceGoesBeforeItsTarget(t *testing.T) {
	r := start(t, sim.Config{Personality: sim.Clixon, Running: lab(`<note>x</note><pool><name>p</name></pool><rule><name>r</name><pool>p</pool></rule>`)})
	r.commit(lab(`<pool nc:operation="delete"><name>p</name></pool>`), lab(`<rule nc:operation="delete"><name>r</name></rule>`))
	if want := `<lab xmlns="urn:lockstep:test"><note>x</note></lab>`; r.Running() != want {
		t.Errorf("running is %s", r.Running())
	}
}

func TestARefusedValueDeletesNothing(t *testing.T) {
	r := start(t, sim.Config{Personality: sim.Clixon})
	before := r.Running()
	s, _ := r.load(system(`<hostname>no good</hostname><location nc:operation="delete"/>`))
	_, err := s.Commit(t.Context(), driver.Trial{})
	if wantError(t, err, "no good"); r.Running() != before {
		t.Errorf("running is %s", r.Running())
	}
}
