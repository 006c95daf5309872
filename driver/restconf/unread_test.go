package restconf

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
	sim "github.com/lockstep-netconf/lockstep/internal/sim/restconf"
)

const (
	pinPath    = "/lab/pin"
	mgmtPath   = "/interfaces/interface[name='mgmt0']"
	secretPath = "/system/radius/server[name='a']/udp/shared-secret"
)

// restricted runs a test on servers that hide a secret, an ordinary leaf and an entry.
func restricted(t *testing.T, test func(*testing.T, *rig)) {
	for _, kind := range []string{"rfc", "clixon", "json", "plain-json"} {
		t.Run(kind, func(t *testing.T) {
			server := servers[kind]
			server.Hidden, server.AccessControl = []string{pinPath, mgmtPath, "/system/radius/server/udp/shared-secret"}, true
			server.Running = radius(aaa("a", "old")+aaa("b", "old")) + interfaces(port("mgmt0", "")) + lab("<pin>1</pin><note>x</note>")
			test(t, start(t, server))
		})
	}
}

func TestWhatNoReadShowsIsWrittenAndNamed(t *testing.T) {
	for name, c := range map[string]struct {
		edit, path            string
		announced, reversible bool
	}{
		"set a secret":        {edit: radius(aaa("a", "new")), path: secretPath, announced: true},
		"set a leaf":          {edit: lab("<pin>2</pin>"), path: pinPath},
		"alter an entry":      {edit: interfaces(port("mgmt0", "<description>x</description>")), path: mgmtPath},
		"replace an entry":    {edit: interfaces(`<interface nc:operation="replace">` + strings.TrimPrefix(port("mgmt0", "<enabled>false</enabled>"), "<interface>")), path: mgmtPath},
		"remove a leaf":       {edit: lab(`<pin nc:operation="remove"/>`), path: pinPath, announced: true},
		"delete an entry":     {edit: interfaces(`<interface nc:operation="delete"><name>mgmt0</name></interface>`), path: mgmtPath, announced: true},
		"remove their parent": {edit: strings.Replace(interfaces(""), ">", ` nc:operation="remove">`, 1), path: "/interfaces", announced: true},
		"take a secret along": {edit: radius(`<server nc:operation="delete"><name>a</name></server>`), path: secretPath, announced: true},
		"take a leaf along":   {edit: strings.Replace(lab(""), ">", ` nc:operation="delete">`, 1), path: pinPath},
		"a new entry's secret": {
			edit: radius(aaa("c", "new")), path: strings.Replace(secretPath, "'a'", "'c'", 1), reversible: true,
		},
	} {
		t.Run(name, func(t *testing.T) {
			restricted(t, func(t *testing.T, r *rig) {
				before := r.Running()
				twin := start(t, sim.Config{Running: before})
				must(t, twin.Configure(c.edit))
				s, change, seen := r.commit(c.edit)
				if r.Running() != twin.Running() || change.Diff == "" {
					t.Fatalf("after the diff %q, running is\n%s\nwant\n%s", change.Diff, r.Running(), twin.Running())
				}
				if slices.Contains(change.Intended.Irreversible, c.path) != c.announced {
					t.Errorf("announced %v", change.Intended.Irreversible)
				}
				if !slices.Equal(seen.Unverified, []string{c.path}) || len(seen.Irreversible) == 0 != c.reversible {
					t.Errorf("unverified %v, of which irreversible %v", seen.Unverified, seen.Irreversible)
				}
				change.Intended.Unverified = seen.Unverified
				if v, err := s.Judge(change, seen); err != nil || !v.Holds {
					t.Errorf("verdict %+v, %v", v, err)
				}
				if c.reversible {
					r.restore(s, seen, change, before)
				}
			})
		})
	}
}

func TestAnUndoSparesWhatIsHiddenBesideIt(t *testing.T) {
	restricted(t, func(t *testing.T, r *rig) {
		before := r.Running()
		s, change, seen := r.commit(interfaces(port("eth1", "")) + lab(`<note nc:operation="delete"/><timers><hold>1</hold></timers>`))
		if len(seen.Unverified) > 0 {
			t.Errorf("unverified %v", seen.Unverified)
		}
		r.restore(s, seen, change, before)
	})
}

func TestARemoveOfNothingIsCleared(t *testing.T) {
	restricted(t, func(t *testing.T, r *rig) {
		_, _, seen := r.commit(lab(`<flag nc:operation="remove"/>`))
		if len(seen.Unverified) > 0 || !slices.Contains(seen.Cleared, "/lab/flag") {
			t.Errorf("unverified %v, cleared %v", seen.Unverified, seen.Cleared)
		}
		for _, edit := range []string{lab(`<flag nc:operation="delete"/>`), radius(`<server><name>a</name><udp><shared-secret nc:operation="remove"/></udp></server>`)} {
			s, _ := r.load(edit)
			if _, err := s.Commit(t.Context(), driver.Trial{}); err == nil {
				t.Errorf("%s passes", edit)
			}
		}
	})
}

