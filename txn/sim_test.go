package txn_test

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/txn"
)

const defaultSeeds = 10_000

var (
	seeds   = flag.Uint64("seeds", defaultSeeds, "how many seeds TestSimulation runs")
	oneSeed = flag.Uint64("seed", 0, "run TestSimulation on this seed alone, and print its trace")
)

// populate draws the servers and the odds. Each fault is absent from most
// worlds, so that the others get deep into the protocol.
func (w *world) populate() {
	d := w.luck
	odds := func(choices ...int) int {
		if d.oneIn(3) {
			return pick(d, choices...)
		}
		return 0
	}
	w.rates = rates{lose: odds(6, 20), slow: odds(20), partition: odds(40), reboot: odds(15, 50), meddle: odds(3, 15), lie: odds(3, 8), sync: odds(4, 15)}
	w.retry = pick(d, 0, 200*time.Millisecond, 3*time.Second)
	w.window = pick(d, 0, 0, 1, 2)
	for range pick(d, 1, 2, 2, 3, 4) {
		s := w.add(pick(d, driver.Persistent, driver.Persistent, driver.SessionBound, driver.Timed, driver.Unprotected))
		if s.mode != driver.Timed {
			s.quirks = pick(d, quirks{}, netconfd, netopeer2, clixon)
		}
		s.direct = s.mode == driver.Unprotected && d.oneIn(2)
		s.shared = !s.direct && d.oneIn(5)
		s.monitored, s.saves, s.canary = !d.oneIn(5), d.oneIn(3), d.oneIn(10)
		s.cutsOff, s.rejects = d.oneIn(25), d.oneIn(40)
		s.sure = s.mode == driver.Persistent && !s.shared && s.quirks == netconfd && !d.oneIn(3)
		s.late = pick(d, 0, 0, 3*time.Second, time.Minute)
		if d.oneIn(8) {
			s.initial = whole
		}
		s.drawHabits()
		s.running, s.candidate, s.startup = s.initial, s.initial, s.initial
		if w.rates.meddle > 0 && d.oneIn(5) {
			s.meddle()
		}
		if w.tracing {
			s.happen(fmt.Sprintf("%s %+v direct=%t shared=%t monitored=%t saves=%t late=%s hidden=%02b/%d skips=%02b initial=%v",
				s.mode, s.quirks, s.direct, s.shared, s.monitored, s.saves, s.late, int(s.hidden), s.hiding, int(s.skips), s.initial))
		}
	}
}

// drawHabits draws what a server hides, how it lists things, and how well it reverts and saves.
func (s *server) drawHabits() {
	d := s.luck
	s.fragile = s.quirks == clixon && s.mode == driver.Persistent && !s.shared
	s.statless, s.pestered = d.oneIn(2), s.fragile && !d.oneIn(3)
	s.reorders, s.shuffles, s.unsavable = d.oneIn(4), d.oneIn(10), d.oneIn(4)
	if d.oneIn(3) {
		s.hidden = pick(d, whole, whole&^half)
		switch {
		case s.initial != 0:
		case s.direct && d.oneIn(2):
			s.hiding = asked
		case s.hidden != whole && d.oneIn(3):
			s.hiding = nested
		case s.hidden != whole && d.oneIn(5):
			s.initial = half
		}
	}
	// No protocol can know of a revert that skips only what is hidden.
	if d.oneIn(5) && !s.blind() {
		if s.skips = pick(d, half, whole); s.hiding == nested {
			s.skips = whole
		}
	}
}

func (w *world) randomPlan() txn.Plan {
	d, plan := w.luck, w.plan()
	plan.FreshLogin, plan.DryRun, plan.AllowUnprotected = d.oneIn(2), d.oneIn(40), !d.oneIn(20)
	switch d.IntN(4) {
	case 0:
		plan.BestEffort, plan.Retries = true, d.IntN(3)
	case 1:
		plan.Rollout = txn.Rollout{Canary: d.IntN(2), Batch: d.IntN(3), Percent: pick(d, 0, 50), Pause: pick(d, 0, 3*time.Second)}
	}
	if d.oneIn(2) {
		plan.Test = w.randomCheck
	}
	return plan
}

func (w *world) randomCheck(ctx context.Context, stage txn.Stage) []txn.CheckResult {
	w.mu.Lock()
	s := w.named(stage.Ready[0].Name)
	result := txn.CheckResult{Name: "probe", Device: pick(s.dice, "", s.name), Passed: !s.oneIn(12)}
	took := s.upTo(time.Second)
	if s.oneIn(12) {
		w.happen("slow check")
		took = s.upTo(40 * time.Second)
	}
	if !result.Passed {
		w.happen("check fails")
	}
	w.mu.Unlock()
	_ = (&controller{}).Sleep(ctx, took)
	return []txn.CheckResult{result}
}

