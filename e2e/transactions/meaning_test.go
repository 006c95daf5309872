package transactions

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

// This file has devices that write the same configuration in another way.

func stores(respell func(string) string) (q sim.Quirks) {
	q.Stores = func(_, text string) string { return respell(text) }
	return q
}

func TestOrderCountsOnlyWhereAUserGivesIt(t *testing.T) {
	before := harness.Ethernets("eth0", "eth1", "eth2") + harness.Searching("a", "b", "c")
	removal := `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface nc:operation="delete"><name>eth0</name></interface></interfaces>` +
		harness.System(`<dns-resolver><search nc:operation="delete">a</search></dns-resolver>`)
	for name, quirks := range map[string]sim.Quirks{"arrival": {ArrivalOrder: true}, "shuffled": {ShuffleSeed: 1}} {
		t.Run(name, func(t *testing.T) {
			harness.OnSolos(t, sim.Config{Initial: before, Quirks: quirks}, func(s harness.Solo, _ sim.Kind) {
				s.Apply("unchanged", before)
				s.Apply("rolled-back", removal, harness.FailingCheck)
				s.Holds(before)
				s.Change(removal, harness.KillingCheck)
				s.Run("apply", "change.yaml")
				s.Run("recover").WantExit(0)
				s.Holds(before)

				s.Change(removal)
				s.Expect("planned", "plan", "change.yaml", "--out", "saved.json")
				s.Expect("committed", "apply", "saved.json")
				s.Run("drift").WantExit(0)
				s.Revert("committed")
				s.Holds(before)
				s.Run("drift").WantExit(0)

				harness.Must(s.T, s.SetRunning(harness.Ethernets("eth2", "eth1", "eth0")+harness.Searching("c", "b", "a")))
				drift := s.Run("drift").Stdout.String()
				harness.WantText(s.T, "the drift", drift, "search[.='a']: moved from position 1 to 3", "search[.='c']: moved from position 3 to 1")
				if strings.Count(drift, "moved from") != 2 {
					s.T.Errorf("more has moved than did:\n%s", drift)
				}
			}, harness.EveryMode...)
		})
	}
}

func TestAMisorderedListFailsTheTrial(t *testing.T) {
	config := sim.Config{Initial: harness.Searching("a"), Quirks: stores(strings.NewReplacer("x", "y", "y", "x").Replace)}
	harness.OnSolos(t, config, func(s harness.Solo, _ sim.Kind) {
		harness.WantText(s.T, "the error", s.Apply("rolled-back", harness.Searching("x", "y")).Error.Message, "missing: /system/dns-resolver/search")
		s.Holds(harness.Searching("a"))
	}, sim.Candidate, sim.Running)
}

func TestTheReportHasTheDiffThatWasRead(t *testing.T) {
	config := sim.Config{Initial: harness.System("<hostname>old</hostname>"), Quirks: sim.Quirks{Adds: sim.Addition{When: ">new<", XML: harness.System("<location>derived</location>")}}}
	harness.OnSolos(t, config, func(s harness.Solo, _ sim.Kind) {
		harness.WantText(s.T, "the diff", s.Apply("committed", harness.System("<hostname>new</hostname>")).Diff, `"old" -> "new"`, `+ /system/location: "derived"`)
	}, sim.Candidate, sim.Running)
}

func TestRespellingIsNarrow(t *testing.T) {
	storing := func(stored string) sim.Config {
		return sim.Config{Initial: harness.System("<contact>noc</contact>"), Quirks: stores(func(text string) string {
			if text == "keep out" {
				return stored
			}
			return text
		})}
	}
	banner := harness.System("<contact>keep out</contact>")
	t.Run("outer white space", func(t *testing.T) {
		harness.OnSolos(t, storing("keep out\n"), func(s harness.Solo, _ sim.Kind) {
			d := s.Apply("committed", banner)
			harness.WantText(s.T, "the diff", d.Diff, `"noc" -> "keep out\n"`)
			s.WantWarning(d, `"keep out" -> "keep out\n"`)
			s.Run("apply", "change.yaml").WantExit(0)
			s.Holds(harness.System("<contact>keep out\n</contact>"))
		}, sim.Candidate, sim.Running)
	})
	for _, other := range []string{"keep  out", "Keep out", "keep"} {
		t.Run(other, func(t *testing.T) {
			harness.OnSolos(t, storing(other), func(s harness.Solo, _ sim.Kind) {
				harness.WantText(s.T, "the error", s.Apply("rolled-back", banner).Error.Message, "missing: /system/contact")
				s.Holds(harness.System("<contact>noc</contact>"))
			}, sim.Candidate, sim.Running)
		})
	}
}

