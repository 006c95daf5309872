package protocols

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	xc "github.com/lockstep-netconf/lockstep/internal/sim/xmlconf"
)

// This file has XMLCONF devices that hide a part of their configuration, or write it in another way.

const xcRemoval = `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">` +
	`<interface nc:operation="delete"><name>eth0</name></interface></interfaces>`

var (
	xcSecretPath = []string{"/system/radius/server/udp/shared-secret"}
	xcHidingMgmt = xc.Config{Running: xcBefore + harness.Ethernets("mgmt0"), Hidden: []string{"/interfaces/interface[name='mgmt0']"}}
)

// An xcSolo is a solo whose device speaks XMLCONF.
type xcSolo struct {
	harness.Solo
	*xc.Device
	direct bool // it has no candidate
}

func (s xcSolo) holds(want string) {
	s.T.Helper()
	s.WantLeaves(s.Snapshot().Running, want)
}

func newXCSolo(t *testing.T, c xc.Config) xcSolo {
	t.Parallel()
	b := newXCBed(t, c)
	b.expireOnReads()
	return xcSolo{harness.Solo{Workdir: b.Workdir}, b.fleet.Devices[0], c.NoCandidate}
}

func onXCSolos(t *testing.T, c xc.Config, test func(xcSolo)) {
	t.Parallel()
	for name, direct := range map[string]bool{"candidate": false, "running": true} {
		c := c
		c.NoCandidate = direct
		t.Run(name, func(t *testing.T) { test(newXCSolo(t, c)) })
	}
}

func (s xcSolo) fails(status, payload string) harness.DeviceReport {
	s.T.Helper()
	s.Change(payload, harness.FailingCheck)
	return s.Expect(status, "apply", "change.yaml")
}

func (s xcSolo) crashes(payload string) {
	s.Change(payload, harness.KillingCheck)
	s.Run("apply", "change.yaml")
}

func (s xcSolo) vouch() {
	s.Write("inventory.yaml", strings.Replace(s.Read("inventory.yaml"), "reads_all: false", "reads_all: true", 1))
}

func TestXMLCONFHiddenLeaf(t *testing.T) {
	onXCSolos(t, xc.Config{Running: xcNamed("old", "old-word"), Hidden: xcSecretPath}, func(s xcSolo) {
		s.Change(harness.NewSecret)
		harness.WantText(s.T, "the plan", s.Run("plan", "change.yaml").WantExit(0).Stdout.String(), "unverified on r1: "+harness.HiddenSecret, "only the device's own revert can undo it")
		s.WantUnverified(s.Apply("committed", harness.NewSecret), harness.HiddenSecret)
		harness.WantText(s.T, "the refusal", s.Revert("rolled-back").Error.Message, "no exact undo exists", harness.HiddenSecret)
		s.Apply("unchanged", xcBefore)
		s.holds(xcNamed("old", "new-word"))
		if s.direct {
			harness.WantText(s.T, "the doubt", s.fails("in-doubt", xcNamed("new", "third-word")).Doubt, harness.HiddenSecret)
			s.holds(xcNamed("old", "third-word"))
		} else {
			s.fails("rolled-back", xcNamed("new", "third-word"))
			s.holds(xcNamed("old", "new-word"))
		}
	})
}

func TestXMLCONFRemovesWhatNoReadShows(t *testing.T) {
	onXCSolos(t, xc.Config{Running: harness.System("<hostname>old</hostname><contact>noc</contact>"), Hidden: []string{"/system/contact"}}, func(s xcSolo) {
		removal := harness.System(`<contact nc:operation="remove"/>`)
		s.WantUnverified(s.Apply("committed", removal), "/system/(anything hidden)", "/system/contact")
		s.holds(xcBefore)
		s.vouch()
		s.Apply("unchanged", removal)
	})
}