// simulate is one seed: a run, recoveries among faults, and one after they stop.
func (w *world) simulate() {
	w.populate()
	d, plan := w.luck, w.randomPlan()
	fuse := func() int { return pick(d, 0, 1+d.IntN(8+8*len(w.servers))) }
	ctx, interrupt := context.WithCancel(context.Background())
	defer interrupt()
	if d.oneIn(10) {
		defer time.AfterFunc(d.upTo(4*time.Second>>d.IntN(7)), interrupt).Stop()
	}
	r := w.run(ctx, plan, pick(d, 4*time.Second, 20*time.Second), fuse())
	w.mu.Lock()
	defer w.mu.Unlock()
	if r != nil {
		w.happen("run ends " + string(r.Status))
		if r.Error != nil && strings.Contains(r.Error.Message, "interrupted") {
			w.happen("interrupt")
		}
	}
	recoverNow := func(wait bool, fuse int) {
		w.mu.Unlock()
		r = w.recover(wait, fuse)
		w.mu.Lock()
		if r != nil {
			w.happen("recovery ends " + string(r.Status))
		}
	}
	for range d.IntN(3) {
		if w.durable != nil && !w.durable.Settled() {
			w.sleep(d.upTo(pick(d, 10*time.Millisecond, time.Second, time.Minute)))
			recoverNow(d.oneIn(2), fuse())
		}
	}
	// Every outage ends, and every session that cannot be proved ours times out.
	w.calm = true
	if !w.undisturbed() {
		w.sleep(3 * time.Minute)
	}
	if w.durable != nil {
		recoverNow(true, 0)
		w.checkSettled(r)
	}
	if w.sleep(time.Hour); w.durable != nil {
		w.checkEnd(r)
	}
}

// undisturbed reports whether nothing stands in the way of recovery at this very moment.
func (w *world) undisturbed() bool {
	w.sleep(25 * time.Millisecond) // a dead controller's last requests land
	for _, s := range w.servers {
		s.advance()
	}
	return !slices.ContainsFunc(w.servers, func(s *server) bool {
		return !s.reachable() || !s.monitored || w.rates.meddle > 0 || s.pestered
	})
}

// sweep simulates seeds first to last, for as long as judge returns true.
func sweep(t *testing.T, first, last uint64, prepare func(*world), judge func(*world) bool) {
	t.Helper()
	const perBubble = 1000 // well within the range of a bubble's clock
	for more := true; more && first <= last; first += perBubble {
		synctest.Test(t, func(*testing.T) {
			for seed := first; more && seed <= min(last, first+perBubble-1); seed++ {
				w := newWorld(seed)
				prepare(w)
				w.simulate()
				more = judge(w)
			}
		})
	}
}

var mustReach = []string{
	"crash between calls", "crash before a write lasts", "crash after a write lasts", "crash in recovery",
	"failed write lasts", "failed write is lost", "put fails", "slow decision",
	"request lost", "request arrives late", "reply lost", "slow reply", "partition", "cut off", "reboot",
	"session lingers", "session killed", "session cannot be proved ours", "our edits discarded",
	"other locks", "other leaves edits", "other commits", "other starts a trial", "other writes past the lock",
	"ok without effect", "error with effect", "passing refusal", "edit lost", "half applied", "change rejected",
	"refused trial stays pending", "in-use, yet confirmed", "confirm without a trial commits",
	"partial revert", "probe finds a trial", "other commits during our trial", "other undoes a leaf of ours",
	"revert erases running", "cancel withheld", "ruined trial confirmed", "save refused", "owed save made", "left in doubt, beyond undo",
	"timer fires", "applied again", "check fails", "slow check", "interrupt",
	"run ends committed", "run ends unchanged", "run ends planned", "run ends rolled-back", "run ends partial", "run ends in-doubt",
	"recovery ends committed", "recovery ends rolled-back", "recovery ends partial", "recovery ends in-doubt",
}

