package e2e

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

// This file has devices that write the same configuration in another way.

func ethernets(names ...string) (config string) {
	for _, name := range names {
		config += "<interface><name>" + name + `</name><type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:other</type></interface>`
	}
	return `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">` + config + "</interfaces>"
}

func searching(domains ...string) string {
	return system("<dns-resolver><search>" + strings.Join(domains, "</search><search>") + "</search></dns-resolver>")
}

func stores(respell func(string) string) (q sim.Quirks) {
	q.Stores = func(_, text string) string { return respell(text) }
	return q
}

func TestOrderCountsOnlyWhereAUserGivesIt(t *testing.T) {
	before := ethernets("eth0", "eth1", "eth2") + searching("a", "b", "c")
	removal := `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface nc:operation="delete"><name>eth0</name></interface></interfaces>` +
		system(`<dns-resolver><search nc:operation="delete">a</search></dns-resolver>`)
	for name, quirks := range map[string]sim.Quirks{"arrival": {ArrivalOrder: true}, "shuffled": {ShuffleSeed: 1}} {
		t.Run(name, func(t *testing.T) {
			onSolos(t, sim.Config{Initial: before, Quirks: quirks}, func(s solo, _ sim.Kind) {
				s.apply("unchanged", before)
				s.apply("rolled-back", removal, failingCheck)
				s.holds(before)
				s.change(removal, killingCheck)
				s.run("apply", "change.yaml")
				s.run("recover").wantExit(0)
				s.holds(before)

				s.change(removal)
				s.expect("planned", "plan", "change.yaml", "--out", "saved.json")
				s.expect("committed", "apply", "saved.json")
				s.run("drift").wantExit(0)
				s.revert("committed")
				s.holds(before)
				s.run("drift").wantExit(0)

				must(s.t, s.SetRunning(ethernets("eth2", "eth1", "eth0")+searching("c", "b", "a")))
				drift := s.run("drift").stdout.String()
				wantText(s.t, "the drift", drift, "search[.='a']: moved from position 1 to 3", "search[.='c']: moved from position 3 to 1")
				if strings.Count(drift, "moved from") != 2 {
					s.t.Errorf("more has moved than did:\n%s", drift)
				}
			}, everyMode...)
		})
	}
}

func TestAMisorderedListFailsTheTrial(t *testing.T) {
	config := sim.Config{Initial: searching("a"), Quirks: stores(strings.NewReplacer("x", "y", "y", "x").Replace)}
	onSolos(t, config, func(s solo, _ sim.Kind) {
		wantText(s.t, "the error", s.apply("rolled-back", searching("x", "y")).Error.Message, "missing: /system/dns-resolver/search")
		s.holds(searching("a"))
	}, sim.Candidate, sim.Running)
}

func TestTheReportHasTheDiffThatWasRead(t *testing.T) {
	config := sim.Config{Initial: system("<hostname>old</hostname>"), Quirks: sim.Quirks{Adds: sim.Addition{When: ">new<", XML: system("<location>derived</location>")}}}
	onSolos(t, config, func(s solo, _ sim.Kind) {
		wantText(s.t, "the diff", s.apply("committed", system("<hostname>new</hostname>")).Diff, `"old" -> "new"`, `+ /system/location: "derived"`)
	}, sim.Candidate, sim.Running)
}

func TestRespellingIsNarrow(t *testing.T) {
	storing := func(stored string) sim.Config {
		return sim.Config{Initial: system("<contact>noc</contact>"), Quirks: stores(func(text string) string {
			if text == "keep out" {
				return stored
			}
			return text
		})}
	}
	banner := system("<contact>keep out</contact>")
	t.Run("outer white space", func(t *testing.T) {
		onSolos(t, storing("keep out\n"), func(s solo, _ sim.Kind) {
			d := s.apply("committed", banner)
			wantText(s.t, "the diff", d.Diff, `"noc" -> "keep out\n"`)
			s.wantWarning(d, `"keep out" -> "keep out\n"`)
			s.run("apply", "change.yaml").wantExit(0)
			s.holds(system("<contact>keep out\n</contact>"))
		}, sim.Candidate, sim.Running)
	})
	for _, other := range []string{"keep  out", "Keep out", "keep"} {
		t.Run(other, func(t *testing.T) {
			onSolos(t, storing(other), func(s solo, _ sim.Kind) {
				wantText(s.t, "the error", s.apply("rolled-back", banner).Error.Message, "missing: /system/contact")
				s.holds(system("<contact>noc</contact>"))
			}, sim.Candidate, sim.Running)
		})
	}
}

