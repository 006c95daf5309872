package e2e

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/internal/sim"
)

// This file has accounts that may write more than they can read.

const hiddenSecret = "/system/radius/server[name='a']/udp/shared-secret"

func radiusServers(entries ...string) string {
	return system("<radius>" + strings.Join(entries, "") + "</radius>")
}

func radiusEntry(name, secret string) string {
	return "<server><name>" + name + "</name><udp><address>192.0.2.1</address><shared-secret>" + secret + "</shared-secret></udp></server>"
}

func hiding(initial string, paths ...string) sim.Config {
	return sim.Config{Initial: initial, Access: sim.Access{Hidden: paths}}
}

var (
	oldSecret    = radiusServers(radiusEntry("a", "old-word"))
	newSecret    = radiusServers(radiusEntry("a", "new-word"))
	hidingSecret = hiding(oldSecret, "/system/radius/server/udp/shared-secret")
	everyMode    = []sim.Kind{sim.Candidate, sim.Base10, sim.Bare, sim.Running}
)

func TestAHiddenLeafIsCommittedAndUnverified(t *testing.T) {
	onSolos(t, hidingSecret, func(s solo, _ sim.Kind) {
		s.change(newSecret)
		wantText(s.t, "the plan", s.run("plan", "change.yaml").wantExit(0).stdout.String(), "unverified on r1: "+hiddenSecret, "only the device's own revert can undo it")
		for _, format := range []string{"markdown", "junit"} {
			wantText(s.t, format, s.run("plan", "change.yaml", "--output", format).stdout.String(), "unverified", "shared-secret")
		}
		s.holds(oldSecret)
		s.wantUnverified(s.apply("committed", newSecret), hiddenSecret)
		s.holds(newSecret)
		wantText(s.t, "the refusal", s.revert("rolled-back").Error.Message, "no exact undo exists", hiddenSecret)
		s.holds(newSecret)
	}, everyMode...)
}

func TestOnlyTheDevicesOwnRevertUndoesAHiddenLeaf(t *testing.T) {
	for name, payload := range map[string]string{"alone": newSecret, "beside another": newSecret + interfaces("eth1", "new")} {
		t.Run(name, func(t *testing.T) {
			onSolos(t, hidingSecret, func(s solo, kind sim.Kind) {
				if kind == sim.Candidate || kind == sim.Base10 {
					s.apply("rolled-back", payload, failingCheck)
					s.holds(oldSecret)
					return
				}
				wantText(s.t, "the doubt", s.apply("in-doubt", payload, failingCheck).Doubt, hiddenSecret)
				s.run("recover", "--retry-for", "0s").wantExit(3)
				s.holds(newSecret)
			}, everyMode...)
		})
	}
}

func TestAHiddenLeafThatWasNotThereIsTakenAway(t *testing.T) {
	before := system("<hostname>old</hostname>")
	config := hiding(before, "/system/contact")
	config.Kind = sim.Running
	s := newSolo(t, config)
	s.apply("rolled-back", system("<contact>noc</contact>"), failingCheck)
	s.holds(before)
	s.change(system("<contact>noc</contact>"), killingCheck)
	s.run("apply", "change.yaml")
	s.holds(system("<hostname>old</hostname><contact>noc</contact>"))
	s.run("recover").wantExit(0)
	s.holds(before)
}

func TestANewEntryTakesItsHiddenLeafAlong(t *testing.T) {
	onSolos(t, hidingSecret, func(s solo, _ sim.Kind) {
		added := radiusServers(radiusEntry("b", "other-word"))
		s.apply("rolled-back", added, failingCheck)
		s.holds(oldSecret)
		s.wantUnverified(s.apply("committed", added), strings.Replace(hiddenSecret, "'a'", "'b'", 1))
		s.revert("committed")
		s.holds(oldSecret)
	}, everyMode...)
}

func TestRemovingWhatNoReadShows(t *testing.T) {
	config := hiding(system("<hostname>old</hostname><contact>noc</contact>")+interfaces("mgmt0", "oob"), "/system/contact", "/interfaces/interface")
	onSolos(t, config, func(s solo, _ sim.Kind) {
		s.apply("unchanged", system(`<location nc:operation="remove"/><clock nc:operation="remove"/>`))
		removal := system(`<contact nc:operation="remove"/>`) + `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" nc:operation="remove"/>`
		s.wantUnverified(s.apply("committed", removal), "/interfaces", "/system/contact")
		s.holds(system("<hostname>old</hostname>"))
		s.apply("unchanged", removal)
	}, sim.Candidate, sim.Running)
}

func TestDeletingAnEntryWithAHiddenLeafHasNoExactUndo(t *testing.T) {
	config := hiding(interfaces("eth0", "uplink"), "/interfaces/interface/description")
	onSolos(t, config, func(s solo, _ sim.Kind) {
		s.change(`<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface nc:operation="delete"><name>eth0</name></interface></interfaces>`, failingCheck)
		s.wantWarning(s.expect("planned", "plan", "change.yaml"), "/interfaces/interface[name='eth0']/description", "this device has none")
		s.expect("in-doubt", "apply", "change.yaml")
	}, sim.Bare, sim.Running)
}