func TestXMLCONFUndoesAValueByMerging(t *testing.T) {
	before := harness.System("<hostname>old</hostname><contact>noc</contact>")
	onXCSolos(t, xc.Config{Running: before, Hidden: []string{"/system/contact"}}, func(s xcSolo) {
		payload := harness.System("<hostname>new</hostname>")
		if d := s.fails("rolled-back", payload); len(d.Warnings) > 0 {
			s.T.Errorf("an exact undo is warned of: %q", d.Warnings)
		}
		s.holds(before)
		s.crashes(payload)
		s.Run("recover").WantExit(0)
		s.holds(before)
		s.Apply("committed", payload)
		s.Revert("committed")
		s.holds(before)
		harness.Must(s.T, s.Configure(strings.Replace(before, "old", "drifted", 1)))
		s.Expect("committed", "drift", "--restore", "--allow-unprotected")
		s.holds(before)
	})
}

func TestXMLCONFUndoErasesNothingUnread(t *testing.T) {
	before, after := xcHidingMgmt.Running, xcBefore+harness.Ethernets("mgmt0", "eth1")
	onXCSolos(t, xcHidingMgmt, func(s xcSolo) {
		s.Change(harness.Ethernets("eth1"))
		s.WantWarning(s.Expect("planned", "plan", "change.yaml"), "no exact undo exists", "/interfaces", "reads_all")
		s.Apply("committed", harness.Ethernets("eth1"))
		harness.WantText(s.T, "the refusal", s.Revert("rolled-back").Error.Message, "no exact undo exists", "reads_all")
		s.holds(after)
		more := xcBefore + harness.Ethernets("mgmt0", "eth1", "eth2")
		harness.Must(s.T, s.Configure(more))
		harness.WantText(s.T, "the refusal", s.Expect("rolled-back", "drift", "--restore", "--allow-unprotected").Error.Message, "no exact undo exists")
		s.holds(more)

		harness.Must(s.T, s.Configure(before))
		if !s.direct {
			s.fails("rolled-back", harness.Ethernets("eth1"))
			s.holds(before)
			return
		}
		harness.WantText(s.T, "the doubt", s.fails("in-doubt", harness.Ethernets("eth1")).Doubt, "no exact undo exists", "reads_all")
		s.holds(after)
		harness.Must(s.T, s.Configure(xcBefore+harness.Ethernets("eth1")))
		s.vouch()
		s.Run("recover").WantExit(0)
		s.holds(xcBefore)
	})
}