func TestValuesCountInCanonicalForm(t *testing.T) {
	payload := `<lab xmlns="urn:lockstep:test"><ratio>+1.50</ratio><route><prefix>p</prefix><metric>01</metric><via>2001:DB8:0::1</via></route></lab>` +
		`<sys:system xmlns:sys="urn:ietf:params:xml:ns:yang:ietf-system"><sys:contact>sys:noc</sys:contact></sys:system>`
	onSolos(t, sim.Config{}, func(s solo, _ sim.Kind) {
		s.apply("rolled-back", payload, failingCheck)
		s.holds("")
		s.wantUnverified(s.apply("committed", payload))
		wantText(s.t, "running", s.Running(), ">1.5<", ">2001:db8::1<", ">sys:noc<")
		s.apply("unchanged", payload)
	}, sim.Candidate, sim.Running)
}

func TestAnEditThatTheCandidateDropsIsNotUnchanged(t *testing.T) {
	s := newSolo(t, sim.Config{Initial: system("<contact>noc</contact>")})
	s.Intercept(func(c sim.Call) sim.Action {
		return sim.Action{FakeOK: c.Op == "edit-config"}
	})
	wantText(t, "the error", s.apply("rolled-back", system("<contact>other</contact>")).Error.Message, "stays as it was, at /system/contact")
}

func TestAnEmptyContainerComesBack(t *testing.T) {
	for name, quirks := range map[string]sim.Quirks{"with modules": {PadsEmpty: true}, "without": {PadsEmpty: true, NoGetSchema: true}} {
		t.Run(name, func(t *testing.T) {
			onSolos(t, sim.Config{Initial: system("<ntp/>"), Quirks: quirks}, func(s solo, _ sim.Kind) {
				s.apply("committed", system("<ntp><enabled>false</enabled></ntp>"))
				s.revert("committed")
				s.holds(system("<ntp/>"))
			}, sim.Candidate, sim.Running)
		})
	}
}

func TestAHalfRevertedDeviceIsRestored(t *testing.T) {
	before := `<lab xmlns="urn:lockstep:test"><note>old</note></lab>`
	both := `<lab xmlns="urn:lockstep:test"><ratio>1.50</ratio><pool><name>p</name></pool></lab><peers xmlns="urn:lockstep:test-peer"><peer><name>a</name><pool>p</pool></peer></peers>`
	s := newSolo(t, sim.Config{Initial: before, Quirks: sim.Netopeer2()})
	s.change(both)
	s.wantWarning(s.expect("planned", "plan", "change.yaml"), "the confirm timer may not protect this change")
	s.apply("rolled-back", both, failingCheck)
	s.holds(before)
	s.change(both, killingCheck)
	s.run("apply", "change.yaml")
	s.ExpireTrial()
	s.run("recover").wantExit(0)
	s.holds(before)

	s.change(system("<hostname>new</hostname>") + ethernets("eth0"))
	if d := s.expect("planned", "plan", "change.yaml"); len(d.Warnings) > 0 {
		t.Errorf("modules without a reference between them are warned of: %q", d.Warnings)
	}
}

func TestASwapOfCasesIsUndoneWithoutACrash(t *testing.T) {
	before := system("<clock><timezone-name>UTC</timezone-name></clock>")
	s := newSolo(t, sim.Config{Initial: before, Quirks: sim.Clixon()})
	s.apply("committed", system(`<clock><timezone-name nc:operation="remove"/><timezone-utc-offset>60</timezone-utc-offset></clock>`))
	s.holds(system("<clock><timezone-utc-offset>60</timezone-utc-offset></clock>"))
	s.revert("committed")
	if s.holds(before); s.Crashes() > 0 {
		t.Error("the server crashed")
	}
}
