package netconf_test

import (
	"errors"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

// A guard is a scenario that goes well under a profile, and shows a fault once a setting is wrong.
type guard struct {
	profile      string
	right, wrong string // overrides; right is for a setting that no row has
	device       func(*sim.Config)
	scenario     func(vendor) error
	fault        string
}

func commits(v vendor) error { return v.tried(request(newName)).holds().saved().err }

func saves(v vendor) error {
	return errors.Join(commits(v), unless(strings.Contains(v.Startup(), ">new<"), "not saved"))
}

func keepsWriteToRunning(v vendor) error {
	r := v.tried(request(newName))
	v.ok(v.SetRunning(system(newName + contact + "<location>theirs</location>")))
	r.then(func() error { return r.s.Confirm(r.ctx, "token") })
	return errors.Join(r.err, unless(strings.Contains(v.Running(), "theirs"), "their write is undone"))
}

func sparesTrial(v vendor) error {
	v.abandonTrial()
	r := v.loaded(request(newName))
	return errors.Join(unless(v.Pending(), "their trial is confirmed"), unless(errors.Is(r.err, driver.ErrLocked) && !v.Locked(), "loaded beside their trial"))
}

func inJunos(inner string) func(*sim.Config) {
	return func(c *sim.Config) { c.Initial = configuration(inner) }
}

var guards = []guard{
	{profile: "junos", wrong: "base10=false idle_timeout=1s", fault: "no answer", scenario: commits,
		device: func(c *sim.Config) { c.Kind, c.Quirks.FalseChunks = sim.Candidate, true }},
	{profile: "junos", wrong: "no_pipeline=false", fault: "two in flight", scenario: func(v vendor) error {
		r, sent := v.locked(request(newName)), sync.OnceValue(v.wire.String)
		v.Intercept(func(c sim.Call) sim.Action {
			if c.Op == "edit-config" {
				for range 100 {
					if !strings.Contains(v.wire.String(), "<validate") {
						time.Sleep(5 * time.Millisecond)
					}
				}
				sent()
			}
			return sim.Action{}
		})
		_, err := r.s.Load(r.ctx)
		return errors.Join(err, unless(!strings.Contains(sent(), "<validate"), "two in flight"))
	}},
	{profile: "junos", wrong: "pad=false", fault: "straddles", scenario: func(v vendor) error {
		length := func(filler int) int {
			_, err := v.open(driver.Request{}).(driver.Getter).Get(v.Context(), []byte("<a>x"+strings.Repeat("x", filler)+"</a>"))
			v.ok(err)
			messages := strings.Split(v.wire.String(), "]]>]]>")
			return len(messages[len(messages)-2])
		}
		return unless(length(4093-length(0)) >= 4096, "the terminator straddles 4096")
	}},
	{profile: "srlinux", wrong: "max_chunk=65536", fault: "large chunk", scenario: func(v vendor) error {
		err := v.loaded(request("<location>" + strings.Repeat("x", 20000) + "</location>")).err
		return errors.Join(err, unless(!regexp.MustCompile(`\n#\d{5}\n`).MatchString(v.wire.String()), "a large chunk"))
	}},
	{profile: "sros", wrong: "idle_timeout=200ms", fault: "no answer", scenario: func(v vendor) error {
		v.on("validate", "", sim.Action{Delay: 600 * time.Millisecond})
		return commits(v)
	}},
	{profile: "junos", wrong: "byte_references=false", fault: "garbled", scenario: func(v vendor) error {
		r := v.loaded(request("<location>Tromsø</location>"))
		return errors.Join(r.err, unless(strings.Contains(r.change.Diff, "Tromsø"), "garbled"))
	}},

	{profile: "netopeer2", wrong: "strict_lock=true", fault: "their edits",
		device: func(c *sim.Config) { c.Quirks.LocksDirty, c.Quirks.UnlockKeepsEdits = true, true },
		scenario: func(v vendor) error {
			v.ok(v.loaded(request("<location>theirs</location>")).err)
			v.DropSessions()
			locks := v.count("lock")
			err := v.locked(request(newName)).err
			return unless(errors.Is(err, driver.ErrDirty) && v.count("lock") == locks, "locked over their edits")
		}},
	{profile: "netopeer2", wrong: "lock_running=never", fault: "beside their trial", scenario: sparesTrial},
	{profile: "sros", wrong: "lock_running=probe", fault: "cannot be locked", scenario: commits},
	{profile: "eos", wrong: "lock_running=never", fault: "running is open", scenario: func(v vendor) error {
		err := v.locked(request(newName)).err
		locks, _ := v.open(driver.Request{}).(driver.LockInspector).Locks(v.Context())
		return errors.Join(err, unless(len(locks.Held) == 2, "running is open"))
	}},
	{profile: "iosxr", wrong: "private_candidate=false", fault: "undone", scenario: keepsWriteToRunning},
	{profile: "iosxe", wrong: "busy_for=0", fault: "partial lock", scenario: saves},

	{profile: "junos", wrong: "formats", fault: "cannot load", scenario: func(v vendor) error {
		return v.loaded(payload("set", "set system hostname new")).err
	}},
	{profile: "netconfd", wrong: "validate=plain", fault: "does not hold", scenario: commits},
	{profile: "netconfd", right: "validate=reload", wrong: "validate=plain", fault: "does not hold", scenario: commits},
	{profile: "netconfd", wrong: "validate=never", fault: "not validated", scenario: func(v vendor) error {
		return errors.Join(commits(v), unless(strings.Contains(v.wire.String(), ">test-then-set<"), "not validated"))
	}},
	{profile: "generic", wrong: "sure_confirm=true", fault: "reverted", scenario: func(v vendor) error {
		r := v.tried(request(newName))
		v.on("commit", "", refuse("in-use"))
		v.fails(r.s.Confirm(r.ctx, "token"), "no")
		return errors.Join(r.err, unless(v.Pending(), "a passing refusal has reverted it"))
	}},

	{profile: "junos", wrong: "trial=advertised", fault: "outlives", scenario: func(v vendor) error {
		r := v.tried(request(newName))
		v.DropSessions()
		return errors.Join(r.err, unless(v.Pending() == (r.s.Info().Mode != driver.SessionBound), "a session-bound trial outlives its session"))
	}},
	{profile: "junos", wrong: "min_timer=0", fault: "too short", scenario: func(v vendor) error {
		return unless(v.open(driver.Request{Timer: 5 * time.Second}).Info().Timer >= 2*time.Minute, "too short")
	}},
	{profile: "junos", wrong: "timer_step=0", fault: "set its timer to 2m0s", scenario: func(v vendor) error {
		req := request(newName)
		req.Timer = 150 * time.Second
		return v.tried(req).err
	}},
	{profile: "junos", right: "timer_unit=1m", wrong: "timer_unit=1s", fault: "set its timer to 2h", scenario: commits,
		device: func(c *sim.Config) { c.Quirks.TimerUnit = time.Minute }},
	{profile: "junos", wrong: "commit_history=false", fault: "their trial is confirmed", scenario: sparesTrial},
	{profile: "junos", wrong: "timer_revokes_lock=false", fault: "without the lock", scenario: func(v vendor) error {
		r := v.tried(request(newName))
		v.ExpireTrial()
		before := v.count("discard-changes") + v.count("commit")
		_, _ = r.s.Confirm(r.ctx, ""), r.s.Release(r.ctx)
		return errors.Join(r.err, unless(v.count("discard-changes")+v.count("commit") == before, "wrote without the lock"))
	}},

	{profile: "nxos", wrong: "checkpoint", fault: "not supported", scenario: commits},
	{profile: "junos", wrong: "volatile_attributes", fault: "does not load the checkpoint", scenario: commits},
	{profile: "junos", wrong: "masks", fault: "not refused", device: maskContact, scenario: func(v vendor) error {
		return unless(v.loaded(payload("", system("<contact>other</contact>"))).err != nil, "a change to a masked value is not refused")
	}},
	{profile: "junos", wrong: "wrappers", fault: "masks the value", device: inJunos("<a><b>/* SECRET-DATA */</b></a><c><d>1</d></c>"),
		scenario: func(v vendor) error { return v.tried(payload("", configuration("<c><d>2</d></c>"))).restored().err }},
	{profile: "junos", wrong: "bare_delete=false", fault: "syntax error", device: inJunos("<a>1</a>"),
		scenario: func(v vendor) error { return v.tried(payload("", configuration("<b>2</b>"))).restored().err }},
	{profile: "eos", wrong: "rehearse_restore=false", fault: "cannot be undone",
		device: func(c *sim.Config) { // it refuses its own output
			c.Quirks.Shows = func(_, text string) string { return strings.Replace(text, "old", "not a name", 1) }
		},
		scenario: func(v vendor) error {
			v.tried(request(newName)).restored()
			return unless(strings.Contains(v.Running(), "old"), "the change cannot be undone")
		}},

	{profile: "eos", wrong: "save=advertised", fault: "not saved", scenario: saves},
	{profile: "nxos", wrong: "save_rpc=", fault: "not saved", scenario: saves},
	{profile: "iosxe", wrong: "save_reply=", fault: "does not say", scenario: saves},
}

func TestEachSettingGuardsSomething(t *testing.T) {
	for _, g := range guards {
		t.Run(g.profile+"/"+g.wrong, func(t *testing.T) {
			t.Parallel()
			v := play(t, g.profile, g.device).with(strings.Fields(g.right)...)
			v.ok(g.scenario(v))
			v.fails(g.scenario(play(t, g.profile, g.device).with(strings.Fields(g.wrong)...)), g.fault)
		})
	}
}

func TestTheProofBehindAConfirmServesOnceAndOnlyAtOnce(t *testing.T) {
	for _, between := range []bool{false, true} {
		v := play(t, "netconfd", nil)
		r := v.tried(request(newName))
		v.ok(r.then(func() error { return r.s.Confirm(r.ctx, "token") }).err)
		want := v.count("cancel-commit")
		if want != 1 {
			t.Fatalf("%d cancels went with the confirm", want)
		}
		if between {
			_, err := r.s.Read(r.ctx)
			v.ok(err)
			want++
		}
		for range 2 {
			seen, err := r.s.Cancel(r.ctx, "token")
			if v.is(err, driver.ErrNoTrial); seen.Digest != r.change.Intended.Digest || v.count("cancel-commit") != want {
				t.Errorf("after %d cancels, want %d, running is %s", v.count("cancel-commit"), want, seen.Data)
			}
			want++
		}
	}
}

func TestAHeldLockIsNotWaitedOutAsAPartialOne(t *testing.T) {
	v := play(t, "iosxe", nil).with("busy_for=2s")
	v.ok(v.tried(request(newName)).err) // it keeps the lock, and its write leaves a partial one
	before := v.count("lock")
	if v.is(v.locked(request(newName)).err, driver.ErrLocked); v.count("lock")-before > 2 {
		t.Errorf("the lock was asked for %d times", v.count("lock")-before)
	}
}

func TestConfirmKeepsAWriteToRunning(t *testing.T) {
	for _, profile := range []string{"netopeer2", "huawei"} {
		v := play(t, profile, nil)
		v.ok(keepsWriteToRunning(v))
	}
}