func TestXMLCONFSaysWhatARemovalMayErase(t *testing.T) {
	config := xcHidingMgmt
	config.Running = harness.Ethernets("mgmt0", "eth0", "eth1")
	onXCSolos(t, config, func(s xcSolo) {
		s.Change(xcRemoval)
		plan := s.Expect("planned", "plan", "change.yaml")
		s.WantWarning(plan, "by writing /interfaces again", "only the device's own revert can undo it")
		s.WantUnverified(plan, "/interfaces/(anything hidden)")
		if s.holds(config.Running); s.direct {
			harness.WantText(s.T, "the doubt", s.fails("in-doubt", xcRemoval).Doubt, "/interfaces")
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
	s.Write("system.yang", xcModel)
	s.Write("interfaces.yang", xcInterfacesModel)
	s.Set("models: [system.yang, interfaces.yang]")
}

func TestXMLCONFOrderCountsOnlyWhereAUserGivesIt(t *testing.T) {
	t.Parallel()
	before := harness.Ethernets("eth0", "eth1", "eth2") + harness.Searching("a", "b", "c")
	removal := xcRemoval + harness.System(`<dns-resolver><search nc:operation="delete">a</search></dns-resolver>`)
	for name, config := range map[string]xc.Config{"arrival": {Running: before, Arrival: true}, "shuffled": {Running: before, Shuffles: true}} {
		t.Run(name, func(t *testing.T) {
			onXCSolos(t, config, func(s xcSolo) {
				s.bindModels()
				s.Apply("unchanged", before)
				s.fails("rolled-back", removal)
				s.holds(before)
				s.crashes(removal)
				s.Run("recover").WantExit(0)
				s.holds(before)
				s.Apply("committed", removal)
				s.Run("drift").WantExit(0)
				s.Revert("committed")
				s.holds(before)

				harness.Must(s.T, s.Configure(harness.Ethernets("eth2", "eth1", "eth0")+harness.Searching("c", "b", "a")))
				if drift := s.Run("drift").WantExit(5).Stdout.String(); strings.Count(drift, "moved from") != 2 || strings.Contains(drift, "eth") {
					s.T.Errorf("want two domains moved:\n%s", drift)
				}
				s.Expect("committed", "drift", "--restore", "--allow-unprotected")
				s.holds(before)
			})
		})
	}
}

func TestXMLCONFAsksTheDeviceAboutOrder(t *testing.T) {
	before := harness.Ethernets("eth0", "eth1", "eth2")
	onXCSolos(t, xc.Config{Running: before, Arrival: true}, func(s xcSolo) {
		s.WantWarning(s.fails("rolled-back", xcRemoval), "does not keep /interfaces/interface[", "in the order")
		s.holds(before)
		harness.Must(s.T, s.Configure(before))
		s.crashes(xcRemoval)
		s.Expire()
		s.Run("recover", "--retry-for", "0s").WantExit(0)
		s.holds(before)
	})
}

func TestXMLCONFDefaultIsNotAHiddenLeaf(t *testing.T) {
	enabled := func(value string) string { return harness.System("<ntp><enabled>" + value + "</enabled></ntp>") }
	onXCSolos(t, xc.Config{Running: enabled("false"), TrimsDefaults: true, PadsEmpty: true}, func(s xcSolo) {
		s.fails("rolled-back", enabled("true"))
		s.holds(enabled("false"))
		s.bindModels()
		s.WantUnverified(s.Apply("committed", enabled("true")))
		s.Apply("unchanged", enabled("true"))
		s.holds(enabled("true"))
		s.Apply("committed", enabled("false"))
		s.Revert("committed")
		s.holds(harness.System("<ntp/>"))
	})
}

func TestXMLCONFHoldsATrialToWhatWasRead(t *testing.T) {
	before := harness.System("<contact>noc</contact><dns-resolver><search>a</search></dns-resolver>")
	makes := strings.NewReplacer(">keep out<", ">keep out\n<", ">stay out<", ">Stay out<", ">x<", ">y<", ">y<", ">x<",
		">new</hostname>", ">new</hostname><location>derived</location>")
	onXCSolos(t, xc.Config{Running: before, Commits: makes.Replace}, func(s xcSolo) {
		if s.direct {
			s.bindModels() // nothing else says in which order new entries belong
		}
		harness.WantText(s.T, "the error", s.Apply("rolled-back", harness.System("<contact>stay out</contact>")).Error.Message, "missing: /system/contact")
		harness.WantText(s.T, "the error", s.Apply("rolled-back", harness.Searching("x", "y")).Error.Message, "missing: /system/dns-resolver/search")
		s.holds(before)
		diff := s.Apply("committed", harness.System("<hostname>new</hostname><contact>keep out</contact>")).Diff
		harness.WantText(s.T, "the diff", diff, `"noc" -> "keep out\n"`, `+ /system/location: "derived"`)
	})
}

func TestXMLCONFRestoresAHalfRevertedDevice(t *testing.T) {
	onXCSolos(t, xc.Config{}, func(s xcSolo) {
		s.crashes(xcEdit)
		s.Expire()
		harness.Must(s.T, s.Configure(xcBefore+harness.Interfaces("eth1", "R&amp;D")))
		s.Run("recover").WantExit(0)
		s.holds(xcBefore)

		s.crashes(xcEdit)
		s.Expire()
		theirs := harness.System("<hostname>theirs</hostname>") + harness.Interfaces("eth1", "R&amp;D")
		harness.Must(s.T, s.Configure(theirs))
		s.Run("recover", "--retry-for", "0s").WantExit(3)
		s.holds(theirs)
	})
}

func TestXMLCONFIsSentNoMask(t *testing.T) {
	s := newXCSolo(t, xc.Config{Running: harness.OldSecret})
	s.Write("copy.xml", s.Run("get", "r1").WantExit(0).Stdout.String())
	for _, edit := range []string{"file: copy.xml", "format: text, config: 'password ********'"} {
		s.Write("change.yaml", "edits: [{targets: [all], "+edit+"}]")
		harness.WantText(t, "the refusal", s.Run("apply", "change.yaml").WantExit(2).Stderr.String(), "--reveal")
	}
	s.holds(harness.OldSecret)
}