func TestACreateDoesNotMergeIntoAHiddenEntry(t *testing.T) {
	restricted(t, func(t *testing.T, r *rig) {
		before := r.Running()
		s, _ := r.load(interfaces(`<interface nc:operation="create">` + strings.TrimPrefix(port("mgmt0", "<enabled>false</enabled>"), "<interface>")))
		_, err := s.Commit(t.Context(), driver.Trial{})
		if wantError(t, err, "already exists"); r.Running() != before {
			t.Errorf("running is %s", r.Running())
		}
	})
}

func TestAMoveKeepsAHiddenSecretOrIsRefused(t *testing.T) {
	restricted(t, func(t *testing.T, r *rig) {
		s := r.open(radius(`<server xmlns:yang="` + yangSpace + `" yang:insert="first"><name>b</name></server>`))
		_, err := s.Load(t.Context())
		if s.Info().Profile == "clixon" {
			wantError(t, err, "would erase")
			return
		}
		must(t, err)
		_, err = s.Commit(t.Context(), driver.Trial{})
		if must(t, err); !strings.Contains(r.Running(), aaa("b", "old")+aaa("a", "old")) {
			t.Errorf("running is %s", r.Running())
		}
	})
}

func TestAMoveIsRefusedIfItsUndoWouldEraseSomething(t *testing.T) {
	rules := `<nacm xmlns="` + ietfSpace + acmModule + `"><rule-list><name>ops</name><rule><name>a</name>` +
		`<path>/lab/rule[name='a']/action</path><action>deny</action></rule></rule-list></nacm>`
	a, b := `<rule><name>a</name><action>deny</action></rule>`, `<rule><name>b</name></rule>`
	for where, list := range map[string]string{"first": a + b, "last": b + a} {
		r := start(t, sim.Config{Personality: sim.Clixon, AccessControl: true, Hidden: []string{"/lab/rule[name='a']/action"}, Running: rules + lab(list)})
		before := r.Running()
		s := r.open(lab(`<rule yang:insert="` + where + `"><name>b</name></rule>`))
		change, err := s.Load(t.Context())
		if err != nil {
			wantError(t, err, "no exact undo")
			continue
		}
		seen, err := s.Commit(t.Context(), driver.Trial{})
		must(t, err)
		r.restore(s, seen, change, before)
	}
}

func TestAnUnansweredWriteOfWhatNoReadShows(t *testing.T) {
	for edit, hidden := range map[string]bool{
		lab("<pin>2</pin>"): true, interfaces(port("mgmt0", "<enabled>false</enabled>")): true,
		lab("<flag/>"): false, interfaces(port("eth1", "")): false,
	} {
		restricted(t, func(t *testing.T, r *rig) {
			before := r.Running()
			s, change := r.load(edit)
			r.once(sim.Request.Writes, sim.Fault{DropBefore: true})
			_, err := s.Commit(t.Context(), driver.Trial{})
			wantError(t, err, "PATCH to")
			s, err = r.try(driver.Request{Bound: s.Info().Bound})
			must(t, err)
			seen, err := s.Read(t.Context())
			if must(t, err); len(seen.Unverified) != 1 {
				t.Fatalf("unverified %v", seen.Unverified)
			}
			if _, err = s.Restore(t.Context(), seen, change.Checkpoint); (err != nil) != hidden || r.Running() != before {
				t.Errorf("%s: got %v, and running is %s", edit, err, r.Running())
			}
		})
	}
}

func TestADefaultIsNeitherHiddenNorDropped(t *testing.T) {
	edit := system("<ntp><enabled>true</enabled></ntp>")
	for name, server := range map[string]sim.Config{
		"by a read": {Trim: true, NoModels: true}, "by the model": {Trim: true, Personality: sim.IOSXE}, "explicit": {Personality: sim.Clixon},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, server)
			s, change, seen := r.commit(edit)
			if v, err := s.Judge(change, seen); err != nil || !v.Holds || len(seen.Unverified) > 0 || strings.Contains(r.Running(), "<ntp><enabled>") == server.Trim {
				t.Errorf("verdict %+v, %v; unverified %v; running is %s", v, err, seen.Unverified, r.Running())
			}
			if _, again := r.load(edit); again.Diff != "" {
				t.Errorf("set again, the diff is %q", again.Diff)
			}
		})
	}
}

func TestADroppedWriteIsMissing(t *testing.T) {
	for kind, server := range servers {
		server.Dropped = []string{"/system/contact"}
		s, change, seen := start(t, server).commit(system("<hostname>new</hostname><contact>noc</contact>"))
		if v, err := s.Judge(change, seen); err != nil || v.Holds || v.Missing != "/system/contact" || len(seen.Unverified) > 0 {
			t.Errorf("%s: verdict %+v, %v; unverified %v", kind, v, err, seen.Unverified)
		}
	}
}

