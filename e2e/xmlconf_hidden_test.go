package e2e

import (
	"strings"
	"testing"

	xc "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// This file has XMLCONF devices that hide a part of their configuration, or write it in another way.

const xcRemoval = `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">` +
	`<interface nc:operation="delete"><name>eth0</name></interface></interfaces>`

var (
	xcSecretPath = []string{"/system/radius/server/udp/shared-secret"}
	xcHidingMgmt = xc.Config{Running: xcBefore + ethernets("mgmt0"), Hidden: []string{"/interfaces/interface[name='mgmt0']"}}
)

// An xcSolo is a solo whose device speaks XMLCONF.
type xcSolo struct {
	solo
	*xc.Device
	direct bool // it has no candidate
}

func (s xcSolo) holds(want string) {
	s.t.Helper()
	s.wantLeaves(s.Snapshot().Running, want)
}

func newXCSolo(t *testing.T, c xc.Config) xcSolo {
	t.Parallel()
	b := newXCBed(t, c)
	b.expireOnReads()
	return xcSolo{solo{workdir: b.workdir}, b.fleet.Devices[0], c.NoCandidate}
}

func onXCSolos(t *testing.T, c xc.Config, test func(xcSolo)) {
	t.Parallel()
	for name, direct := range map[string]bool{"candidate": false, "running": true} {
		c := c
		c.NoCandidate = direct
		t.Run(name, func(t *testing.T) { test(newXCSolo(t, c)) })
	}
}

func (s xcSolo) fails(status, payload string) deviceReport {
	s.t.Helper()
	s.change(payload, failingCheck)
	return s.expect(status, "apply", "change.yaml")
}

func (s xcSolo) crashes(payload string) {
	s.change(payload, killingCheck)
	s.run("apply", "change.yaml")
}

func (s xcSolo) vouch() {
	s.write("inventory.yaml", strings.Replace(s.read("inventory.yaml"), "reads_all: false", "reads_all: true", 1))
}

func TestXMLCONFHiddenLeaf(t *testing.T) {
	onXCSolos(t, xc.Config{Running: xcNamed("old", "old-word"), Hidden: xcSecretPath}, func(s xcSolo) {
		s.change(newSecret)
		wantText(s.t, "the plan", s.run("plan", "change.yaml").wantExit(0).stdout.String(), "unverified on r1: "+hiddenSecret, "only the device's own revert can undo it")
		s.wantUnverified(s.apply("committed", newSecret), hiddenSecret)
		wantText(s.t, "the refusal", s.revert("rolled-back").Error.Message, "no exact undo exists", hiddenSecret)
		s.apply("unchanged", xcBefore)
		s.holds(xcNamed("old", "new-word"))
		if s.direct {
			wantText(s.t, "the doubt", s.fails("in-doubt", xcNamed("new", "third-word")).Doubt, hiddenSecret)
			s.holds(xcNamed("old", "third-word"))
		} else {
			s.fails("rolled-back", xcNamed("new", "third-word"))
			s.holds(xcNamed("old", "new-word"))
		}
	})
}

func TestXMLCONFRemovesWhatNoReadShows(t *testing.T) {
	onXCSolos(t, xc.Config{Running: system("<hostname>old</hostname><contact>noc</contact>"), Hidden: []string{"/system/contact"}}, func(s xcSolo) {
		removal := system(`<contact nc:operation="remove"/>`)
		s.wantUnverified(s.apply("committed", removal), "/system/(anything hidden)", "/system/contact")
		s.holds(xcBefore)
		s.vouch()
		s.apply("unchanged", removal)
	})
}

func TestXMLCONFUndoesAValueByMerging(t *testing.T) {
	before := system("<hostname>old</hostname><contact>noc</contact>")
	onXCSolos(t, xc.Config{Running: before, Hidden: []string{"/system/contact"}}, func(s xcSolo) {
		payload := system("<hostname>new</hostname>")
		if d := s.fails("rolled-back", payload); len(d.Warnings) > 0 {
			s.t.Errorf("an exact undo is warned of: %q", d.Warnings)
		}
		s.holds(before)
		s.crashes(payload)
		s.run("recover").wantExit(0)
		s.holds(before)
		s.apply("committed", payload)
		s.revert("committed")
		s.holds(before)
		must(s.t, s.Configure(strings.Replace(before, "old", "drifted", 1)))
		s.expect("committed", "drift", "--restore", "--allow-unprotected")
		s.holds(before)
	})
}

func TestXMLCONFUndoErasesNothingUnread(t *testing.T) {
	before, after := xcHidingMgmt.Running, xcBefore+ethernets("mgmt0", "eth1")
	onXCSolos(t, xcHidingMgmt, func(s xcSolo) {
		s.change(ethernets("eth1"))
		s.wantWarning(s.expect("planned", "plan", "change.yaml"), "no exact undo exists", "/interfaces", "reads_all")
		s.apply("committed", ethernets("eth1"))
		wantText(s.t, "the refusal", s.revert("rolled-back").Error.Message, "no exact undo exists", "reads_all")
		s.holds(after)
		more := xcBefore + ethernets("mgmt0", "eth1", "eth2")
		must(s.t, s.Configure(more))
		wantText(s.t, "the refusal", s.expect("rolled-back", "drift", "--restore", "--allow-unprotected").Error.Message, "no exact undo exists")
		s.holds(more)

		must(s.t, s.Configure(before))
		if !s.direct {
			s.fails("rolled-back", ethernets("eth1"))
			s.holds(before)
			return
		}
		wantText(s.t, "the doubt", s.fails("in-doubt", ethernets("eth1")).Doubt, "no exact undo exists", "reads_all")
		s.holds(after)
		must(s.t, s.Configure(xcBefore+ethernets("eth1")))
		s.vouch()
		s.run("recover").wantExit(0)
		s.holds(xcBefore)
	})
}

func TestXMLCONFSaysWhatARemovalMayErase(t *testing.T) {
	config := xcHidingMgmt
	config.Running = ethernets("mgmt0", "eth0", "eth1")
	onXCSolos(t, config, func(s xcSolo) {
		s.change(xcRemoval)
		plan := s.expect("planned", "plan", "change.yaml")
		s.wantWarning(plan, "by writing /interfaces again", "only the device's own revert can undo it")
		s.wantUnverified(plan, "/interfaces/(anything hidden)")
		if s.holds(config.Running); s.direct {
			wantText(s.t, "the doubt", s.fails("in-doubt", xcRemoval).Doubt, "/interfaces")
			return
		}
		s.fails("rolled-back", xcRemoval)
		s.holds(config.Running)
	})
}

const xcModel = `module system { namespace "urn:ietf:params:xml:ns:yang:ietf-system"; prefix s;
  container system {
    leaf hostname { type string; } leaf contact { type string; } leaf location { type string; }
    container dns-resolver { leaf-list search { type string; ordered-by user; } }
    container ntp { presence on; leaf enabled { type boolean; default true; } }
  }
}`

const xcInterfacesModel = `module interfaces { namespace "urn:ietf:params:xml:ns:yang:ietf-interfaces"; prefix i;
  container interfaces { list interface { key name; leaf name { type string; } leaf type { type string; } } }
}`

func (s xcSolo) bindModels() {
	s.write("system.yang", xcModel)
	s.write("interfaces.yang", xcInterfacesModel)
	s.set("models: [system.yang, interfaces.yang]")
}

func TestXMLCONFOrderCountsOnlyWhereAUserGivesIt(t *testing.T) {
	t.Parallel()
	before := ethernets("eth0", "eth1", "eth2") + searching("a", "b", "c")
	removal := xcRemoval + system(`<dns-resolver><search nc:operation="delete">a</search></dns-resolver>`)
	for name, config := range map[string]xc.Config{"arrival": {Running: before, Arrival: true}, "shuffled": {Running: before, Shuffles: true}} {
		t.Run(name, func(t *testing.T) {
			onXCSolos(t, config, func(s xcSolo) {
				s.bindModels()
				s.apply("unchanged", before)
				s.fails("rolled-back", removal)
				s.holds(before)
				s.crashes(removal)
				s.run("recover").wantExit(0)
				s.holds(before)
				s.apply("committed", removal)
				s.run("drift").wantExit(0)
				s.revert("committed")
				s.holds(before)

				must(s.t, s.Configure(ethernets("eth2", "eth1", "eth0")+searching("c", "b", "a")))
				if drift := s.run("drift").wantExit(5).stdout.String(); strings.Count(drift, "moved from") != 2 || strings.Contains(drift, "eth") {
					s.t.Errorf("want two domains moved:\n%s", drift)
				}
				s.expect("committed", "drift", "--restore", "--allow-unprotected")
				s.holds(before)
			})
		})
	}
}

func TestXMLCONFAsksTheDeviceAboutOrder(t *testing.T) {
	before := ethernets("eth0", "eth1", "eth2")
	onXCSolos(t, xc.Config{Running: before, Arrival: true}, func(s xcSolo) {
		s.wantWarning(s.fails("rolled-back", xcRemoval), "does not keep /interfaces/interface[", "in the order")
		s.holds(before)
		must(s.t, s.Configure(before))
		s.crashes(xcRemoval)
		s.Expire()
		s.run("recover", "--retry-for", "0s").wantExit(0)
		s.holds(before)
	})
}

func TestXMLCONFDefaultIsNotAHiddenLeaf(t *testing.T) {
	enabled := func(value string) string { return system("<ntp><enabled>" + value + "</enabled></ntp>") }
	onXCSolos(t, xc.Config{Running: enabled("false"), TrimsDefaults: true, PadsEmpty: true}, func(s xcSolo) {
		s.fails("rolled-back", enabled("true"))
		s.holds(enabled("false"))
		s.bindModels()
		s.wantUnverified(s.apply("committed", enabled("true")))
		s.apply("unchanged", enabled("true"))
		s.holds(enabled("true"))
		s.apply("committed", enabled("false"))
		s.revert("committed")
		s.holds(system("<ntp/>"))
	})
}

func TestXMLCONFHoldsATrialToWhatWasRead(t *testing.T) {
	before := system("<contact>noc</contact><dns-resolver><search>a</search></dns-resolver>")
	makes := strings.NewReplacer(">keep out<", ">keep out\n<", ">stay out<", ">Stay out<", ">x<", ">y<", ">y<", ">x<",
		">new</hostname>", ">new</hostname><location>derived</location>")
	onXCSolos(t, xc.Config{Running: before, Commits: makes.Replace}, func(s xcSolo) {
		if s.direct {
			s.bindModels() // nothing else says in which order new entries belong
		}
		wantText(s.t, "the error", s.apply("rolled-back", system("<contact>stay out</contact>")).Error.Message, "missing: /system/contact")
		wantText(s.t, "the error", s.apply("rolled-back", searching("x", "y")).Error.Message, "missing: /system/dns-resolver/search")
		s.holds(before)
		diff := s.apply("committed", system("<hostname>new</hostname><contact>keep out</contact>")).Diff
		wantText(s.t, "the diff", diff, `"noc" -> "keep out\n"`, `+ /system/location: "derived"`)
	})
}

func TestXMLCONFRestoresAHalfRevertedDevice(t *testing.T) {
	onXCSolos(t, xc.Config{}, func(s xcSolo) {
		s.crashes(xcEdit)
		s.Expire()
		must(s.t, s.Configure(xcBefore+interfaces("eth1", "R&amp;D")))
		s.run("recover").wantExit(0)
		s.holds(xcBefore)

		s.crashes(xcEdit)
		s.Expire()
		theirs := system("<hostname>theirs</hostname>") + interfaces("eth1", "R&amp;D")
		must(s.t, s.Configure(theirs))
		s.run("recover", "--retry-for", "0s").wantExit(3)
		s.holds(theirs)
	})
}

func TestXMLCONFIsSentNoMask(t *testing.T) {
	s := newXCSolo(t, xc.Config{Running: oldSecret})
	s.write("copy.xml", s.run("get", "r1").wantExit(0).stdout.String())
	for _, edit := range []string{"file: copy.xml", "format: text, config: 'password ********'"} {
		s.write("change.yaml", "edits: [{targets: [all], "+edit+"}]")
		wantText(t, "the refusal", s.run("apply", "change.yaml").wantExit(2).stderr.String(), "--reveal")
	}
	s.holds(oldSecret)
}
