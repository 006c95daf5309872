package e2e

import (
	"regexp"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// briefly keeps a test from waiting out the default time for retries.
var briefly = []string{"--retry-for", "300ms"}

func TestDeviceRefusesTheEdit(t *testing.T) {
	onEachKind(t, func(t *testing.T, b *bed, culprit *device) {
		culprit.hostname = "not a name!"
		said := b.refusal(culprit, rig.Edit("candidate", system("<hostname>"+culprit.hostname+"</hostname>")))
		b.writeInventory()

		r := b.wantOutcome(b.apply(), "rolled-back")
		e := b.wantBlame(r, culprit, "load")
		b.wantQuoted(e, said)
		wantText(t, "the error's path", e.Path, "hostname")
		b.wantNoCommit(b.devices...)
		if got := b.entry(r, culprit).Status; got != "untouched" {
			t.Errorf("%s is %q, want untouched", culprit.Name, got)
		}
	})
}

// failTrial applies the change, and answers one device's trial in its place once
// the others run the change, so that they have something to undo.
func (b *bed) failTrial(culprit *device, answer string) *process {
	b.t.Helper()
	trial := newBreakpoint(b.t)
	culprit.proxy.Intercept(rig.Every(rig.Trial, rig.Fault{Before: trial.hold, Answer: answer}))
	p := b.apply(briefly...)
	trial.await(p)
	for _, d := range b.others(culprit) {
		b.awaitRunning(d, d.after().Running)
	}
	trial.release()
	return p
}

func TestDeviceRefusesTheTrial(t *testing.T) {
	onEachKind(t, func(t *testing.T, b *bed, culprit *device) {
		said := &rig.RPCError{Tag: "operation-failed", Message: "line card <3> is out of memory"}
		r := b.wantOutcome(b.failTrial(culprit, rig.Refusal(said.Tag, said.Message)), "rolled-back")
		b.wantQuoted(b.wantBlame(r, culprit, "trial"), said)
		for _, d := range b.others(culprit) {
			if got := b.entry(r, d).Status; got != "rolled-back" {
				t.Errorf("%s ran the change and is %q, want rolled-back", d.Name, got)
			}
			must(t, d.Reboot())
			b.wantSettled(d, d.before)
		}
	})
}

func TestDeviceIsDown(t *testing.T) {
	onEachKind(t, func(t *testing.T, b *bed, culprit *device) {
		culprit.front = culprit.Endpoint
		b.writeInventory()
		must(t, culprit.Down())
		r := b.wantStatus(b.apply(briefly...), "rolled-back")
		must(t, culprit.Up())

		b.wantTrue(r, b.devices...)
		wantText(t, "the error", b.wantBlame(r, culprit, "connect").Message, "refused")
		b.wantNoCommit(b.others(culprit)...)
	})
}

// draft starts another party's edit in the candidate, and returns the state that it makes.
func (b *bed) draft(c *rig.Client, d *device) rig.State {
	b.t.Helper()
	must(b.t, c.Do(rig.Edit("candidate", system("<contact>someone else</contact>"))))
	state, err := c.State()
	must(b.t, err)
	wantText(b.t, "the candidate of "+d.Name, strings.Join(state.Candidate, "\n"), "someone else")
	return state
}

// wantLockFailure applies the change to a fleet in which one device cannot be locked.
func (b *bed) wantLockFailure(culprit *device) *deviceError {
	b.t.Helper()
	said := b.refusal(culprit, rig.Lock("candidate"))
	r := b.wantStatus(b.apply(briefly...), "rolled-back")
	b.wantTrue(r, b.others(culprit)...)
	b.wantNoCommit(b.devices...)
	for _, op := range []string{"edit-config", "discard-changes", "kill-session"} {
		if culprit.count(op) > 0 {
			b.t.Errorf("%s was sent %s without our lock", culprit.Name, op)
		}
	}
	if got := b.entry(r, culprit).Status; got != "untouched" {
		b.t.Errorf("%s is %q, want untouched", culprit.Name, got)
	}
	e := b.wantBlame(r, culprit, "lock")
	// A server that might grant the lock over uncommitted edits is not asked for it.
	if culprit.count("lock") > 0 {
		b.wantQuoted(e, said)
	}
	return e
}

func TestDeviceIsLocked(t *testing.T) {
	onEachKind(t, func(t *testing.T, b *bed, culprit *device) {
		holder := b.dial(culprit)
		must(t, holder.Do(rig.Lock("candidate")))
		theirs := b.draft(holder, culprit)

		message := b.wantLockFailure(culprit).Message
		if !regexp.MustCompile(`session\D{1,5}` + holder.SessionID + `\b`).MatchString(message) {
			t.Errorf("the error does not name session %s: %s", holder.SessionID, message)
		}
		if strings.Contains(message, "uncommitted") {
			t.Errorf("the error takes a held lock for a dirty candidate: %s", message)
		}
		b.wantState(holder, culprit, theirs)
		// Only the lock's holder can unlock.
		must(t, holder.Do("<discard-changes/>", rig.Unlock("candidate")))
		b.wantSettled(culprit, culprit.before)
	})
}

func TestDeviceHasUncommittedEdits(t *testing.T) {
	onEachKind(t, func(t *testing.T, b *bed, culprit *device) {
		author := b.dial(culprit)
		theirs := b.draft(author, culprit)

		wantText(t, "the error", b.wantLockFailure(culprit).Message, "uncommitted")
		b.wantState(author, culprit, theirs)
		must(t, author.Do("<discard-changes/>"))
		b.wantSettled(culprit, culprit.before)
	})
}

func TestUnprotectedDeviceIsRefused(t *testing.T) {
	onBackends(t, func(t *testing.T, backend rig.Backend) {
		b := newBed(t, backend, rig.Candidate, rig.Running)
		r := b.wantOutcome(b.apply(), "rolled-back")
		wantText(t, "the error", b.wantBlame(r, b.devices[1], "connect").Message, "confirmed")
		b.wantNoCommit(b.devices...)
	})
}

func TestHostKeyIsVerified(t *testing.T) {
	onNetconfd(t, pair, func(t *testing.T, b *bed) {
		known, culprit := b.devices[0], b.devices[1]
		stale := culprit.front
		stale.HostKey = known.front.HostKey
		for _, c := range []struct{ entry, want string }{
			{"", "unknown|not known|not in"},
			{stale.KnownHost(), "changed"},
		} {
			b.write("known_hosts", known.front.KnownHost()+c.entry)
			connections := culprit.proxy.Connections()
			r := b.wantOutcome(b.apply(), "rolled-back")
			message := b.wantBlame(r, culprit, "connect").Message
			wantText(t, "the error", message, "host key", "known_hosts", "SHA256:")
			if !regexp.MustCompile("(?i)" + c.want).MatchString(message) {
				t.Errorf("the error does not say %q: %s", c.want, message)
			}
			if n := culprit.proxy.Connections() - connections; n != 1 {
				t.Errorf("%d connections, want 1: a bad key is not worth a retry", n)
			}
		}
		if rpcs := culprit.transcript(); rpcs != "" {
			t.Errorf("an unverified host was sent %s", rpcs)
		}
		b.wantNoCommit(known)
	})
}
