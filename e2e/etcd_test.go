//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/internal/storage/etcdtest"
)

// shortLease can be waited out, yet outlasts an election on a loaded machine.
const shortLease = "--etcd-lease=5s"

// queued is how many changes a team is given.
const queued = 12

// A team is three replicas on one store, and the IDs of the marking changes that they have accepted.
type team struct {
	*bed
	replicas []*served
	ids      []string
}

func newTeam(t *testing.T, c *etcdtest.Cluster, flags ...string) *team {
	m := &team{bed: newBed(t, rig.Netconfd, servedKinds...)}
	m.env = append(m.env, "LOCKSTEP_STORE="+c.URL())
	for range 3 {
		m.replicas = append(m.replicas, m.serveAPI(flags...))
	}
	return m
}

func (s *served) want(status int, method, path, key, body string) queuedReport {
	s.t.Helper()
	r, got, err := s.request(method, path, key, body)
	if must(s.t, err); got != status {
		s.t.Fatalf("%s %s: status %d, want %d", method, path, got, status)
	}
	return r
}

func (s *served) outcome(id string) string {
	s.t.Helper()
	return s.want(http.StatusOK, http.MethodGet, "/v1/transactions/"+id+"?wait=true", "", "").Status
}

func (m *team) submit(upTo int) {
	m.t.Helper()
	for n := len(m.ids); n < upTo; n++ {
		m.ids = append(m.ids, m.replicas[n%3].want(http.StatusAccepted, http.MethodPost, "/v1/transactions", fmt.Sprint("key-", n), marking(n)).ID)
	}
}

// loadUntil holds the first change at a point on r2, and submits the others. It
// returns that change's owner, and another replica.
func (m *team) loadUntil(at point) (owner, other *served, stop *breakpoint) {
	m.t.Helper()
	stop = newBreakpoint(m.t)
	fault := rig.Fault{Before: stop.hold}
	if at.side == rig.CutAfter {
		fault = rig.Fault{After: stop.hold}
	}
	m.devices[1].proxy.Intercept(rig.Nth(at.op, at.nth, fault))
	m.submit(1)
	await(m.t, at.String(), stop.reached)
	m.submit(queued)
	i := slices.IndexFunc(m.replicas, func(s *served) bool { return s.logged(m.ids[0], "claimed") })
	if i < 0 {
		m.t.Fatal("no replica has claimed the change")
	}
	return m.replicas[i], m.replicas[(i+1)%3], stop
}

func (s *served) logged(id, message string) bool {
	for line := range strings.Lines(s.stderr.String()) {
		var entry struct{ Transaction, Message string }
		if json.Unmarshal([]byte(line), &entry) == nil && entry.Transaction == id && entry.Message == message {
			return true
		}
	}
	return false
}

func (m *team) wantFirst(s *served, want string) {
	m.t.Helper()
	if got := s.outcome(m.ids[0]); got != want {
		m.t.Errorf("the change is %s, want %s", got, want)
	}
}

// writes counts the RPCs that are not reads.
func (b *bed) writes() (n int) {
	for _, d := range b.devices {
		for _, rpc := range d.proxy.RPCs() {
			if !slices.Contains([]string{"get", "get-config", "get-schema", rig.Nudge, "close-session"}, rpc.Op) {
				n++
			}
		}
	}
	return n
}

func TestCluster(t *testing.T) {
	t.Parallel()
	c := etcdtest.Start(t, etcdtest.Config{Members: 3})
	t.Run("healthy", func(t *testing.T) {
		run := func(name string, test func(*testing.T)) {
			t.Run(name, func(t *testing.T) { t.Parallel(); test(t) })
		}
		for at, want := range map[point]string{
			{"lock", 1, rig.CutAfter}: "rolled-back", {"edit-config", 1, rig.CutAfter}: "rolled-back", onTrial: "rolled-back",
			decided: "committed", {"commit", 1, rig.CutAfter}: "committed", {"unlock", 1, rig.CutBefore}: "committed",
		} {
			run("killed-"+at.String(), func(t *testing.T) { ownerKilled(t, c, at, want) })
		}
		for at, want := range map[point]string{onTrial: "rolled-back", decided: "committed"} {
			run("stopped-"+at.String(), func(t *testing.T) { ownerStopped(t, c, at, want) })
		}
		run("one-shot", func(t *testing.T) { oneShotJobs(t, c) })
		run("any-replica", func(t *testing.T) { anyReplicaAnswers(t, c) })
	})
	t.Run("leader-killed", func(t *testing.T) { leaderKilled(t, c) })
	t.Run("quorum-lost", func(t *testing.T) { quorumLost(t, c) })
}

