package recovery

import (
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// This file has other people's trials and commits, on servers that do not keep them apart from ours.

var clixons = []rig.Backend{rig.SimClixon, rig.SimClixonAutolock, rig.SimClixonDisguised}

const (
	theirTrial  = "<commit><confirmed/><persist>theirs</persist></commit>"
	theirCancel = "<cancel-commit><persist-id>theirs</persist-id></cancel-commit>"
	theirLine   = "/system/contact = someone else"
)

var theirEdit = rig.Edit("candidate", harness.System("<contact>someone else</contact>"))

// onOne runs a test on one device of each backend.
func onOne(t *testing.T, backends []rig.Backend, test func(*testing.T, *harness.Bed, *harness.Device)) {
	t.Parallel()
	for _, backend := range backends {
		t.Run(backend.Name, func(t *testing.T) {
			t.Parallel()
			b := harness.NewBed(t, backend, rig.Startup)
			test(t, b, b.Devices[0])
		})
	}
}

// withLine returns a configuration with one more line.
func withLine(config rig.Config, line string) []string {
	return slices.Sorted(slices.Values(append(slices.Clone(config), line)))
}

func TestSomeoneElsesTrialIsNamedAndLeftAlone(t *testing.T) {
	for name, ops := range map[string][2]string{
		"persistent":    {theirTrial, theirCancel},
		"session-bound": {"<commit><confirmed/></commit>", "<cancel-commit/>"},
	} {
		t.Run(name, func(t *testing.T) {
			onOne(t, append([]rig.Backend{rig.SimNetopeer2}, clixons...), func(t *testing.T, b *harness.Bed, d *harness.Device) {
				theirs := b.Dial(d)
				harness.Must(t, theirs.Do(theirEdit, ops[0]))
				harness.WantText(t, "unlock", b.Run("unlock", d.Name).WantExit(0).Stdout.String(), "seems to be pending")
				r := b.WantStatus(b.Apply(harness.Briefly...), "rolled-back")
				harness.WantText(t, "the error", b.WantBlame(r, d, "lock").Message, "pending")
				if b.WantNoCommit(d); d.Count("edit-config") > 0 {
					t.Error("the candidate was edited")
				}
				b.WantRunning(d, withLine(d.Before.Running, theirLine))
				harness.Must(t, theirs.Do(ops[1], "<discard-changes/>"))
				b.WantSettled(d, d.Before)
			})
		})
	}
}

func TestCommitOnTopOfOurTrialIsKept(t *testing.T) {
	for name, at := range map[string]harness.Point{"undecided": harness.OnTrial, "decided": harness.Decided} {
		t.Run(name, func(t *testing.T) {
			onOne(t, clixons, func(t *testing.T, b *harness.Bed, d *harness.Device) {
				b.Crash(d, at, b.Apply)
				awaitUnlocked(b, d)
				harness.Must(t, b.Observe(d).Do(theirEdit, "<commit/>"))
				for range 2 {
					r := b.WantRecovered(b.Recover(harness.Briefly...), "in-doubt")
					wantDoubt(b, r, d, "someone else")
					harness.WantText(t, "the warnings", strings.Join(b.Entry(r, d).Warnings, " "), "confirmed to keep their work")
					awaitUnlocked(b, d)
				}
				// This also cancels by our token, which would erase running if the trial were still pending.
				harness.Must(t, b.Observe(d).Idle(d.Tokens()...))
				b.WantRunning(d, withLine(d.After().Running, theirLine))
			})
		})
	}
}

func TestEmptyCommitOnTopOfOurTrialErasesNothing(t *testing.T) {
	onOne(t, clixons, func(t *testing.T, b *harness.Bed, d *harness.Device) {
		b.Crash(d, harness.OnTrial, b.Apply)
		awaitUnlocked(b, d)
		harness.Must(t, b.Observe(d).Do("<commit/>"))
		// The simulator keeps no statistics. These are clixon's once the rollback is gone.
		d.Proxy.Intercept(rig.Every("stats", rig.Fault{Answer: `<datastores xmlns="http://clicon.org/lib">` +
			"<datastore><name>global-defaults-config</name><nr>34</nr></datastore><datastore><name>running</name><nr>227</nr></datastore>" +
			"<datastore><name>rollback</name><nr>34</nr></datastore></datastores>"}))
		r := b.WantRecovered(b.Recover(), "rolled-back")
		harness.WantText(t, "the warnings", strings.Join(b.Entry(r, d).Warnings, " "), "confirmed to keep their work")
		b.WantTrue(r, d)
	})
}

func TestWriteThatTheRevertTakesAlongIsNamed(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimNetopeer2}, func(t *testing.T, b *harness.Bed, d *harness.Device) {
		b.Crash(d, harness.OnTrial, b.Apply)
		harness.Must(t, b.Observe(d).Do(rig.Edit("running", harness.System("<contact>someone else</contact>"))))
		r := b.WantRecovered(b.Recover(), "rolled-back")
		harness.WantText(t, "the warnings", strings.Join(b.Entry(r, d).Warnings, " "), "takes it along")
		b.WantTrue(r, d)
	})
}

