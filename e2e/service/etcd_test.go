//go:build unix

package service

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/internal/storage/etcdtest"
)

// shortLease can be waited out, yet outlasts an election on a loaded machine.
const shortLease = "--etcd-lease=5s"

// queued is how many changes a team is given. Six cover every set of marked devices.
var queued = harness.Scale(6, 12)

// A team is three replicas on one store, and the IDs of the marking changes that they have accepted.
type team struct {
	*harness.Bed
	replicas []*harness.Served
	ids      []string
}

func newTeam(t *testing.T, c *etcdtest.Cluster, flags ...string) *team {
	m := &team{Bed: harness.NewBed(t, rig.Netconfd, servedKinds...)}
	m.Env = append(m.Env, "LOCKSTEP_STORE="+c.URL())
	for range 3 {
		m.replicas = append(m.replicas, m.ServeAPI(flags...))
	}
	return m
}

func wantAnswer(s *harness.Served, status int, method, path, key, body string) queuedReport {
	s.T.Helper()
	r, got, err := request(s, method, path, key, body)
	if harness.Must(s.T, err); got != status {
		s.T.Fatalf("%s %s: status %d, want %d", method, path, got, status)
	}
	return r
}

func outcome(s *harness.Served, id string) string {
	s.T.Helper()
	return wantAnswer(s, http.StatusOK, http.MethodGet, "/v1/transactions/"+id+"?wait=true", "", "").Status
}

func (m *team) submit(upTo int) {
	m.T.Helper()
	for n := len(m.ids); n < upTo; n++ {
		m.ids = append(m.ids, wantAnswer(m.replicas[n%3], http.StatusAccepted, http.MethodPost, "/v1/transactions", fmt.Sprint("key-", n), marking(n)).ID)
	}
}

// loadUntil holds the first change at a point on r2, and submits the others. It
// returns that change's owner, and another replica.
func (m *team) loadUntil(at harness.Point) (owner, other *harness.Served, stop *harness.Breakpoint) {
	m.T.Helper()
	stop = harness.NewBreakpoint(m.T)
	fault := rig.Fault{Before: stop.Hold}
	if at.Side == rig.CutAfter {
		fault = rig.Fault{After: stop.Hold}
	}
	m.Devices[1].Proxy.Intercept(rig.Nth(at.Op, at.Nth, fault))
	m.submit(1)
	harness.Await(m.T, at.String(), stop.Reached)
	m.submit(queued)
	i := slices.IndexFunc(m.replicas, func(s *harness.Served) bool { return logged(s, m.ids[0], "claimed") })
	if i < 0 {
		m.T.Fatal("no replica has claimed the change")
	}
	return m.replicas[i], m.replicas[(i+1)%3], stop
}

func logged(s *harness.Served, id, message string) bool {
	for line := range strings.Lines(s.Stderr.String()) {
		var entry struct{ Transaction, Message string }
		if json.Unmarshal([]byte(line), &entry) == nil && entry.Transaction == id && entry.Message == message {
			return true
		}
	}
	return false
}

func (m *team) wantFirst(s *harness.Served, want string) {
	m.T.Helper()
	if got := outcome(s, m.ids[0]); got != want {
		m.T.Errorf("the change is %s, want %s", got, want)
	}
}

// writes counts the RPCs that are not reads.
func writes(b *harness.Bed) (n int) {
	for _, d := range b.Devices {
		for _, rpc := range d.Proxy.RPCs() {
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
		for at, want := range map[harness.Point]string{
			{Op: "lock", Nth: 1, Side: rig.CutAfter}: "rolled-back", {Op: "edit-config", Nth: 1, Side: rig.CutAfter}: "rolled-back", harness.OnTrial: "rolled-back",
			harness.Decided: "committed", {Op: "commit", Nth: 1, Side: rig.CutAfter}: "committed", {Op: "unlock", Nth: 1, Side: rig.CutBefore}: "committed",
		} {
			run("killed-"+at.String(), func(t *testing.T) { ownerKilled(t, c, at, want) })
		}
		for at, want := range map[harness.Point]string{harness.OnTrial: "rolled-back", harness.Decided: "committed"} {
			run("stopped-"+at.String(), func(t *testing.T) { ownerStopped(t, c, at, want) })
		}
		run("one-shot", func(t *testing.T) { oneShotJobs(t, c) })
		run("any-replica", func(t *testing.T) { anyReplicaAnswers(t, c) })
	})
	t.Run("leader-killed", func(t *testing.T) { leaderKilled(t, c) })
	t.Run("quorum-lost", func(t *testing.T) { quorumLost(t, c) })
}

func ownerKilled(t *testing.T, c *etcdtest.Cluster, at harness.Point, want string) {
	flags := []string{shortLease}
	if at == harness.OnTrial {
		flags = nil
	}
	m := newTeam(t, c, flags...)
	owner, other, stop := m.loadUntil(at)
	m.Orphan() // as when its machine dies
	owner.Kill()
	killed := time.Now()
	stop.Release()
	m.wantFirst(other, want)
	t.Logf("settled %s after the kill, with flags %q", time.Since(killed).Round(100*time.Millisecond), flags)
	wantMarks(m.Bed, other, m.ids)
}

