package transactions

import (
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// lie answers ok to an RPC that the device never sees.
var lie = rig.Fault{Answer: rig.OK}

// wantNoFalseReport accepts any status that is true, and in-doubt if the report pins it on the liar.
func wantNoFalseReport(b *harness.Bed, p *harness.Process, liar *harness.Device, op string) {
	b.T.Helper()
	r := p.Report()
	if liar.Count(op) == 0 {
		b.T.Fatalf("%s was sent no %s to lie about", liar.Name, op)
	}
	b.WantTrue(r, b.Devices...)
	doubted := slices.DeleteFunc(r.Devices, func(e harness.DeviceReport) bool { return e.Status != "in-doubt" })
	if r.Status == "in-doubt" && (len(doubted) != 1 || doubted[0].Name != liar.Name || doubted[0].Doubt == "") {
		b.T.Errorf("in doubt: %+v, want %s alone, with a reason", doubted, liar.Name)
	}
}

func TestTrialIsAcknowledgedButNotApplied(t *testing.T) {
	harness.OnEachKind(t, func(_ *testing.T, b *harness.Bed, liar *harness.Device) {
		r := b.WantOutcome(failTrial(b, liar, rig.OK), "rolled-back")
		b.WantBlame(r, liar, "trial")
	})
}

func TestConfirmIsAcknowledgedButNotApplied(t *testing.T) {
	for name, rule := range map[string]func(string, rig.Fault) rig.Rule{"once": rig.First, "always": rig.Every} {
		t.Run(name, func(t *testing.T) {
			harness.OnEachKind(t, func(_ *testing.T, b *harness.Bed, liar *harness.Device) {
				liar.Proxy.Intercept(rule("commit", lie))
				wantNoFalseReport(b, b.Apply(harness.Briefly...), liar, "commit")
			})
		})
	}
}

func TestCancelIsAcknowledgedButNotApplied(t *testing.T) {
	for name, rule := range map[string]func(string, rig.Fault) rig.Rule{"once": rig.First, "always": rig.Every} {
		t.Run(name, func(t *testing.T) {
			// NETCONF 1.0 has no cancel-commit.
			harness.OnKinds(t, []rig.Kind{rig.Candidate, rig.Startup}, func(_ *testing.T, b *harness.Bed, liar *harness.Device) {
				liar.Proxy.Intercept(rule("cancel-commit", lie))
				// If no cancel gets through, the device's timer has to end the trial.
				b.AmendShort("")
				p := failTrial(b, b.Others(liar)[0], rig.Refusal("operation-failed", "no"))
				wantNoFalseReport(b, p, liar, "cancel-commit")
			})
		})
	}
}
