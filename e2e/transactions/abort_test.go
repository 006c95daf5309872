package transactions

import (
	"regexp"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

func TestDeviceRefusesTheEdit(t *testing.T) {
	harness.OnEachKind(t, func(t *testing.T, b *harness.Bed, culprit *harness.Device) {
		culprit.Hostname = "not a name!"
		said := b.Refusal(culprit, rig.Edit("candidate", harness.System("<hostname>"+culprit.Hostname+"</hostname>")))
		b.WriteInventory()

		r := b.WantOutcome(b.Apply(), "rolled-back")
		e := b.WantBlame(r, culprit, "load")
		b.WantQuoted(e, said)
		harness.WantText(t, "the error's path", e.Path, "hostname")
		b.WantNoCommit(b.Devices...)
		if got := b.Entry(r, culprit).Status; got != "untouched" {
			t.Errorf("%s is %q, want untouched", culprit.Name, got)
		}
	})
}

// failTrial applies the change, and answers one device's trial in its place once
// the others run the change, so that they have something to undo.
func failTrial(b *harness.Bed, culprit *harness.Device, answer string) *harness.Process {
	b.T.Helper()
	trial := harness.NewBreakpoint(b.T)
	culprit.Proxy.Intercept(rig.Every(rig.Trial, rig.Fault{Before: trial.Hold, Answer: answer}))
	p := b.Apply(harness.Briefly...)
	trial.Await(p)
	for _, d := range b.Others(culprit) {
		b.AwaitRunning(d, d.After().Running)
	}
	trial.Release()
	return p
}

func TestDeviceRefusesTheTrial(t *testing.T) {
	harness.OnEachKind(t, func(t *testing.T, b *harness.Bed, culprit *harness.Device) {
		said := &rig.RPCError{Tag: "operation-failed", Message: "line card <3> is out of memory"}
		r := b.WantOutcome(failTrial(b, culprit, rig.Refusal(said.Tag, said.Message)), "rolled-back")
		b.WantQuoted(b.WantBlame(r, culprit, "trial"), said)
		for _, d := range b.Others(culprit) {
			if got := b.Entry(r, d).Status; got != "rolled-back" {
				t.Errorf("%s ran the change and is %q, want rolled-back", d.Name, got)
			}
			harness.Must(t, d.Reboot())
			b.WantSettled(d, d.Before)
		}
	})
}

func TestDeviceIsDown(t *testing.T) {
	harness.OnEachKind(t, func(t *testing.T, b *harness.Bed, culprit *harness.Device) {
		culprit.Front = culprit.Endpoint
		b.WriteInventory()
		harness.Must(t, culprit.Down())
		r := b.WantStatus(b.Apply(harness.Briefly...), "rolled-back")
		harness.Must(t, culprit.Up())

		b.WantTrue(r, b.Devices...)
		harness.WantText(t, "the error", b.WantBlame(r, culprit, "connect").Message, "refused")
		b.WantNoCommit(b.Others(culprit)...)
	})
}

func TestDeviceIsLocked(t *testing.T) {
	harness.OnEachKind(t, func(t *testing.T, b *harness.Bed, culprit *harness.Device) {
		holder := b.Dial(culprit)
		harness.Must(t, holder.Do(rig.Lock("candidate")))
		theirs := b.Draft(holder, culprit)

		message := b.WantLockFailure(culprit).Message
		if !regexp.MustCompile(`session\D{1,5}` + holder.SessionID + `\b`).MatchString(message) {
			t.Errorf("the error does not name session %s: %s", holder.SessionID, message)
		}
		if strings.Contains(message, "uncommitted") {
			t.Errorf("the error takes a held lock for a dirty candidate: %s", message)
		}
		b.WantState(holder, culprit, theirs)
		// Only the lock's holder can unlock.
		harness.Must(t, holder.Do("<discard-changes/>", rig.Unlock("candidate")))
		b.WantSettled(culprit, culprit.Before)
	})
}

func TestDeviceHasUncommittedEdits(t *testing.T) {
	harness.OnEachKind(t, func(t *testing.T, b *harness.Bed, culprit *harness.Device) {
		author := b.Dial(culprit)
		theirs := b.Draft(author, culprit)

		harness.WantText(t, "the error", b.WantLockFailure(culprit).Message, "uncommitted")
		b.WantState(author, culprit, theirs)
		harness.Must(t, author.Do("<discard-changes/>"))
		b.WantSettled(culprit, culprit.Before)
	})
}

func TestUnprotectedDeviceIsRefused(t *testing.T) {
	harness.OnBackends(t, func(t *testing.T, backend rig.Backend) {
		b := harness.NewBed(t, backend, rig.Candidate, rig.Running)
		r := b.WantOutcome(b.Apply(), "rolled-back")
		harness.WantText(t, "the error", b.WantBlame(r, b.Devices[1], "connect").Message, "confirmed")
		b.WantNoCommit(b.Devices...)
	})
}

func TestHostKeyIsVerified(t *testing.T) {
	harness.OnNetconfd(t, harness.Pair, func(t *testing.T, b *harness.Bed) {
		known, culprit := b.Devices[0], b.Devices[1]
		stale := culprit.Front
		stale.HostKey = known.Front.HostKey
		for _, c := range []struct{ entry, want string }{
			{"", "unknown|not known|not in"},
			{stale.KnownHost(), "changed"},
		} {
			b.Write("known_hosts", known.Front.KnownHost()+c.entry)
			connections := culprit.Proxy.Connections()
			r := b.WantOutcome(b.Apply(), "rolled-back")
			message := b.WantBlame(r, culprit, "connect").Message
			harness.WantText(t, "the error", message, "host key", "known_hosts", "SHA256:")
			if !regexp.MustCompile("(?i)" + c.want).MatchString(message) {
				t.Errorf("the error does not say %q: %s", c.want, message)
			}
			if n := culprit.Proxy.Connections() - connections; n != 1 {
				t.Errorf("%d connections, want 1: a bad key is not worth a retry", n)
			}
		}
		if rpcs := culprit.Transcript(); rpcs != "" {
			t.Errorf("an unverified host was sent %s", rpcs)
		}
		b.WantNoCommit(known)
	})
}