func TestADeletedEntryGetsItsHiddenLeafBackOnlyFromTheDevice(t *testing.T) {
	config := hiding(interfaces("eth0", "uplink"), "/interfaces/interface/description")
	const removal = `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface nc:operation="delete"><name>eth0</name></interface></interfaces>`
	onSolos(t, config, func(s solo, _ sim.Kind) {
		s.apply("rolled-back", removal, failingCheck)
		s.holds(config.Initial)
		s.apply("committed", removal)
		wantText(s.t, "the refusal", s.revert("rolled-back").Error.Message, "no exact undo exists", "/description")
	}, sim.Candidate, sim.Base10)
}

func TestAnUndoSparesWhatItCannotSee(t *testing.T) {
	before := interfaces("mgmt0", "oob") + system("<contact>noc</contact>")
	payload := interfaces("eth1", "new") + system("<hostname>new</hostname><ntp><enabled>false</enabled></ntp>")
	for name, quirks := range map[string]sim.Quirks{"with modules": {}, "without": {NoGetSchema: true}} {
		config := hiding(before, "/interfaces/interface[name='mgmt0']", "/system/contact")
		config.Quirks = quirks
		t.Run(name, func(t *testing.T) {
			onSolos(t, config, func(s solo, kind sim.Kind) {
				s.apply("rolled-back", payload, failingCheck)
				s.holds(before)
				s.change(payload, killingCheck)
				s.run("apply", "change.yaml")
				s.run("recover").wantExit(0)
				s.holds(before)

				s.apply("committed", payload)
				s.revert("committed")
				s.holds(before)

				must(s.t, s.SetRunning(strings.Replace(before, "</interfaces>", "<interface><name>eth9</name>"+
					`<type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:other</type></interface></interfaces>`, 1)))
				s.expect("committed", "drift", "--restore", "--allow-unprotected")
				s.holds(before)
			}, everyMode...)
		})
	}
}

func TestAnEntryMovesWithoutLosingItsHiddenLeaf(t *testing.T) {
	before := radiusServers(radiusEntry("a", "one-word"), radiusEntry("b", "two-word"))
	move := radiusServers(`<server yang:insert="first"><name>b</name></server>`)
	onSolos(t, hiding(before, "/system/radius/server/udp/shared-secret"), func(s solo, kind sim.Kind) {
		s.apply("rolled-back", move, failingCheck)
		s.holds(before)
		s.apply("committed", move)
		s.revert("committed")
		s.holds(before)

		// Where an entry moves only by being written again, that is refused.
		s.set("profile_overrides: {no_insert: true}")
		if kind == sim.Running {
			wantText(s.t, "the refusal", s.apply("rolled-back", move).Error.Message, "no exact undo exists")
			s.holds(before)
			return
		}
		s.apply("committed", move)
		wantText(s.t, "the refusal", s.revert("rolled-back").Error.Message, "shared-secret")
		s.holds(radiusServers(radiusEntry("b", "two-word"), radiusEntry("a", "one-word")))
	}, sim.Candidate, sim.Running)
}

func TestADefaultIsNotAHiddenLeaf(t *testing.T) {
	enabled := func(value string) string { return system("<ntp><enabled>" + value + "</enabled></ntp>") }
	for name, quirks := range map[string]sim.Quirks{
		"by with-defaults": {TrimsDefaults: true, WithDefaults: true, NoGetSchema: true},
		"by the model":     {TrimsDefaults: true},
		"explicit":         {WithDefaults: true},
	} {
		t.Run(name, func(t *testing.T) {
			onSolos(t, sim.Config{Quirks: quirks}, func(s solo, _ sim.Kind) {
				s.wantUnverified(s.apply("committed", enabled("true")))
				s.apply("unchanged", enabled("true"))
				s.apply("committed", enabled("false"))
				s.apply("rolled-back", enabled("true"), failingCheck)
				s.holds(enabled("false"))
				s.wantUnverified(s.apply("committed", enabled("true")))
				s.apply("unchanged", enabled("true"))
			}, sim.Candidate, sim.Running)
		})
	}
	t.Run("hidden, and set to its default", func(t *testing.T) {
		config := hiding(enabled("false"), "/system/ntp/enabled")
		config.Quirks.WithDefaults = true
		onSolos(t, config, func(s solo, _ sim.Kind) {
			s.wantUnverified(s.apply("committed", enabled("true")), "/system/ntp/enabled")
			s.holds(enabled("true"))
		}, sim.Candidate, sim.Running)
	})
}

func TestDisplacingAHiddenCaseHasNoExactUndo(t *testing.T) {
	config := hiding(system("<hostname>old</hostname><clock><timezone-name>UTC</timezone-name></clock>"), "/system/clock/timezone-name")
	config.Quirks.Capabilities = []string{"urn:ietf:params:xml:ns:yang:ietf-netconf-acm?module=ietf-netconf-acm&revision=2018-02-14"}
	offset := system("<clock><timezone-utc-offset>60</timezone-utc-offset></clock>")
	onSolos(t, config, func(s solo, kind sim.Kind) {
		if kind == sim.Base10 {
			s.wantUnverified(s.apply("rolled-back", offset, failingCheck), "/system/clock/timezone-name")
			s.holds(config.Initial)
			return
		}
		s.wantUnverified(s.apply("in-doubt", offset, failingCheck), "/system/clock/timezone-name")
	}, sim.Base10, sim.Bare, sim.Running)
}