func TestReadableRulesNarrowWhatMayBeHidden(t *testing.T) {
	rules := `<nacm xmlns="` + ietfSpace + acmModule + `"><rule-list><name>ops</name><rule><name>mgmt</name>` +
		`<path>/if:interfaces/if:interface[if:name='mgmt0']</path><access-operations>read</access-operations><action>deny</action></rule></rule-list></nacm>`
	r := start(t, sim.Config{AccessControl: true, Hidden: []string{mgmtPath}, Running: rules + interfaces(port("mgmt0", "")+port("eth0", ""))})
	for edit, want := range map[string]string{
		interfaces(`<interface nc:operation="remove"><name>eth1</name></interface>`):      "",
		interfaces(`<interface nc:operation="remove"><name>eth0</name></interface>`):      "",
		interfaces(`<interface nc:operation="remove"><name>mgmt0</name></interface>`):     mgmtPath,
		strings.Replace(interfaces(port("eth0", "")), ">", ` nc:operation="replace">`, 1): "/interfaces",
		interfaces(port("eth1", "")):                          "",
		interfaces(port("mgmt0", "<enabled>false</enabled>")): mgmtPath,
	} {
		if _, change := r.load(edit); strings.Join(change.Intended.Irreversible, " ") != want || want != "" && change.Diff == "" {
			t.Errorf("%s: irreversible %v, with the diff %q", edit, change.Intended.Irreversible, change.Diff)
		}
	}
}

func TestModulesAreFetchedOnlyFromTheDevice(t *testing.T) {
	other := start(t, sim.Config{})
	r := start(t, sim.Config{ModelOrigin: "https://" + other.config.Address})
	r.commit(system("<hostname>new</hostname>"))
	fetched := func(q sim.Request) bool { return q.Method == http.MethodGet && strings.HasPrefix(q.Path, "/yang/") }
	if len(other.Requests()) > 0 || !slices.ContainsFunc(r.Requests(), fetched) {
		t.Errorf("the other server got %v, and the device %v", other.Requests(), r.Requests())
	}
}

func TestADroppedWriteDoesNotClearAHiddenOne(t *testing.T) {
	r := start(t, sim.Config{Hidden: []string{"/system/radius/server/udp/shared-secret"}, Dropped: []string{"/system/contact"}, Running: radius(aaa("a", "old"))})
	_, _, seen := r.commit(system("<contact>noc</contact><radius>" + aaa("a", "new") + "</radius>"))
	if !slices.Equal(seen.Irreversible, []string{secretPath}) || len(seen.Cleared) > 0 || !strings.Contains(r.Running(), ">new<") {
		t.Errorf("irreversible %v, cleared %v, and running is %s", seen.Irreversible, seen.Cleared, r.Running())
	}
}

func TestAHiddenCaseThatAnotherDisplacesIsNamed(t *testing.T) {
	for name, first := range map[string]sim.Fault{"optional": {}, "mandatory": refusing(http.StatusConflict, "data-missing", "mandatory choice")} {
		r := start(t, sim.Config{Personality: sim.Clixon, AccessControl: true, Hidden: []string{"/lab/port"}, Running: lab("<port>p1</port>")})
		r.once(func(q sim.Request) bool { return q.Writes() && strings.HasSuffix(q.Path, "/port") }, first)
		_, _, seen := r.commit(lab("<radio><channel>6</channel></radio>"))
		if !slices.Equal(seen.Irreversible, []string{"/lab/port"}) || strings.Contains(r.Running(), "p1") {
			t.Errorf("%s: irreversible %v, and running is %s", name, seen.Irreversible, r.Running())
		}
	}
}

func creates(q sim.Request) bool { return q.Writes() && q.Method == http.MethodPost }

func TestARefusedQuestionDoesNotMeanAbsent(t *testing.T) {
	restricted(t, func(t *testing.T, r *rig) {
		r.once(creates, refusing(http.StatusForbidden, "access-denied", "no"))
		s, change, seen := r.commit(lab("<pin>2</pin>"))
		if !slices.Equal(seen.Irreversible, []string{pinPath}) || !strings.Contains(r.Running(), "<pin>2<") {
			t.Errorf("irreversible %v, and running is %s", seen.Irreversible, r.Running())
		}
		r.once(creates, refusing(http.StatusForbidden, "access-denied", "no"))
		s, err := r.try(driver.Request{Bound: s.Info().Bound})
		must(t, err)
		_, err = s.Restore(t.Context(), seen, change.Checkpoint)
		wantError(t, err, "may have overwritten")
	})
}

func TestARecoveryDoesNotWriteAgainWhatItCouldSee(t *testing.T) {
	restricted(t, func(t *testing.T, r *rig) {
		before := r.Running()
		s, change, seen := r.commit(lab("<flag/>"))
		s, err := r.try(driver.Request{Bound: s.Info().Bound})
		must(t, err)
		if r.restore(s, seen, change, before); slices.ContainsFunc(r.Requests(), creates) {
			t.Errorf("the writes are %v", r.writes())
		}
	})
}

func TestALossThatOnlyTheWriteCanFindIsWarnedOf(t *testing.T) {
	restricted(t, func(t *testing.T, r *rig) {
		s, _ := r.load(strings.Replace(lab(""), ">", ` nc:operation="delete">`, 1))
		if warnings := strings.Join(s.Warnings(), "\n"); !strings.Contains(warnings, "a rollback cannot tell") {
			t.Errorf("the warnings are %s", warnings)
		}
	})
}
