package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// This file has other people's trials and commits, on servers that do not keep them apart from ours.

var clixons = []rig.Backend{rig.SimClixon, rig.SimClixonAutolock, rig.SimClixonDisguised}

const (
	theirTrial  = "<commit><confirmed/><persist>theirs</persist></commit>"
	theirCancel = "<cancel-commit><persist-id>theirs</persist-id></cancel-commit>"
	theirLine   = "/system/contact = someone else"
)

var theirEdit = rig.Edit("candidate", system("<contact>someone else</contact>"))

// onOne runs a test on one device of each backend.
func onOne(t *testing.T, backends []rig.Backend, test func(*testing.T, *bed, *device)) {
	t.Parallel()
	for _, backend := range backends {
		t.Run(backend.Name, func(t *testing.T) {
			t.Parallel()
			b := newBed(t, backend, rig.Startup)
			test(t, b, b.devices[0])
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
			onOne(t, append([]rig.Backend{rig.SimNetopeer2}, clixons...), func(t *testing.T, b *bed, d *device) {
				theirs := b.dial(d)
				must(t, theirs.Do(theirEdit, ops[0]))
				wantText(t, "unlock", b.run("unlock", d.Name).wantExit(0).stdout.String(), "seems to be pending")
				r := b.wantStatus(b.apply(briefly...), "rolled-back")
				wantText(t, "the error", b.wantBlame(r, d, "lock").Message, "pending")
				if b.wantNoCommit(d); d.count("edit-config") > 0 {
					t.Error("the candidate was edited")
				}
				b.wantRunning(d, withLine(d.before.Running, theirLine))
				must(t, theirs.Do(ops[1], "<discard-changes/>"))
				b.wantSettled(d, d.before)
			})
		})
	}
}

func TestCommitOnTopOfOurTrialIsKept(t *testing.T) {
	for name, at := range map[string]point{"undecided": onTrial, "decided": decided} {
		t.Run(name, func(t *testing.T) {
			onOne(t, clixons, func(t *testing.T, b *bed, d *device) {
				b.crash(d, at, b.apply)
				b.awaitUnlocked(d)
				must(t, b.observe(d).Do(theirEdit, "<commit/>"))
				for range 2 {
					r := b.wantRecovered(b.recover(briefly...), "in-doubt")
					b.wantDoubt(r, d, "someone else")
					wantText(t, "the warnings", strings.Join(b.entry(r, d).Warnings, " "), "confirmed to keep their work")
					b.awaitUnlocked(d)
				}
				// This also cancels by our token, which would erase running if the trial were still pending.
				must(t, b.observe(d).Idle(d.tokens()...))
				b.wantRunning(d, withLine(d.after().Running, theirLine))
			})
		})
	}
}

func TestEmptyCommitOnTopOfOurTrialErasesNothing(t *testing.T) {
	onOne(t, clixons, func(t *testing.T, b *bed, d *device) {
		b.crash(d, onTrial, b.apply)
		b.awaitUnlocked(d)
		must(t, b.observe(d).Do("<commit/>"))
		// The simulator keeps no statistics. These are clixon's once the rollback is gone.
		d.proxy.Intercept(rig.Every("stats", rig.Fault{Answer: `<datastores xmlns="http://clicon.org/lib">` +
			"<datastore><name>global-defaults-config</name><nr>34</nr></datastore><datastore><name>running</name><nr>227</nr></datastore>" +
			"<datastore><name>rollback</name><nr>34</nr></datastore></datastores>"}))
		r := b.wantRecovered(b.recover(), "rolled-back")
		wantText(t, "the warnings", strings.Join(b.entry(r, d).Warnings, " "), "confirmed to keep their work")
		b.wantTrue(r, d)
	})
}

func TestWriteThatTheRevertTakesAlongIsNamed(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimNetopeer2}, func(t *testing.T, b *bed, d *device) {
		b.crash(d, onTrial, b.apply)
		must(t, b.observe(d).Do(rig.Edit("running", system("<contact>someone else</contact>"))))
		r := b.wantRecovered(b.recover(), "rolled-back")
		wantText(t, "the warnings", strings.Join(b.entry(r, d).Warnings, " "), "takes it along")
		b.wantTrue(r, d)
	})
}

