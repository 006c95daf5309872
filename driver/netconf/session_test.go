package netconf_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

var (
	allKinds  = []sim.Kind{sim.Candidate, sim.Startup, sim.Base10, sim.Running, sim.Bare}
	candidate = []sim.Kind{sim.Candidate}
)

func TestChangeThenRestore(t *testing.T) {
	each(t, allKinds, func(b bench) {
		ctx := b.Context()
		s, change := b.load(request(newName))
		b.has(change.Diff, `"old" -> "new"`)
		b.has(b.Running(), oldName)
		seen := b.commit(s)
		if v, err := s.Judge(change, seen); err != nil || !v.Holds || !v.Ours {
			b.Fatal(v, err)
		}
		if s.Info().Mode != driver.Unprotected {
			b.ok(s.Confirm(ctx, trial.Token))
		}
		b.ok(s.Save(ctx, seen))
		b.has(b.Startup(), newName)
		if again, err := s.Load(ctx); err != nil || again.Diff != "" {
			b.Fatal(again.Diff, err)
		}
		_, err := s.Restore(ctx, seen, change.Checkpoint)
		b.ok(err)
		if read, err := s.Read(ctx); err != nil || read.Digest != change.Checkpoint.Digest {
			b.Fatal(b.Running(), err)
		}
		if b.ok(s.Release(ctx)); b.Locked() || b.Pending() {
			b.Fatal("a lock or a trial is left")
		}
	})
}

func TestJudgeTellsOursFromTheirs(t *testing.T) {
	each(t, []sim.Kind{sim.Candidate, sim.Running}, func(b bench) {
		const lab = "<location>lab</location>"
		s, change := b.load(request(newName, lab))
		for running, want := range map[string][2]bool{newName + contact: {false, true}, newName + lab: {true, false}} {
			b.ok(b.SetRunning(system(running)))
			seen, err := s.Read(b.Context())
			b.ok(err)
			if v, err := s.Judge(change, seen); err != nil || [2]bool{v.Holds, v.Ours} != want {
				b.Error(running, v, err)
			}
		}
	})
}

func TestGetIsAProbesFirstCall(t *testing.T) {
	each(t, candidate, func(b bench) {
		data, err := b.open(driver.Request{Probe: true}).(driver.Getter).Get(b.Context(), []byte(system("<hostname/>")))
		b.ok(err)
		b.has(string(data), oldName)
	})
}

func TestCancel(t *testing.T) {
	each(t, candidate, func(b bench) {
		s, change := b.load(request(newName))
		b.commit(s)
		for _, want := range []error{nil, driver.ErrNoTrial} {
			seen, err := s.Cancel(b.Context(), trial.Token)
			if b.is(err, want); seen.Digest != change.Checkpoint.Digest {
				b.Fatal(b.Running())
			}
		}
	})
}

func TestHeldLockIsReclaimedOnlyIfOurs(t *testing.T) {
	each(t, []sim.Kind{sim.Candidate, sim.Running}, func(b bench) {
		ctx := b.Context()
		// The id is the holder's, but the login is from before a reboot.
		holder, s := b.lock(driver.Request{}), b.open(driver.Request{})
		b.is(s.Lock(ctx), driver.ErrLocked)
		reused := fmt.Sprintf(`{"id":"%d","user":"ops","host":"127.0.0.1","login":"2001-01-01T00:00:00Z"}`, b.Calls()[0].Session)
		if b.ok(s.Reclaim(ctx, driver.Claim{Sessions: []string{reused}})); b.count("kill-session") > 0 {
			b.Fatal("killed a stranger")
		}
		b.is(s.Lock(ctx), driver.ErrLocked)
		b.ok(s.Reclaim(ctx, driver.Claim{Sessions: []string{holder.Info().Identity}}))
		b.ok(s.Lock(ctx))
	})
}

// abandon leaves edits in the candidate, without a lock, and returns who did.
func (b bench) abandon(req driver.Request) driver.Claim {
	s, _ := b.load(req)
	b.on("discard-changes", "", sim.Action{FakeOK: true})
	b.ok(s.Release(b.Context()))
	b.Intercept(nil)
	return driver.Claim{Sessions: []string{s.Info().Identity}, Edits: true}
}

func TestDirtyCandidateIsDiscardedOnlyIfOurs(t *testing.T) {
	for _, tag := range []string{"in-use", "resource-denied", "lock-denied"} {
		for left, want := range map[string]error{newName: nil, newName + "<location>theirs</location>": driver.ErrDirty} {
			b := start(t, sim.Candidate, sim.Quirks{UnlockKeepsEdits: true, DirtyLockTag: tag})
			claim := b.abandon(request(left))
			s := b.open(request(newName, "<location>ours</location>"))
			b.is(s.Lock(b.Context()), driver.ErrDirty)
			b.ok(s.Reclaim(b.Context(), claim))
			b.is(s.Lock(b.Context()), want)
		}
	}
}

func TestAMoveThatStripsItsEntryIsWarnedOfAndKnownAsOurs(t *testing.T) {
	b := start(t, sim.Candidate, sim.Clixon())
	b.ok(b.SetRunning(`<lab xmlns="urn:lockstep:test"><rule><name>a</name><action>deny</action></rule><rule><name>b</name></rule></lab>`))
	move := driver.Request{Edits: []driver.Edit{{Variants: []driver.Variant{{Payload: []byte(
		`<lab xmlns="urn:lockstep:test"><rule xmlns:y="urn:ietf:params:xml:ns:yang:1" y:insert="last"><name>a</name></rule></lab>`)}}}}}
	claim := b.abandon(move)
	s := b.open(move)
	b.is(s.Lock(b.Context()), driver.ErrDirty)
	b.ok(s.Reclaim(b.Context(), claim))
	b.ok(s.Lock(b.Context()))
	_, err := s.Load(b.Context())
	b.ok(err)
	b.warned(s, "erases /lab/rule[name='a']/action")
}