func ownerStopped(t *testing.T, c *etcdtest.Cluster, at harness.Point, want string) {
	m := newTeam(t, c, shortLease)
	owner, other, stop := m.loadUntil(at)
	harness.Must(t, owner.Cmd.Process.Signal(syscall.SIGSTOP))
	stop.Release()
	m.wantFirst(other, want)
	for _, id := range m.ids {
		outcome(other, id)
	}
	before := writes(m.Bed)
	harness.Must(t, owner.Cmd.Process.Signal(syscall.SIGCONT))
	owner.AwaitOutput(&owner.Stderr, "left to be taken over")
	wantMarks(m.Bed, owner, m.ids)
	if n := writes(m.Bed) - before; n > 0 {
		t.Errorf("the woken owner sent %d RPCs that write or lock", n)
	}
	// It is a replica again, under a new lease.
	for _, s := range m.replicas {
		if s != owner {
			s.Kill()
		}
	}
	if r := wantAnswer(owner, http.StatusOK, http.MethodPost, "/v1/transactions?wait=true", "", marking(queued)); r.Status != "committed" {
		t.Errorf("its next change is %s", r.Status)
	}
}

func leaderKilled(t *testing.T, c *etcdtest.Cluster) {
	m := newTeam(t, c, "--etcd-lease=30s")
	_, other, stop := m.loadUntil(harness.OnTrial)
	leader, err := c.Leader()
	harness.Must(t, err)
	c.Kill(leader)
	stop.Release()
	if committed := wantMarks(m.Bed, other, m.ids); committed != queued {
		t.Errorf("%d of %d committed", committed, queued)
	}
	harness.Must(t, c.Revive(leader))
}

func quorumLost(t *testing.T, c *etcdtest.Cluster) {
	m := newTeam(t, c, shortLease)
	owner, other, stop := m.loadUntil(harness.OnTrial)
	c.Kill(0)
	c.Kill(1)
	stop.Release()
	if _, status, err := request(other, http.MethodPost, "/v1/transactions", fmt.Sprint("key-", queued), marking(queued)); status < 500 {
		t.Errorf("a submission without a quorum: status %d, %v", status, err)
	}
	owner.AwaitOutput(&owner.Stderr, "left to be taken over")
	for _, d := range m.Devices[:2] {
		if trials, confirms := d.Count(rig.Trial), d.Count("commit"); trials != 1 || confirms != 0 {
			t.Errorf("without a quorum %s has had %d trials and %d commits", d.Name, trials, confirms)
		}
	}
	harness.Must(t, c.Revive(0))
	harness.Must(t, c.Revive(1))
	_, err := c.Leader()
	harness.Must(t, err)
	m.submit(queued + 1)
	wantMarks(m.Bed, other, m.ids)
}

func oneShotJobs(t *testing.T, c *etcdtest.Cluster) {
	b := harness.NewBed(t, rig.Netconfd, harness.Pair...)
	url := c.URL()
	b.Env = append(b.Env, "LOCKSTEP_STORE="+url, "LOCKSTEP_ETCD_LEASE=5s")
	stop := harness.NewBreakpoint(t)
	b.Devices[0].Proxy.Intercept(rig.Nth(rig.Trial, 1, rig.Fault{After: stop.Hold}))
	owner := b.Apply()
	stop.Await(owner)

	// While the owner lives, others keep off its transaction and its devices.
	rival := b.Apply("--retry-for", "0")
	recovery := b.Recover()
	if reports := recovery.WantRecovery("settled"); len(reports) > 0 {
		t.Fatalf("recover took a live transaction: %+v", reports)
	}
	harness.WantText(t, "recover's log", recovery.Stderr.String(), "its owner is alive")
	rival.AwaitOutput(&rival.Stderr, "waiting for its reservation")
	if n := b.Devices[0].Count("lock"); n != 1 || b.Devices[0].Count("kill-session") > 0 {
		t.Errorf("r1 was locked %d times: %s", n, b.Devices[0].Transcript())
	}

	harness.Must(t, owner.Cmd.Process.Signal(syscall.SIGSTOP))
	stop.Release()
	b.WantOutcome(rival, "committed") // once it has rolled the other back
	harness.Must(t, owner.Cmd.Process.Signal(syscall.SIGCONT))
	b.WantStatus(owner, "rolled-back")
	b.WantTrue(rival.Report(), b.Devices...)

	b.Run("store", "copy", url, "backup.db").WantExit(0)
	restored := c.URL()
	b.Run("store", "copy", "backup.db", restored).WantExit(0)
	harness.WantText(t, "a second copy", b.Run("store", "copy", "backup.db", restored).WantExit(2).Stderr.String(), "not empty")
	b.Run("drift", "--store", restored).WantExit(0)
	b.Run("revert", rival.Report().ID, "--store", restored).WantExit(0)
	for _, d := range b.Devices {
		b.WantSettled(d, d.Before)
	}
}