func ownerKilled(t *testing.T, c *etcdtest.Cluster, at point, want string) {
	flags := []string{shortLease}
	if at == onTrial {
		flags = nil
	}
	m := newTeam(t, c, flags...)
	owner, other, stop := m.loadUntil(at)
	m.orphan() // as when its machine dies
	owner.kill()
	killed := time.Now()
	stop.release()
	m.wantFirst(other, want)
	t.Logf("settled %s after the kill, with flags %q", time.Since(killed).Round(100*time.Millisecond), flags)
	m.wantMarks(other, m.ids)
}

func ownerStopped(t *testing.T, c *etcdtest.Cluster, at point, want string) {
	m := newTeam(t, c, shortLease)
	owner, other, stop := m.loadUntil(at)
	must(t, owner.cmd.Process.Signal(syscall.SIGSTOP))
	stop.release()
	m.wantFirst(other, want)
	for _, id := range m.ids {
		other.outcome(id)
	}
	before := m.writes()
	must(t, owner.cmd.Process.Signal(syscall.SIGCONT))
	owner.awaitOutput(&owner.stderr, "left to be taken over")
	m.wantMarks(owner, m.ids)
	if n := m.writes() - before; n > 0 {
		t.Errorf("the woken owner sent %d RPCs that write or lock", n)
	}
	// It is a replica again, under a new lease.
	for _, s := range m.replicas {
		if s != owner {
			s.kill()
		}
	}
	if r := owner.want(http.StatusOK, http.MethodPost, "/v1/transactions?wait=true", "", marking(queued)); r.Status != "committed" {
		t.Errorf("its next change is %s", r.Status)
	}
}

func leaderKilled(t *testing.T, c *etcdtest.Cluster) {
	m := newTeam(t, c, "--etcd-lease=30s")
	_, other, stop := m.loadUntil(onTrial)
	leader, err := c.Leader()
	must(t, err)
	c.Kill(leader)
	stop.release()
	if committed := m.wantMarks(other, m.ids); committed != queued {
		t.Errorf("%d of %d committed", committed, queued)
	}
	must(t, c.Revive(leader))
}

func quorumLost(t *testing.T, c *etcdtest.Cluster) {
	m := newTeam(t, c, shortLease)
	owner, other, stop := m.loadUntil(onTrial)
	c.Kill(0)
	c.Kill(1)
	stop.release()
	if _, status, err := other.request(http.MethodPost, "/v1/transactions", fmt.Sprint("key-", queued), marking(queued)); status < 500 {
		t.Errorf("a submission without a quorum: status %d, %v", status, err)
	}
	owner.awaitOutput(&owner.stderr, "left to be taken over")
	for _, d := range m.devices[:2] {
		if trials, confirms := d.count(rig.Trial), d.count("commit"); trials != 1 || confirms != 0 {
			t.Errorf("without a quorum %s has had %d trials and %d commits", d.Name, trials, confirms)
		}
	}
	must(t, c.Revive(0))
	must(t, c.Revive(1))
	_, err := c.Leader()
	must(t, err)
	m.submit(queued + 1)
	m.wantMarks(other, m.ids)
}

func oneShotJobs(t *testing.T, c *etcdtest.Cluster) {
	b := newBed(t, rig.Netconfd, pair...)
	url := c.URL()
	b.env = append(b.env, "LOCKSTEP_STORE="+url, "LOCKSTEP_ETCD_LEASE=5s")
	stop := newBreakpoint(t)
	b.devices[0].proxy.Intercept(rig.Nth(rig.Trial, 1, rig.Fault{After: stop.hold}))
	owner := b.apply()
	stop.await(owner)

	// While the owner lives, others keep off its transaction and its devices.
	rival := b.apply("--retry-for", "0")
	recovery := b.recover()
	if reports := recovery.wantRecovery("settled"); len(reports) > 0 {
		t.Fatalf("recover took a live transaction: %+v", reports)
	}
	wantText(t, "recover's log", recovery.stderr.String(), "its owner is alive")
	rival.awaitOutput(&rival.stderr, "waiting for its reservation")
	if n := b.devices[0].count("lock"); n != 1 || b.devices[0].count("kill-session") > 0 {
		t.Errorf("r1 was locked %d times: %s", n, b.devices[0].transcript())
	}

	must(t, owner.cmd.Process.Signal(syscall.SIGSTOP))
	stop.release()
	b.wantOutcome(rival, "committed") // once it has rolled the other back
	must(t, owner.cmd.Process.Signal(syscall.SIGCONT))
	b.wantStatus(owner, "rolled-back")
	b.wantTrue(rival.report(), b.devices...)

	b.run("store", "copy", url, "backup.db").wantExit(0)
	restored := c.URL()
	b.run("store", "copy", "backup.db", restored).wantExit(0)
	wantText(t, "a second copy", b.run("store", "copy", "backup.db", restored).wantExit(2).stderr.String(), "not empty")
	b.run("drift", "--store", restored).wantExit(0)
	b.run("revert", rival.report().ID, "--store", restored).wantExit(0)
	for _, d := range b.devices {
		b.wantSettled(d, d.before)
	}
}
