package e2e

import (
	"slices"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// lie answers ok to an RPC that the device never sees.
var lie = rig.Fault{Answer: rig.OK}

// wantNoFalseReport accepts any status that is true, and in-doubt if the report pins it on the liar.
func (b *bed) wantNoFalseReport(p *process, liar *device, op string) {
	b.t.Helper()
	r := p.report()
	if liar.count(op) == 0 {
		b.t.Fatalf("%s was sent no %s to lie about", liar.Name, op)
	}
	b.wantTrue(r, b.devices...)
	doubted := slices.DeleteFunc(r.Devices, func(e deviceReport) bool { return e.Status != "in-doubt" })
	if r.Status == "in-doubt" && (len(doubted) != 1 || doubted[0].Name != liar.Name || doubted[0].Doubt == "") {
		b.t.Errorf("in doubt: %+v, want %s alone, with a reason", doubted, liar.Name)
	}
}

func TestTrialIsAcknowledgedButNotApplied(t *testing.T) {
	onEachKind(t, func(_ *testing.T, b *bed, liar *device) {
		r := b.wantOutcome(b.failTrial(liar, rig.OK), "rolled-back")
		b.wantBlame(r, liar, "trial")
	})
}

func TestConfirmIsAcknowledgedButNotApplied(t *testing.T) {
	for name, rule := range map[string]func(string, rig.Fault) rig.Rule{"once": rig.First, "always": rig.Every} {
		t.Run(name, func(t *testing.T) {
			onEachKind(t, func(_ *testing.T, b *bed, liar *device) {
				liar.proxy.Intercept(rule("commit", lie))
				b.wantNoFalseReport(b.apply(briefly...), liar, "commit")
			})
		})
	}
}

func TestCancelIsAcknowledgedButNotApplied(t *testing.T) {
	for name, rule := range map[string]func(string, rig.Fault) rig.Rule{"once": rig.First, "always": rig.Every} {
		t.Run(name, func(t *testing.T) {
			// NETCONF 1.0 has no cancel-commit.
			onKinds(t, []rig.Kind{rig.Candidate, rig.Startup}, func(_ *testing.T, b *bed, liar *device) {
				liar.proxy.Intercept(rule("cancel-commit", lie))
				// If no cancel gets through, the device's timer has to end the trial.
				b.amendShort("")
				p := b.failTrial(b.others(liar)[0], rig.Refusal("operation-failed", "no"))
				b.wantNoFalseReport(p, liar, "cancel-commit")
			})
		})
	}
}
