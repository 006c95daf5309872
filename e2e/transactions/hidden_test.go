package transactions

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

// This file has accounts that may write more than they can read.

func TestAHiddenLeafIsCommittedAndUnverified(t *testing.T) {
	harness.OnSolos(t, harness.HidingSecret, func(s harness.Solo, _ sim.Kind) {
		s.Change(harness.NewSecret)
		harness.WantText(s.T, "the plan", s.Run("plan", "change.yaml").WantExit(0).Stdout.String(), "unverified on r1: "+harness.HiddenSecret, "only the device's own revert can undo it")
		for _, format := range []string{"markdown", "junit"} {
			harness.WantText(s.T, format, s.Run("plan", "change.yaml", "--output", format).Stdout.String(), "unverified", "shared-secret")
		}
		s.Holds(harness.OldSecret)
		s.WantUnverified(s.Apply("committed", harness.NewSecret), harness.HiddenSecret)
		s.Holds(harness.NewSecret)
		harness.WantText(s.T, "the refusal", s.Revert("rolled-back").Error.Message, "no exact undo exists", harness.HiddenSecret)
		s.Holds(harness.NewSecret)
	}, harness.EveryMode...)
}

func TestOnlyTheDevicesOwnRevertUndoesAHiddenLeaf(t *testing.T) {
	for name, payload := range map[string]string{"alone": harness.NewSecret, "beside another": harness.NewSecret + harness.Interfaces("eth1", "new")} {
		t.Run(name, func(t *testing.T) {
			harness.OnSolos(t, harness.HidingSecret, func(s harness.Solo, kind sim.Kind) {
				if kind == sim.Candidate || kind == sim.Base10 {
					s.Apply("rolled-back", payload, harness.FailingCheck)
					s.Holds(harness.OldSecret)
					return
				}
				harness.WantText(s.T, "the doubt", s.Apply("in-doubt", payload, harness.FailingCheck).Doubt, harness.HiddenSecret)
				s.Run("recover", "--retry-for", "0s").WantExit(3)
				s.Holds(harness.NewSecret)
			}, harness.EveryMode...)
		})
	}
}

func TestAHiddenLeafThatWasNotThereIsTakenAway(t *testing.T) {
	before := harness.System("<hostname>old</hostname>")
	config := harness.Hiding(before, "/system/contact")
	config.Kind = sim.Running
	s := harness.NewSolo(t, config)
	s.Apply("rolled-back", harness.System("<contact>noc</contact>"), harness.FailingCheck)
	s.Holds(before)
	s.Change(harness.System("<contact>noc</contact>"), harness.KillingCheck)
	s.Run("apply", "change.yaml")
	s.Holds(harness.System("<hostname>old</hostname><contact>noc</contact>"))
	s.Run("recover").WantExit(0)
	s.Holds(before)
}

func TestANewEntryTakesItsHiddenLeafAlong(t *testing.T) {
	harness.OnSolos(t, harness.HidingSecret, func(s harness.Solo, _ sim.Kind) {
		added := harness.RadiusServers(harness.RadiusEntry("b", "other-word"))
		s.Apply("rolled-back", added, harness.FailingCheck)
		s.Holds(harness.OldSecret)
		s.WantUnverified(s.Apply("committed", added), strings.Replace(harness.HiddenSecret, "'a'", "'b'", 1))
		s.Revert("committed")
		s.Holds(harness.OldSecret)
	}, harness.EveryMode...)
}

func TestRemovingWhatNoReadShows(t *testing.T) {
	config := harness.Hiding(harness.System("<hostname>old</hostname><contact>noc</contact>")+harness.Interfaces("mgmt0", "oob"), "/system/contact", "/interfaces/interface")
	harness.OnSolos(t, config, func(s harness.Solo, _ sim.Kind) {
		s.Apply("unchanged", harness.System(`<location nc:operation="remove"/><clock nc:operation="remove"/>`))
		removal := harness.System(`<contact nc:operation="remove"/>`) + `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" nc:operation="remove"/>`
		s.WantUnverified(s.Apply("committed", removal), "/interfaces", "/system/contact")
		s.Holds(harness.System("<hostname>old</hostname>"))
		s.Apply("unchanged", removal)
	}, sim.Candidate, sim.Running)
}

func TestDeletingAnEntryWithAHiddenLeafHasNoExactUndo(t *testing.T) {
	config := harness.Hiding(harness.Interfaces("eth0", "uplink"), "/interfaces/interface/description")
	harness.OnSolos(t, config, func(s harness.Solo, _ sim.Kind) {
		s.Change(`<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface nc:operation="delete"><name>eth0</name></interface></interfaces>`, harness.FailingCheck)
		s.WantWarning(s.Expect("planned", "plan", "change.yaml"), "/interfaces/interface[name='eth0']/description", "this device has none")
		s.Expect("in-doubt", "apply", "change.yaml")
	}, sim.Bare, sim.Running)
}

func TestADeletedEntryGetsItsHiddenLeafBackOnlyFromTheDevice(t *testing.T) {
	config := harness.Hiding(harness.Interfaces("eth0", "uplink"), "/interfaces/interface/description")
	const removal = `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface nc:operation="delete"><name>eth0</name></interface></interfaces>`
	harness.OnSolos(t, config, func(s harness.Solo, _ sim.Kind) {
		s.Apply("rolled-back", removal, harness.FailingCheck)
		s.Holds(config.Initial)
		s.Apply("committed", removal)
		harness.WantText(s.T, "the refusal", s.Revert("rolled-back").Error.Message, "no exact undo exists", "/description")
	}, sim.Candidate, sim.Base10)
}