func TestPendingTrialRefusesTheLock(t *testing.T) {
	b := start(t, sim.Candidate, sim.Netconfd())
	first, _ := b.load(request(newName))
	b.commit(first)
	b.ok(first.Release(b.Context()))
	s := b.open(driver.Request{})
	b.is(s.Lock(b.Context()), driver.ErrLocked)
	if b.ok(s.Confirm(b.Context(), trial.Token)); b.Pending() {
		t.Fatal("not confirmed")
	}
}

func TestConfirmWithoutTheLockSparesOthersEdits(t *testing.T) {
	b := start(t, sim.Candidate, sim.Quirks{UnlockKeepsEdits: true})
	first, _ := b.load(request(newName))
	b.commit(first)
	b.ok(first.Release(b.Context()))
	b.abandon(request("<location>theirs</location>"))
	if b.is(b.open(driver.Request{}).Confirm(b.Context(), trial.Token), driver.ErrDirty); !b.Pending() {
		t.Fatal("confirmed")
	}
}

func TestSave(t *testing.T) {
	b := start(t, sim.Running, sim.Quirks{})
	s, _ := b.load(request(newName))
	seen := b.commit(s)
	b.on("copy-config", "", sim.Action{FakeOK: true})
	b.has(fmt.Sprint(s.Save(b.Context(), seen)), "startup differs")
	b.on("get-config", "startup", refuse("access-denied"))
	b.ok(s.Save(b.Context(), seen))
	b.warned(s, "does not show its startup")
}

func TestRunningValidatesAhead(t *testing.T) {
	const server = "<ntp><server><name>a</name>%s</server></ntp>"
	const bad = "<hostname>b a d</hostname>"
	for _, edits := range [][]string{{bad}, {"<location>lab</location>", bad}} {
		b := start(t, sim.Running, sim.Quirks{})
		_, err := b.lock(request(edits...)).Load(b.Context())
		b.has(fmt.Sprint(err), "not a domain name")
	}
	b := start(t, sim.Running, sim.Quirks{})
	s, _ := b.load(request(fmt.Sprintf(server, "<udp><address>h</address></udp>"), fmt.Sprintf(server, "<prefer>true</prefer>")))
	b.commit(s)
	b.has(b.Running(), "<prefer>")
}

func TestRunningStopsAtARefusal(t *testing.T) {
	b := start(t, sim.Running, sim.Quirks{})
	s, _ := b.load(request(newName, "<location>lab</location>"))
	tests := b.count("edit-config")
	b.on("edit-config", "", refuse("resource-denied"))
	if _, err := s.Commit(b.Context(), driver.Trial{}); err == nil || b.count("edit-config") != tests+1 {
		t.Fatal(err, b.Calls())
	}
}

func staged(inners ...string) driver.Request {
	req := request(inners...)
	req.StageURL, req.ID = "file:///", "tx1"
	return req
}

func TestStagedFilesAreDeletedByALaterSession(t *testing.T) {
	each(t, allKinds, func(b bench) {
		s, change := b.load(staged(newName, "<location>lab</location>"))
		if seen := b.commit(s); seen.Digest != change.Intended.Digest {
			b.Fatal(b.Running())
		}
		bound := s.Info().Bound
		b.ok(b.open(driver.Request{Bound: bound, Probe: true}).Release(b.Context()))
		files, warnings := 3, 0
		if strings.Contains(b.T.Name(), "clixon") {
			files, warnings = 1, 1 // it copies only from a datastore
		}
		if w := s.Warnings(); len(b.Files()) != files || len(w) != warnings {
			b.Fatal(b.Files(), w)
		}
		for range 2 {
			later := b.open(driver.Request{Bound: bound})
			b.ok(later.Release(b.Context()))
			if w := later.Warnings(); len(b.Files())+len(w) > 0 {
				b.Fatal(b.Files(), w)
			}
		}
	})
}

func TestStagingFallsBackInline(t *testing.T) {
	otherScheme := staged(newName)
	otherScheme.StageURL = "sftp://files.example/"
	for _, req := range []driver.Request{otherScheme, staged(newName + `<contact nc:operation="delete"/>`)} {
		for _, kind := range []sim.Kind{sim.Candidate, sim.Running} {
			b := start(t, kind, sim.Quirks{})
			s, change := b.load(req)
			if b.warned(s, "sent inline"); b.commit(s).Digest != change.Intended.Digest {
				t.Fatal(b.Running())
			}
		}
	}
}

func TestStagingFaults(t *testing.T) {
	for _, kind := range []sim.Kind{sim.Candidate, sim.Running} {
		for _, fault := range []sim.Action{refuse("resource-denied"), {FakeOK: true}} {
			b := start(t, kind, sim.Quirks{})
			b.on("copy-config", "-1.xml", fault)
			s := b.lock(staged(newName))
			_, err := s.Load(b.Context())
			b.has(fmt.Sprint(err), "stage_url")
			b.on("delete-config", "checkpoint", refuse("operation-failed"))
			b.ok(s.Release(b.Context()))
			b.warned(s, "checkpoint.xml")
		}
	}
}
