package netconf_test

import (
	"strings"
	"testing"
)

func TestJunosIsSentADeleteWithoutItsValue(t *testing.T) {
	v := play(t, "junos", nil)
	r := v.tried(request(`<contact nc:operation="delete">noc</contact>`)).holds()
	if v.ok(r.err); strings.Contains(v.Running(), "noc") {
		t.Errorf("running is %s", v.Running())
	}
}