func TestAnUndoSparesWhatItCannotSee(t *testing.T) {
	before := harness.Interfaces("mgmt0", "oob") + harness.System("<contact>noc</contact>")
	payload := harness.Interfaces("eth1", "new") + harness.System("<hostname>new</hostname><ntp><enabled>false</enabled></ntp>")
	for name, quirks := range map[string]sim.Quirks{"with modules": {}, "without": {NoGetSchema: true}} {
		config := harness.Hiding(before, "/interfaces/interface[name='mgmt0']", "/system/contact")
		config.Quirks = quirks
		t.Run(name, func(t *testing.T) {
			harness.OnSolos(t, config, func(s harness.Solo, kind sim.Kind) {
				s.Apply("rolled-back", payload, harness.FailingCheck)
				s.Holds(before)
				s.Change(payload, harness.KillingCheck)
				s.Run("apply", "change.yaml")
				s.Run("recover").WantExit(0)
				s.Holds(before)

				s.Apply("committed", payload)
				s.Revert("committed")
				s.Holds(before)

				harness.Must(s.T, s.SetRunning(strings.Replace(before, "</interfaces>", "<interface><name>eth9</name>"+
					`<type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:other</type></interface></interfaces>`, 1)))
				s.Expect("committed", "drift", "--restore", "--allow-unprotected")
				s.Holds(before)
			}, harness.EveryMode...)
		})
	}
}

func TestAnEntryMovesWithoutLosingItsHiddenLeaf(t *testing.T) {
	before := harness.RadiusServers(harness.RadiusEntry("a", "one-word"), harness.RadiusEntry("b", "two-word"))
	move := harness.RadiusServers(`<server yang:insert="first"><name>b</name></server>`)
	harness.OnSolos(t, harness.Hiding(before, "/system/radius/server/udp/shared-secret"), func(s harness.Solo, kind sim.Kind) {
		s.Apply("rolled-back", move, harness.FailingCheck)
		s.Holds(before)
		s.Apply("committed", move)
		s.Revert("committed")
		s.Holds(before)

		// Where an entry moves only by being written again, that is refused.
		s.Set("profile_overrides: {no_insert: true}")
		if kind == sim.Running {
			harness.WantText(s.T, "the refusal", s.Apply("rolled-back", move).Error.Message, "no exact undo exists")
			s.Holds(before)
			return
		}
		s.Apply("committed", move)
		harness.WantText(s.T, "the refusal", s.Revert("rolled-back").Error.Message, "shared-secret")
		s.Holds(harness.RadiusServers(harness.RadiusEntry("b", "two-word"), harness.RadiusEntry("a", "one-word")))
	}, sim.Candidate, sim.Running)
}

func TestADefaultIsNotAHiddenLeaf(t *testing.T) {
	enabled := func(value string) string { return harness.System("<ntp><enabled>" + value + "</enabled></ntp>") }
	for name, quirks := range map[string]sim.Quirks{
		"by with-defaults": {TrimsDefaults: true, WithDefaults: true, NoGetSchema: true},
		"by the model":     {TrimsDefaults: true},
		"explicit":         {WithDefaults: true},
	} {
		t.Run(name, func(t *testing.T) {
			harness.OnSolos(t, sim.Config{Quirks: quirks}, func(s harness.Solo, _ sim.Kind) {
				s.WantUnverified(s.Apply("committed", enabled("true")))
				s.Apply("unchanged", enabled("true"))
				s.Apply("committed", enabled("false"))
				s.Apply("rolled-back", enabled("true"), harness.FailingCheck)
				s.Holds(enabled("false"))
				s.WantUnverified(s.Apply("committed", enabled("true")))
				s.Apply("unchanged", enabled("true"))
			}, sim.Candidate, sim.Running)
		})
	}
	t.Run("hidden, and set to its default", func(t *testing.T) {
		config := harness.Hiding(enabled("false"), "/system/ntp/enabled")
		config.Quirks.WithDefaults = true
		harness.OnSolos(t, config, func(s harness.Solo, _ sim.Kind) {
			s.WantUnverified(s.Apply("committed", enabled("true")), "/system/ntp/enabled")
			s.Holds(enabled("true"))
		}, sim.Candidate, sim.Running)
	})
}

func TestDisplacingAHiddenCaseHasNoExactUndo(t *testing.T) {
	config := harness.Hiding(harness.System("<hostname>old</hostname><clock><timezone-name>UTC</timezone-name></clock>"), "/system/clock/timezone-name")
	config.Quirks.Capabilities = []string{"urn:ietf:params:xml:ns:yang:ietf-netconf-acm?module=ietf-netconf-acm&revision=2018-02-14"}
	offset := harness.System("<clock><timezone-utc-offset>60</timezone-utc-offset></clock>")
	harness.OnSolos(t, config, func(s harness.Solo, kind sim.Kind) {
		if kind == sim.Base10 {
			s.WantUnverified(s.Apply("rolled-back", offset, harness.FailingCheck), "/system/clock/timezone-name")
			s.Holds(config.Initial)
			return
		}
		s.WantUnverified(s.Apply("in-doubt", offset, harness.FailingCheck), "/system/clock/timezone-name")
	}, sim.Base10, sim.Bare, sim.Running)
}
