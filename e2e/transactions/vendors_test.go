package transactions

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func newJunosBed(t *testing.T) (*harness.Bed, *harness.Device) {
	t.Parallel()
	b := harness.NewBed(t, rig.Vendor("junos"), rig.Base10, rig.Candidate)
	return b, b.Devices[0]
}

func TestJunosTakesTheSetVariant(t *testing.T) {
	b, d := newJunosBed(t)
	b.Write("change.yaml", `edits:
  - targets: [all]
    variants:
      - {format: set, config: "set system hostname {{ .vars.hostname }}"}
      - {config: '`+harness.System("<hostname>{{ .vars.hostname }}</hostname>")+`'}
  - targets: [all]
    config: '`+harness.Interfaces("eth1", "{{ .vars.peer }}")+"'\n")
	b.WantOutcome(b.Apply(), "committed")
	if other := b.Others(d)[0]; d.Count("load-configuration") == 0 || other.Count("load-configuration") > 0 {
		t.Errorf("the set commands did not go to Junos alone:\n%s\n%s", d.Transcript(), other.Transcript())
	}
}

func TestInventoryOverridesAProfile(t *testing.T) {
	b, d := newJunosBed(t)
	b.Write("inventory.yaml", strings.Replace(b.Read("inventory.yaml"), "r1: {", "r1: {profile_overrides: {min_timer: 0, timer_step: 0}, ", 1))
	b.Write("change.yaml", strings.Replace(harness.Change, "60s", "90s", 1))
	r := b.WantOutcome(b.Apply(), "rolled-back")
	harness.WantText(t, "the error", b.WantBlame(r, d, "trial").Message, "set its timer to 1m0s, not 1m30s")
}