func TestValuesCountInCanonicalForm(t *testing.T) {
	payload := `<lab xmlns="urn:lockstep:test"><ratio>+1.50</ratio><route><prefix>p</prefix><metric>01</metric><via>2001:DB8:0::1</via></route></lab>` +
		`<sys:system xmlns:sys="urn:ietf:params:xml:ns:yang:ietf-system"><sys:contact>sys:noc</sys:contact></sys:system>`
	harness.OnSolos(t, sim.Config{}, func(s harness.Solo, _ sim.Kind) {
		s.Apply("rolled-back", payload, harness.FailingCheck)
		s.Holds("")
		s.WantUnverified(s.Apply("committed", payload))
		harness.WantText(s.T, "running", s.Running(), ">1.5<", ">2001:db8::1<", ">sys:noc<")
		s.Apply("unchanged", payload)
	}, sim.Candidate, sim.Running)
}

func TestAnEditThatTheCandidateDropsIsNotUnchanged(t *testing.T) {
	s := harness.NewSolo(t, sim.Config{Initial: harness.System("<contact>noc</contact>")})
	s.Intercept(func(c sim.Call) sim.Action {
		return sim.Action{FakeOK: c.Op == "edit-config"}
	})
	harness.WantText(t, "the error", s.Apply("rolled-back", harness.System("<contact>other</contact>")).Error.Message, "stays as it was, at /system/contact")
}

func TestAnEmptyContainerComesBack(t *testing.T) {
	for name, quirks := range map[string]sim.Quirks{"with modules": {PadsEmpty: true}, "without": {PadsEmpty: true, NoGetSchema: true}} {
		t.Run(name, func(t *testing.T) {
			harness.OnSolos(t, sim.Config{Initial: harness.System("<ntp/>"), Quirks: quirks}, func(s harness.Solo, _ sim.Kind) {
				s.Apply("committed", harness.System("<ntp><enabled>false</enabled></ntp>"))
				s.Revert("committed")
				s.Holds(harness.System("<ntp/>"))
			}, sim.Candidate, sim.Running)
		})
	}
}

func TestAHalfRevertedDeviceIsRestored(t *testing.T) {
	before := `<lab xmlns="urn:lockstep:test"><note>old</note></lab>`
	both := `<lab xmlns="urn:lockstep:test"><ratio>1.50</ratio><pool><name>p</name></pool></lab><peers xmlns="urn:lockstep:test-peer"><peer><name>a</name><pool>p</pool></peer></peers>`
	s := harness.NewSolo(t, sim.Config{Initial: before, Quirks: sim.Netopeer2()})
	s.Change(both)
	s.WantWarning(s.Expect("planned", "plan", "change.yaml"), "the confirm timer may not protect this change")
	s.Apply("rolled-back", both, harness.FailingCheck)
	s.Holds(before)
	s.Change(both, harness.KillingCheck)
	s.Run("apply", "change.yaml")
	s.ExpireTrial()
	s.Run("recover").WantExit(0)
	s.Holds(before)

	s.Change(harness.System("<hostname>new</hostname>") + harness.Ethernets("eth0"))
	if d := s.Expect("planned", "plan", "change.yaml"); len(d.Warnings) > 0 {
		t.Errorf("modules without a reference between them are warned of: %q", d.Warnings)
	}
}

func TestASwapOfCasesIsUndoneWithoutACrash(t *testing.T) {
	before := harness.System("<clock><timezone-name>UTC</timezone-name></clock>")
	s := harness.NewSolo(t, sim.Config{Initial: before, Quirks: sim.Clixon()})
	s.Apply("committed", harness.System(`<clock><timezone-name nc:operation="remove"/><timezone-utc-offset>60</timezone-utc-offset></clock>`))
	s.Holds(harness.System("<clock><timezone-utc-offset>60</timezone-utc-offset></clock>"))
	s.Revert("committed")
	if s.Holds(before); s.Crashes() > 0 {
		t.Error("the server crashed")
	}
}
