package netconf_test

import (
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

func TestJunosGetsNoRequestOnASubscribedSession(t *testing.T) {
	junos, _ := sim.Vendor("junos")
	junos.Quirks.Capabilities = append(junos.Quirks.Capabilities,
		"urn:ietf:params:netconf:capability:notification:1.0", "urn:ietf:params:netconf:capability:interleave:1.0")
	b := start(t, junos.Kind, junos.Quirks)
	b.on("create-subscription", "", sim.Action{FakeOK: true})
	s, _ := b.open(driver.Request{Probe: true}).(driver.Subscriber)
	subscription, err := s.Subscribe(t.Context(), "", nil, func([]byte) {})
	b.ok(err)
	b.ok(subscription.Sync(t.Context()))
	if calls := b.Calls(); calls[len(calls)-1].Op != "create-subscription" {
		t.Errorf("the device got %+v", calls)
	}
	b.Down()
	b.is(subscription.Sync(t.Context()), driver.ErrLost)
}
