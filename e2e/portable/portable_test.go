package portable

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/ground"
	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

// TestPortable needs nothing of a device but its protocol and some models, so it
// runs on anyone's. docs/testing.md says what it writes.
func TestPortable(t *testing.T) {
	t.Parallel()
	l := openLab(t)
	t.Run("together", l.together)
	t.Run("kinds", func(t *testing.T) { l.spread(t, kindJobs()) })
	t.Run("random", func(t *testing.T) { l.spread(t, randomJobs(t)) })
	t.Run("sweep", func(t *testing.T) { l.spread(t, sweepJobs(t)) })
}

// A job is a test that runs once in each pool.
type job struct {
	name string
	run  func(*testing.T, *subject, *tally)
}

// A tally counts the cases of one pool.
type tally struct {
	mu                      sync.Mutex // guards the counts
	passed, failed, skipped int
}

// count is to be called first in a test, so that it sees the test's clean-up too.
func (n *tally) count(t *testing.T) {
	t.Cleanup(func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		switch {
		case t.Failed():
			n.failed++
		case t.Skipped():
			n.skipped++
		default:
			n.passed++
		}
	})
}

// spread runs the pools side by side, and gives each job to the next free device of each.
func (l *lab) spread(t *testing.T, jobs []job) {
	var pools sync.WaitGroup
	for _, pool := range l.pools {
		queue := make(chan job, len(jobs))
		for _, j := range jobs {
			queue <- j
		}
		close(queue)
		pools.Go(func() {
			t.Run(pool[0].pool, func(t *testing.T) {
				var devices sync.WaitGroup
				n, began := &tally{}, time.Now()
				for _, s := range pool {
					devices.Go(func() {
						for j := range queue {
							t.Run(j.name, func(t *testing.T) { j.run(t, s, n) })
						}
					})
				}
				devices.Wait()
				fmt.Printf("%s: %d passed, %d failed, %d skipped in %v\n", t.Name(), n.passed, n.failed, n.skipped, time.Since(began).Round(time.Second))
			})
		})
	}
	pools.Wait()
}

func kindJobs() (jobs []job) {
	for _, kind := range changeKinds {
		jobs = append(jobs, job{kind.name, func(t *testing.T, s *subject, n *tally) {
			n.count(t)
			c := kind.on(t, s)
			a := c.attempt(t)
			a.complete(planning)
			if a.complete(rollingBack).Status == "in-doubt" {
				a = c.attempt(t)
			}
			applied := a.complete(committing)
			if len(c.edits) == 1 && c.edits[0].Merges() && !c.hidden {
				again := a.take(committing).Report()
				if c.wantTrue(t, again); again.Status != "unchanged" {
					t.Errorf("the same merge again is %s", again.Status)
				}
			}
			a.wantReverted(applied)
		}})
	}
	return jobs
}

// wantReverted reverts a transaction. Of a value that was never read, a refusal is right too.
func (a *attempt) wantReverted(applied harness.Report) {
	a.T.Helper()
	if applied.Status == "unchanged" {
		return
	}
	p, want := a.AsJSON("revert", applied.ID, "--allow-unprotected"), a.before
	if a.hidden && p.ExitCode() != 0 {
		want = a.after
	} else if r := p.Report(); r.Status != "committed" {
		a.T.Errorf("the revert is %s", r.Status)
	}
	a.wantHeld(a.T, a.proxy.Tokens(), want)
}

// number reads a variable of the environment.
func number(t *testing.T, name string, otherwise uint64) uint64 {
	if os.Getenv(name) == "" {
		return otherwise
	}
	n, err := strconv.ParseUint(os.Getenv(name), 10, 32)
	if err != nil {
		t.Fatalf("%s must be a whole number: %v", name, err)
	}
	return n
}

func firstSeed(t *testing.T) uint64 { return number(t, "LOCKSTEP_E2E_SEED", 1) }

// randomJobs hold that a rollback and a revert each give exactly the first configuration.
func randomJobs(t *testing.T) (jobs []job) {
	cases := map[bool]uint64{false: 4, true: 100}[harness.Full || distinct]
	for i := range number(t, "LOCKSTEP_E2E_CASES", cases) {
		seed := firstSeed(t) + i
		jobs = append(jobs, job{fmt.Sprint("seed-", seed), func(t *testing.T, s *subject, n *tally) {
			n.count(t)
			from, to := ground.Random(seed, s.interfaces)
			from, to = from.Only(s.judge.Has), to.Only(s.judge.Has)
			plain := ground.Edits(from, to, ground.Style{})
			if len(plain) == 0 {
				t.Skip("the seed changes nothing in this device's modules")
			}
			styled := ground.Edits(from, to, ground.Style{Insert: seed&1 != 0, Replace: seed&2 != 0})
			var c *transition
			if s.IsWeb() {
				// Lockstep keeps a replaced entry in its place, and the judge's own replace may not.
				c = s.transition(t, from, plain)
				c.edits = styled
			} else {
				c = s.transition(t, from, styled, plain)
			}
			a := c.attempt(t)
			a.complete(rollingBack)
			a.wantReverted(a.complete(committing))
		}})
	}
	return jobs
}

// together has one transaction roll back and one commit on all devices at once.
// Lockstep reads the lab's own inventory, and no proxy stands between.
func (l *lab) together(t *testing.T) {
	w := harness.NewWorkdir(t)
	var changes []*transition
	var edits []any
	for _, s := range slices.Concat(l.pools...) {
		to := ground.Parse(loopbacks(s.interfaces[0]) + searchList("a") + "<lab><note>together</note></lab>").Only(s.judge.Has)
		if len(to.Modules()) == 0 {
			s.skip(t, s.Name+" has none of the modules")
		}
		c := s.transition(t, ground.Parse(""), []*ground.Node{to})
		c.rewind(t)
		changes, edits = append(changes, c), append(edits, c.payloads()...)
		for _, name := range []string{"HOME", "SSH_AUTH_SOCK", s.PasswordEnv, s.KeyPassphraseEnv, s.RESTCONF.TokenEnv} {
			if value := os.Getenv(name); s.outside && value != "" {
				w.Env = append(w.Env, name+"="+value)
			}
		}
		t.Cleanup(func() {
			if t.Failed() {
				s.wantBaseline(s.judge.Rescue(nil))
			}
		})
	}
	for _, r := range []route{rollingBack, committing} {
		got := launch(w, r, edits, nil, "--inventory", l.inventory).Report()
		if got.Status != r.status || len(got.Checks) == 0 {
			t.Fatalf("status %q after the checks %+v, want %q", got.Status, got.Checks, r.status)
		}
		for _, c := range changes {
			c.wantTrue(t, got)
		}
	}
	fmt.Printf("%s: rolled back and committed on %d devices\n", t.Name(), len(changes))
}
