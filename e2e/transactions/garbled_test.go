package transactions

import (
	"regexp"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// garble leaves an element open in the reply to each commit and validate. If
// refused is set, the device never sees that operation.
func garble(refused string) rig.Rule {
	return func(rpc rig.RPC) (f rig.Fault) {
		if rpc.Op == refused {
			f.Answer = rig.OK
		}
		if rpc.Op == rig.Trial || rpc.Op == "commit" || rpc.Op == "validate" {
			f.Rewrite = func(reply string) string {
				end := strings.LastIndex(reply, "</")
				return reply[:end] + "<routing-engine>" + reply[end:]
			}
		}
		return f
	}
}

func TestUnreadableCommitRepliesAreJudgedByReading(t *testing.T) {
	for name, c := range map[string]struct{ refused, amend, outcome string }{
		"it took":         {outcome: "committed"},
		"a check fails":   {amend: "checks: [{xpath: /none}]", outcome: "rolled-back"},
		"it did not take": {refused: rig.Trial, outcome: "rolled-back"},
	} {
		scenario := func(_ *testing.T, b *harness.Bed, d *harness.Device) {
			d.Proxy.Intercept(garble(c.refused))
			b.Amend(c.amend)
			b.WantOutcome(b.Apply(), c.outcome)
		}
		t.Run(name, func(t *testing.T) {
			harness.OnKinds(t, []rig.Kind{rig.Candidate, rig.Base10}, scenario)
			t.Run("junos", func(t *testing.T) {
				b, d := newJunosBed(t)
				scenario(t, b, d)
			})
		})
	}
}

func TestAnUnreadableConfirmThatDidNotTakeIsFoundOut(t *testing.T) {
	scenario := func(t *testing.T, b *harness.Bed, d *harness.Device) {
		d.Proxy.Intercept(rig.First("commit", rig.Fault{Answer: "<routing-engine><ok/>"}))
		if b.WantOutcome(b.Apply(), "committed"); d.Count("commit") < 2 {
			t.Errorf("the confirm was taken on trust:\n%s", d.Transcript())
		}
	}
	harness.OnKinds(t, []rig.Kind{rig.Candidate, rig.Base10}, scenario)
	t.Run("junos", func(t *testing.T) {
		b, d := newJunosBed(t)
		scenario(t, b, d)
	})
}

func TestRepliesPaddedWithNULs(t *testing.T) {
	harness.OnKinds(t, []rig.Kind{rig.Candidate, rig.Base10}, func(_ *testing.T, b *harness.Bed, d *harness.Device) {
		d.Proxy.Intercept(func(rig.RPC) rig.Fault {
			return rig.Fault{Rewrite: func(reply string) string { return "\x00" + reply + "\x00" }}
		})
		b.WantOutcome(b.Apply(), "committed")
	})
}

func TestAForbidSendsNothingWhereASubscribedSessionIsDeaf(t *testing.T) {
	b := harness.DirectBed(t, rig.Candidate)
	b.Write("inventory.yaml", strings.Replace(b.Read("inventory.yaml"), "r1: {", "r1: {profile_overrides: {no_interleave: true}, ", 1))
	b.Amend("checks: [{event: //link-down, forbid: true, within: 200ms}]")
	b.WantOutcome(b.Apply("--trace", "trace"), "committed")
	trace := b.Read("trace")
	subscribe := regexp.MustCompile(`( connection=\d+ session=\d+ sent ).*<create-subscription`).FindStringSubmatchIndex(trace)
	if subscribe == nil {
		t.Fatalf("no subscription:\n%s", trace)
	}
	harness.WantNoText(t, "the trace after the subscription", trace[subscribe[1]:], trace[subscribe[2]:subscribe[3]])
}
