package e2e

import (
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// vendorSweeps has the profiles that the other backends do not play.
var vendorSweeps = []sweep{
	{backend: rig.Vendor("junos"), kind: rig.Base10},
	{backend: rig.Vendor("iosxr"), kind: rig.Startup},
	{backend: rig.Vendor("iosxe"), kind: rig.Running},
	{backend: rig.Vendor("nxos"), kind: rig.Startup},
	{backend: rig.Vendor("sros"), kind: rig.Startup},
	{backend: rig.Vendor("srlinux"), kind: rig.Startup},
	{backend: rig.Vendor("eos"), kind: rig.Bare},
	{backend: rig.Vendor("huawei"), kind: rig.Base10},
}

func newJunosBed(t *testing.T) (*bed, *device) {
	t.Parallel()
	b := newBed(t, rig.Vendor("junos"), rig.Base10, rig.Candidate)
	return b, b.devices[0]
}

func TestJunosTakesTheSetVariant(t *testing.T) {
	b, d := newJunosBed(t)
	b.write("change.yaml", `edits:
  - targets: [all]
    variants:
      - {format: set, config: "set system hostname {{ .vars.hostname }}"}
      - {config: '`+system("<hostname>{{ .vars.hostname }}</hostname>")+`'}
  - targets: [all]
    config: '`+interfaces("eth1", "{{ .vars.peer }}")+"'\n")
	b.wantOutcome(b.apply(), "committed")
	if other := b.others(d)[0]; d.count("load-configuration") == 0 || other.count("load-configuration") > 0 {
		t.Errorf("the set commands did not go to Junos alone:\n%s\n%s", d.transcript(), other.transcript())
	}
}

func TestInventoryOverridesAProfile(t *testing.T) {
	b, d := newJunosBed(t)
	b.write("inventory.yaml", strings.Replace(b.read("inventory.yaml"), "r1: {", "r1: {profile_overrides: {min_timer: 0, timer_step: 0}, ", 1))
	b.write("change.yaml", strings.Replace(change, "60s", "90s", 1))
	r := b.wantOutcome(b.apply(), "rolled-back")
	wantText(t, "the error", b.wantBlame(r, d, "trial").Message, "set its timer to 1m0s, not 1m30s")
}
