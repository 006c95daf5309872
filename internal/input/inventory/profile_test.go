package inventory

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestProfileOverridesAddUp(t *testing.T) {
	inv := files{"hosts.yaml": `
defaults: {profile_overrides: {pad: true, masks: [a, b]}}
devices:
  r1: {host: a, profile_overrides: {masks: [], min_timer: 2m}}
  r2: {host: b}
`}.load(t)
	want := []map[string][]string{{"pad": {"true"}, "masks": nil, "min_timer": {"2m"}}, {"pad": {"true"}, "masks": {"a", "b"}}}
	for i, d := range inv.Devices {
		if diff := cmp.Diff(want[i], d.ProfileOverrides); diff != "" {
			t.Errorf("%s (-want +got):\n%s", d.Name, diff)
		}
	}
}

func TestProfileOverridesAreStrict(t *testing.T) {
	for setting, want := range map[string]string{
		"min_timr: 1m":        "min_timer",
		"pad: yes":            "true",
		"trial: sometimes":    "timed",
		"timer_step: 1500ms":  "whole number",
		"checkpoint: [/a/b]":  "top-level",
		"formats: [cli]":      "text",
		"save_rpc: <unclosed": "one XML element",
	} {
		_, err := Load(files{"hosts.yaml": "devices:\n  r1:\n    host: a\n    profile_overrides:\n      " + setting}.write(t), netconfOnly)
		if err == nil || !strings.Contains(err.Error(), "hosts.yaml:5") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want line 5 and %q", setting, err, want)
		}
	}
}