func TestSimulation(t *testing.T) {
	first, last := uint64(1), *seeds
	if *oneSeed != 0 {
		first, last = *oneSeed, *oneSeed
	}
	reached, failures := map[string]int{}, 0
	sweep(t, first, last, func(w *world) { w.reached, w.tracing = reached, *oneSeed != 0 }, func(w *world) bool {
		if w.tracing {
			t.Log("\n" + w.trace())
		}
		if len(w.violations) > 0 {
			failures++
			t.Errorf("%s; replay with -run TestSimulation -seed %d", w.violations[0], w.seed)
		}
		return failures < 20
	})
	if t.Failed() || last-first+1 < defaultSeeds {
		return
	}
	wanted := slices.Clone(mustReach)
	for _, mode := range []driver.Mode{driver.Persistent, driver.SessionBound, driver.Timed, driver.Unprotected} {
		for _, end := range []string{"false, committed", "false, rolled-back", "true, committed", "true, rolled-back"} {
			// Nothing shows that a timer has undone what is all hidden.
			if mode != driver.Timed || end != "true, rolled-back" {
				wanted = append(wanted, fmt.Sprintf("%s, blind %s", mode, end))
			}
		}
	}
	for _, what := range wanted {
		if t.Logf("%8d %s", reached[what], what); reached[what] == 0 {
			t.Errorf("no seed reaches %q", what)
		}
	}
}

func TestSeedReplaysItsTrace(t *testing.T) {
	var traces [2][]string
	for i := range traces {
		sweep(t, 1, 300, func(w *world) { w.tracing = true }, func(w *world) bool {
			traces[i] = append(traces[i], w.trace())
			return true
		})
	}
	for i, trace := range traces[0] {
		if trace == "" || trace != traces[1][i] {
			t.Fatalf("seed %d gives\n%s\nand then\n%s", i+1, trace, traces[1][i])
		}
	}
}

// trusting reports the state that a write should have made, not the one it read.
type trusting struct{ *session }

func (s trusting) Commit(ctx context.Context, trial driver.Trial) (driver.State, error) {
	_, err := s.session.Commit(ctx, trial)
	return s.change(driver.State{Data: []byte{0, 0}}).Intended, err
}

func (s trusting) Restore(ctx context.Context, current, want driver.State) (driver.State, error) {
	_, err := s.session.Restore(ctx, current, want)
	return want, err
}

// An altered session lets a test change what a driver says of itself and of a change.
type altered struct {
	*session
	info   func(*driver.Info)
	change func(*driver.Change)
}

func (s altered) Info() driver.Info {
	info := s.session.Info()
	if s.info != nil {
		s.info(&info)
	}
	return info
}

func (s altered) Load(ctx context.Context) (driver.Change, error) {
	change, err := s.session.Load(ctx)
	if s.change != nil {
		s.change(&change)
	}
	return change, err
}

func alter(a altered) func(*world) {
	return func(w *world) {
		w.wrap = func(s *session) driver.Session { return altered{s, a.info, a.change} }
	}
}

// credulous takes any two states for the same.
type credulous struct{ comparer }

func (credulous) Same(context.Context, driver.State, driver.State) (bool, error) { return true, nil }

// forgetful acknowledges the decision without making it durable.
type forgetful struct{ txn.Journal }

func (j forgetful) Write(ctx context.Context, r *txn.Record) error {
	if slices.ContainsFunc(r.Devices, func(d txn.DeviceRecord) bool { return d.Decided && d.Status == txn.Running }) {
		return nil
	}
	return j.Journal.Write(ctx, r)
}

func TestSabotageIsCaught(t *testing.T) {
	noReadBack := func(w *world) { w.wrap = func(s *session) driver.Session { return trusting{s} } }
	noSync := func(w *world) { w.wrapJournal = func(j txn.Journal) txn.Journal { return forgetful{j} } }
	for _, c := range []struct {
		name     string
		sabotage func(*world)
		want     string
	}{
		{"no read-back gives a false result", noReadBack, "invariant 1: reported"},
		{"no sync confirms too early", noSync, "invariant 2: a confirm"},
		{"a hidden leaf passes for verified", alter(altered{change: func(c *driver.Change) { c.Intended.Unverified = nil }}), "invariant 7"},
		{"a hidden leaf passes for restored", alter(altered{change: func(c *driver.Change) { c.Intended.Irreversible = nil }}), "reported rolled-back"},
		{"another order never settles", alter(altered{info: func(i *driver.Info) { i.Comparer = nil }}), "differs from the checkpoint"},
		{"a lax comparison gives a false result", alter(altered{info: func(i *driver.Info) { i.Comparer = credulous{} }}), "invariant 1: the result is not"},
		{"a blind cancel erases running", alter(altered{info: func(i *driver.Info) { i.FragileRevert = false }}), "our cancel erases"},
	} {
		t.Run(c.name, func(t *testing.T) {
			caught := false
			sweep(t, 1, defaultSeeds, c.sabotage, func(w *world) bool {
				caught = slices.ContainsFunc(w.violations, func(v string) bool { return strings.Contains(v, c.want) })
				return !caught
			})
			if !caught {
				t.Errorf("no seed reports %q", c.want)
			}
		})
	}
}