// awaitUnlocked waits for the device to notice that the holder of its lock has gone.
func awaitUnlocked(b *harness.Bed, d *harness.Device) {
	b.T.Helper()
	harness.Eventually(b.T, "the lock to be free", func() bool { return b.Observe(d).Do(rig.Lock("candidate"), rig.Unlock("candidate")) == nil })
}

func TestRecoverDoesNotRuinALaterTrial(t *testing.T) {
	onOne(t, clixons, func(t *testing.T, b *harness.Bed, d *harness.Device) {
		b.Crash(d, harness.OnTrial, b.Apply)
		awaitUnlocked(b, d)
		c := b.Observe(d)
		harness.Must(t, c.Do("<cancel-commit><persist-id>"+d.Tokens()[0]+"</persist-id></cancel-commit>", "<discard-changes/>", theirEdit, theirTrial))
		wantDoubt(b, b.WantRecovered(b.Recover(harness.Briefly...), "in-doubt"), d, "someone else")
		awaitUnlocked(b, d)
		harness.Must(t, c.Do(theirCancel, "<discard-changes/>"))
		b.WantTrue(b.WantRecovered(b.Recover(), "rolled-back"), d)
	})
}

func TestLockIsHeldThroughTheTrialWithoutAWarning(t *testing.T) {
	onOne(t, clixons, func(t *testing.T, b *harness.Bed, d *harness.Device) {
		confirm := harness.NewBreakpoint(t)
		d.Proxy.Intercept(rig.First("commit", rig.Fault{Before: confirm.Hold}))
		p := b.Apply()
		confirm.Await(p)
		_ = b.Refusal(d, theirEdit)
		confirm.Release()
		for _, r := range []harness.Report{b.WantOutcome(p, "committed"), b.WantOutcome(b.Apply(), "unchanged")} {
			if warnings := b.Entry(r, d).Warnings; len(warnings) > 0 {
				t.Errorf("%s with warnings: %q", r.Status, warnings)
			}
		}
		b.WantNothingToRecover()
	})
}

func TestCandidateThatWasEditedBackIsNamedAndKept(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimNetopeer2, rig.SimClixon}, func(t *testing.T, b *harness.Bed, d *harness.Device) {
		c := b.Dial(d)
		harness.Must(t, c.Do(rig.Edit("candidate", harness.System("<hostname>x</hostname>")), rig.Edit("candidate", harness.System("<hostname>old</hostname>"))))
		out := b.Run("unlock", d.Name).WantExit(0).Stdout.String()
		harness.WantText(t, "unlock", out, "counts as modified")
		harness.WantNoText(t, "unlock", out, "is clean", "outside NETCONF")
		// The edits could as well be ones that the account cannot read.
		harness.WantText(t, "the error", b.WantLockFailure(d).Message, "counts as modified")
		harness.Must(t, c.Do("<discard-changes/>"))
	})
}

func TestMissingRightIsFoundBeforeTheTrial(t *testing.T) {
	for right, ops := range map[string][]string{"discard-changes": {"discard-changes"}, "cancel-commit": {rig.Probe, "cancel-commit"}} {
		t.Run(right, func(t *testing.T) {
			onOne(t, harness.Backends(), func(t *testing.T, b *harness.Bed, d *harness.Device) {
				d.Proxy.Intercept(func(rpc rig.RPC) (f rig.Fault) {
					if slices.Contains(ops, rpc.Op) {
						f.Answer = rig.Refusal("access-denied", "access denied")
					}
					return f
				})
				r := b.WantOutcome(b.Apply(), "rolled-back")
				harness.WantText(t, "the error", b.Entry(r, d).Error.Message, "may not use "+right)
				b.WantNoCommit(d)
				b.WantNothingToRecover()
			})
		})
	}
}

func TestChangeThatTakesAwayTheRightToDiscardIsConfirmed(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimNetopeer2}, func(t *testing.T, b *harness.Bed, d *harness.Device) {
		d.Proxy.Intercept(func(rpc rig.RPC) (f rig.Fault) {
			if rpc.Op == "discard-changes" && d.Count(rig.Trial) > 0 {
				f.Answer = rig.Refusal("access-denied", "access denied")
			}
			return f
		})
		r := b.WantOutcome(b.Apply(), "committed")
		harness.WantNoText(t, "the warnings", strings.Join(b.Entry(r, d).Warnings, " "), "applied again")
	})
}