// awaitUnlocked waits for the device to notice that the holder of its lock has gone.
func (b *bed) awaitUnlocked(d *device) {
	b.t.Helper()
	eventually(b.t, "the lock to be free", func() bool { return b.observe(d).Do(rig.Lock("candidate"), rig.Unlock("candidate")) == nil })
}

func TestRecoverDoesNotRuinALaterTrial(t *testing.T) {
	onOne(t, clixons, func(t *testing.T, b *bed, d *device) {
		b.crash(d, onTrial, b.apply)
		b.awaitUnlocked(d)
		c := b.observe(d)
		must(t, c.Do("<cancel-commit><persist-id>"+d.tokens()[0]+"</persist-id></cancel-commit>", "<discard-changes/>", theirEdit, theirTrial))
		b.wantDoubt(b.wantRecovered(b.recover(briefly...), "in-doubt"), d, "someone else")
		b.awaitUnlocked(d)
		must(t, c.Do(theirCancel, "<discard-changes/>"))
		b.wantTrue(b.wantRecovered(b.recover(), "rolled-back"), d)
	})
}

func TestLockIsHeldThroughTheTrialWithoutAWarning(t *testing.T) {
	onOne(t, clixons, func(t *testing.T, b *bed, d *device) {
		confirm := newBreakpoint(t)
		d.proxy.Intercept(rig.First("commit", rig.Fault{Before: confirm.hold}))
		p := b.apply()
		confirm.await(p)
		_ = b.refusal(d, theirEdit)
		confirm.release()
		for _, r := range []report{b.wantOutcome(p, "committed"), b.wantOutcome(b.apply(), "unchanged")} {
			if warnings := b.entry(r, d).Warnings; len(warnings) > 0 {
				t.Errorf("%s with warnings: %q", r.Status, warnings)
			}
		}
		b.wantNothingToRecover()
	})
}

func TestCandidateThatWasEditedBackIsNamedAndKept(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimNetopeer2, rig.SimClixon}, func(t *testing.T, b *bed, d *device) {
		c := b.dial(d)
		must(t, c.Do(rig.Edit("candidate", system("<hostname>x</hostname>")), rig.Edit("candidate", system("<hostname>old</hostname>"))))
		out := b.run("unlock", d.Name).wantExit(0).stdout.String()
		wantText(t, "unlock", out, "counts as modified")
		wantNoText(t, "unlock", out, "is clean", "outside NETCONF")
		// The edits could as well be ones that the account cannot read.
		wantText(t, "the error", b.wantLockFailure(d).Message, "counts as modified")
		must(t, c.Do("<discard-changes/>"))
	})
}

func TestMissingRightIsFoundBeforeTheTrial(t *testing.T) {
	for right, ops := range map[string][]string{"discard-changes": {"discard-changes"}, "cancel-commit": {rig.Probe, "cancel-commit"}} {
		t.Run(right, func(t *testing.T) {
			onOne(t, backends(), func(t *testing.T, b *bed, d *device) {
				d.proxy.Intercept(func(rpc rig.RPC) (f rig.Fault) {
					if slices.Contains(ops, rpc.Op) {
						f.Answer = rig.Refusal("access-denied", "access denied")
					}
					return f
				})
				r := b.wantOutcome(b.apply(), "rolled-back")
				wantText(t, "the error", b.entry(r, d).Error.Message, "may not use "+right)
				b.wantNoCommit(d)
				b.wantNothingToRecover()
			})
		})
	}
}

func TestChangeThatTakesAwayTheRightToDiscardIsConfirmed(t *testing.T) {
	onOne(t, []rig.Backend{rig.SimNetopeer2}, func(t *testing.T, b *bed, d *device) {
		d.proxy.Intercept(func(rpc rig.RPC) (f rig.Fault) {
			if rpc.Op == "discard-changes" && d.count(rig.Trial) > 0 {
				f.Answer = rig.Refusal("access-denied", "access denied")
			}
			return f
		})
		r := b.wantOutcome(b.apply(), "committed")
		wantNoText(t, "the warnings", strings.Join(b.entry(r, d).Warnings, " "), "applied again")
	})
}
