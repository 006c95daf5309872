package txn_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/txn"
)

// scenario runs f on a world that has no faults but those that f arranges.
func scenario(t *testing.T, name string, devices int, f func(*testing.T, *world)) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(1)
			for range devices {
				w.add(driver.Persistent)
			}
			f(t, w)
			time.Sleep(time.Hour)
			w.checkEnd(w.durable)
			for _, v := range w.violations {
				t.Error(v)
			}
		})
	})
}

func (w *world) apply(plan txn.Plan) *txn.Record {
	return w.run(context.Background(), plan, time.Minute, 0)
}

func wantStatuses(t *testing.T, r *txn.Record, want string) {
	t.Helper()
	got := string(r.Status) + ":"
	for _, d := range r.Devices {
		got += " " + string(d.Status)
	}
	if got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// watchWaves notes which devices have the change at each round of checks. The
// check of wave failAt fails.
func (w *world) watchWaves(plan *txn.Plan, failAt int) *string {
	var waves string
	plan.Test = func(_ context.Context, stage txn.Stage) []txn.CheckResult {
		if stage.Wave == 0 {
			return nil
		}
		for _, s := range w.servers {
			if s.running == whole && !strings.Contains(waves, s.name) {
				waves += s.name + " "
			}
		}
		waves += "| "
		return []txn.CheckResult{{Name: "probe", Passed: stage.Wave != failAt}}
	}
	return &waves
}

func TestWaves(t *testing.T) {
	for _, c := range []struct {
		name    string
		rollout txn.Rollout
		arrange func([]*server)
		want    string
	}{
		{"one wave by default", txn.Rollout{}, nil, "r1 r2 r3 r4 r5 | "},
		{"canary", txn.Rollout{Canary: 1}, nil, "r1 | r2 r3 r4 r5 | "},
		{"named canary", txn.Rollout{}, func(s []*server) { s[3].canary = true }, "r4 | r1 r2 r3 r5 | "},
		{"batch", txn.Rollout{Canary: 1, Batch: 3}, nil, "r1 | r2 r3 r4 | r5 | "},
		{"percent", txn.Rollout{Percent: 40}, nil, "r1 r2 | r3 r4 | r5 | "},
		{"unprotected last", txn.Rollout{Batch: 2}, func(s []*server) { s[0].mode = driver.Unprotected }, "r2 r3 | r4 r5 | r1 | "},
	} {
		scenario(t, c.name, 5, func(t *testing.T, w *world) {
			if c.arrange != nil {
				c.arrange(w.servers)
			}
			plan := w.plan()
			plan.Rollout = c.rollout
			waves := w.watchWaves(&plan, 0)
			if r := w.apply(plan); r.Status != txn.Committed || *waves != c.want {
				t.Errorf("%s in waves %q, want committed in %q", r.Status, *waves, c.want)
			}
		})
	}
	scenario(t, "a late failure undoes the early waves", 3, func(t *testing.T, w *world) {
		plan := w.plan()
		plan.Rollout.Batch = 1
		waves := w.watchWaves(&plan, 2)
		wantStatuses(t, w.apply(plan), "rolled-back: rolled-back rolled-back rolled-back")
		if want := "r1 | r2 | "; *waves != want {
			t.Errorf("waves %q, want %q", *waves, want)
		}
	})
	scenario(t, "waves that do not fit the timer abort before it fires", 3, func(t *testing.T, w *world) {
		plan := w.plan()
		plan.Rollout = txn.Rollout{Batch: 1, Pause: 25 * time.Second}
		r := w.apply(plan)
		wantStatuses(t, r, "rolled-back: rolled-back rolled-back rolled-back")
		if r.Error == nil || !strings.Contains(r.Error.Message, "confirm_timeout") || w.now() >= time.Minute {
			t.Errorf("ended after %s with %+v, want the timer named within its minute", w.now(), r.Error)
		}
	})
}

func TestBestEffort(t *testing.T) {
	for retries, want := range map[int]string{
		1: "partial: committed untouched untouched",
		2: "partial: committed committed untouched",
	} {
		scenario(t, fmt.Sprint(retries, " retries"), 3, func(t *testing.T, w *world) {
			// An attempt takes 2 s, as does the pause after it, so the third finds r2 back.
			w.servers[1].awayUntil, w.servers[2].rejects = 7*time.Second, true
			w.reached = map[string]int{}
			plan := w.plan()
			plan.BestEffort, plan.Retries = true, retries
			wantStatuses(t, w.apply(plan), want)
			if n := w.reached["change rejected"]; n != 1 {
				t.Errorf("an invalid change was loaded %d times, want once", n)
			}
		})
	}
}

func TestJournalWritesDoNotGrowWithDevices(t *testing.T) {
	for _, mode := range []driver.Mode{driver.Persistent, driver.SessionBound, driver.Timed, driver.Unprotected} {
		var writes []int
		for _, devices := range []int{1, 50} {
			scenario(t, fmt.Sprint(devices, " ", mode), devices, func(t *testing.T, w *world) {
				for _, s := range w.servers {
					s.mode = mode
				}
				if r := w.apply(w.plan()); r.Status != txn.Committed {
					t.Errorf("status %s, want committed", r.Status)
				}
				writes = append(writes, w.syncs)
			})
		}
		if len(writes) == 2 && writes[0] != writes[1] {
			t.Errorf("%s: %d writes for one device, %d for fifty", mode, writes[0], writes[1])
		}
	}
}

func TestCloseByHand(t *testing.T) {
	scenario(t, "a device that stays away", 2, func(t *testing.T, w *world) {
		plan := w.plan()
		plan.Test = func(_ context.Context, stage txn.Stage) []txn.CheckResult {
			if stage.Wave > 0 {
				w.servers[1].awayUntil = 24 * time.Hour
			}
			return nil
		}
		r := w.apply(plan)
		wantStatuses(t, r, "in-doubt: rolled-back in-doubt")
		doubt, now := r.Devices[1].Doubt, time.Now()
		for device, as := range map[string]txn.Status{"r1": txn.Committed, "r2": txn.Unchanged, "r9": txn.RolledBack} {
			if r.Close(device, as, "ops", "", now) == nil {
				t.Errorf("%s was closed as %s", device, as)
			}
		}
		if err := r.Close("r2", txn.RolledBack, "ops", "seen on the console", now); err != nil {
			t.Fatal(err)
		}
		wantStatuses(t, r, "rolled-back: rolled-back rolled-back")
		want := txn.Closure{Actor: "ops", Reason: "seen on the console", At: now, Doubt: doubt}
		if got := *r.Devices[1].Closure; got != want || doubt == "" || !r.Settled() {
			t.Errorf("closure %+v, settled %t; want %+v, settled", got, r.Settled(), want)
		}
	})
}

func TestFreshLoginsStayWithinTheirCap(t *testing.T) {
	scenario(t, "two of five", 5, func(t *testing.T, w *world) {
		plan := w.plan()
		plan.FreshLogin, w.maxLogins = true, 2
		wantStatuses(t, w.apply(plan), "committed:"+strings.Repeat(" committed", 5))
		if w.mostLogins != 2 {
			t.Errorf("%d logins at once", w.mostLogins)
		}
	})
}

func TestUnseenCommitDuringTheTrial(t *testing.T) {
	for hidden, want := range map[config]string{0: "rolled-back: rolled-back", whole: "in-doubt: in-doubt"} {
		scenario(t, want, 1, func(t *testing.T, w *world) {
			s, plan, c := w.servers[0], w.plan(), &controller{}
			s.quirks, s.fragile, s.hidden = clixon, true, hidden
			plan.Participants = []txn.Participant{{Name: s.name, Device: device{s, c}, Request: driver.Request{Timer: time.Minute}}}
			plan.Test = func(_ context.Context, stage txn.Stage) []txn.CheckResult {
				c.fuse = stage.Wave
				return nil
			}
			w.launch(context.Background(), c, func(ctx context.Context, env txn.Env) *txn.Record { return txn.Run(ctx, env, plan) })
			s.commit(s.admit(nil), driver.Trial{})
			if !s.trial.ruined {
				t.Fatal("the commit has not ruined the trial")
			}
			wantStatuses(t, w.recover(true, 0), want)
			if s.trial != nil || s.running == erased {
				t.Errorf("running is %v, with the trial %+v", s.running, s.trial)
			}
		})
	}
}
