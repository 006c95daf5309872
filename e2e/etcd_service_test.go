//go:build unix

package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/internal/storage/etcdtest"
)

// stream returns once the response has begun, with the function that reads all of it.
func (s *served) stream(path string) func() string {
	s.t.Helper()
	req, err := http.NewRequestWithContext(s.t.Context(), http.MethodGet, s.url+path, nil)
	must(s.t, err)
	req.Header.Set("Authorization", "Bearer "+s.token)
	resp, err := (&http.Client{Timeout: patience}).Do(req) //nolint:bodyclose // the returned function does
	must(s.t, err)
	return func() string {
		defer resp.Body.Close()
		data, err := io.ReadAll(resp.Body)
		must(s.t, err)
		return string(data)
	}
}

// anyReplicaAnswers has two replicas, each for a site of its own, and approvals.
func anyReplicaAnswers(t *testing.T, c *etcdtest.Cluster) {
	b := newBed(t, rig.Simulator, servedKinds...)
	b.env = append(b.env, "LOCKSTEP_STORE="+c.URL(), "LOCKSTEP_ETCD_LEASE=30s")
	b.write("inventory.yaml", strings.NewReplacer("r1: {", "r1: {groups: [east], ", "r2: {", "r2: {groups: [east], ", "r3: {", "r3: {groups: [west], ").Replace(b.read("inventory.yaml")))
	first, entry, _ := strings.Cut(b.run("token", "second", "--role", "admin").wantExit(0).stdout.String(), "\n")
	b.write("server.yaml", entry+"\napproval: true\n")
	wantText(t, "a group that is not there", b.run("serve", "--config", "server.yaml", "--listen", "127.0.0.1:0", "--groups", "north").wantExit(2).stderr.String(), `"north"`)
	east, west := b.serveAPI("--config", "server.yaml", "--groups", "east"), b.serveAPI("--config", "server.yaml", "--groups", "west")
	approver := *west
	approver.token = first[strings.LastIndex(first, " ")+1:]

	var ids [8]string
	var all sync.WaitGroup
	for i := range ids {
		all.Go(func() {
			r, _, _ := []*served{east, west}[i%2].request(http.MethodPost, "/v1/transactions", "once", marking(0))
			ids[i] = r.ID
		})
	}
	all.Wait()
	id, path := ids[0], "/v1/transactions/"+ids[0]
	if id == "" || strings.Count(strings.Join(ids[:], " "), id) != len(ids) {
		t.Fatalf("one key made %q", ids)
	}
	west.want(http.StatusUnprocessableEntity, http.MethodPost, "/v1/transactions", "once", marking(1))

	events := west.stream(path + "/events")
	var review struct{ Digest string }
	for start := time.Now(); review.Digest == "" && time.Since(start) < patience; time.Sleep(20 * time.Millisecond) {
		must(t, json.Unmarshal([]byte(west.stream(path)()), &review))
	}
	approver.want(http.StatusOK, http.MethodPost, path+"/approve", "", fmt.Sprintf(`{"digest": %q}`, review.Digest))
	wantText(t, "the other replica's stream", events(), `"awaiting-approval"`, `"running"`, `"phase":"trial"`, `"phase":"unlock"`, "event: done", `"committed"`)
	if !east.logged(id, "claimed") || west.logged(id, "claimed") {
		t.Error("the change was not run by the replica of its site alone")
	}

	// No replica reaches both sites, so this one waits, and any can end it.
	id = east.want(http.StatusAccepted, http.MethodPost, "/v1/transactions", "", marking(1)).ID
	waiting := east.stream("/v1/transactions/" + id + "/events")
	west.want(http.StatusOK, http.MethodPost, "/v1/transactions/"+id+"/cancel", "", "")
	wantText(t, "the stream of a cancelled change", waiting(), "event: done", `"rolled-back"`)
	if n := b.devices[2].proxy.Connections(); n > 0 {
		t.Errorf("r3 had %d connections", n)
	}
}

// selfSigned writes NAME.pem and NAME.key, good for a loopback server or its client.
func (w *workdir) selfSigned(name string) (cert, key string) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(w.t, err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.Organization = []string{name}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	must(w.t, err)
	packed, err := x509.MarshalPKCS8PrivateKey(private)
	must(w.t, err)
	w.write(name+".pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})))
	w.write(name+".key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: packed})))
	return filepath.Join(w.dir, name+".pem"), filepath.Join(w.dir, name+".key")
}

func TestClusterWithTLSAndUsers(t *testing.T) {
	t.Parallel()
	b, ctx := newBed(t, rig.Simulator, pair...), t.Context()
	cert, key := b.selfSigned("etcd")
	stranger, _ := b.selfSigned("stranger")
	own, err := tls.LoadX509KeyPair(cert, key)
	must(t, err)
	trust := &tls.Config{Certificates: []tls.Certificate{own}, RootCAs: x509.NewCertPool()}
	trust.RootCAs.AddCert(own.Leaf)
	c := etcdtest.Start(t, etcdtest.Config{Members: 1, TLS: trust, Flags: []string{
		"--cert-file", cert, "--key-file", key, "--trusted-ca-file", cert, "--client-cert-auth", "--bcrypt-cost", "4",
	}})
	done := func(_ any, err error) { t.Helper(); must(t, err) }
	for _, name := range []string{"root", "lockstep"} {
		done(c.Client.UserAdd(ctx, name, "hunter2-"+name))
		done(c.Client.RoleAdd(ctx, name))
		done(c.Client.UserGrantRole(ctx, name, name))
	}
	done(c.Client.RoleGrantPermission(ctx, "lockstep", "/lockstep/", "/lockstep0", clientv3.PermissionType(clientv3.PermReadWrite)))
	done(c.Client.AuthEnable(ctx))
	b.write("password", "hunter2-lockstep\n")
	b.write("wrong", "hunter2-wrong\n")
	url := "etcd://" + c.Endpoints[0]
	b.env = append(b.env, "LOCKSTEP_STORE="+url)
	secure := " --etcd-ca " + cert + " --etcd-cert " + cert + " --etcd-key " + key
	login := " --etcd-user lockstep --etcd-password-file password"

	refusals := map[*process]string{}
	for flags, want := range map[string]string{
		login:                        "TLS settings",
		login + " --etcd-ca " + cert: "TLS settings",
		secure + login + " --etcd-ca " + stranger: "TLS settings",
		secure: "--etcd-user",
		secure + login + " --etcd-password-file wrong": "authentication failed",
		secure + login + " --store " + url + "/other":  "permission denied",
	} {
		refusals[b.apply(strings.Fields(flags)...)] = want
	}
	for p, want := range refusals {
		if wantText(t, "the refusal", p.wantExit(2).stderr.String(), want); strings.Contains(p.stdout.String()+p.stderr.String(), "hunter2") {
			t.Error("a password was printed")
		}
	}
	if n := b.connections(); n > 0 {
		t.Errorf("%d connections to devices without a journal", n)
	}
	b.wantOutcome(b.apply(strings.Fields(secure+login)...), "committed")
}

func TestClusterWithAFullQuota(t *testing.T) {
	t.Parallel()
	b, ctx := newBed(t, rig.Simulator, pair...), t.Context()
	c := etcdtest.Start(t, etcdtest.Config{Members: 1, Flags: []string{"--quota-backend-bytes", "2000000"}})
	b.env = append(b.env, "LOCKSTEP_STORE="+c.URL())
	id := b.wantOutcome(b.apply(), "committed").ID
	b.run("revert", id).wantExit(0)
	var full error
	for n := 0; full == nil && n < 10_000; n++ {
		_, full = c.Client.Put(ctx, "/filler", strings.Repeat("x", 100<<10))
	}
	wantText(t, "etcd's refusal", fmt.Sprint(full), "space exceeded")

	before := b.connections()
	wantText(t, "the refusal", b.apply().wantExit(2).stderr.String(), "quota is full", "lockstep prune")
	if n := b.connections() - before; n > 0 {
		t.Errorf("%d connections to devices without room for a journal", n)
	}
	// The way out that the error gives.
	wantText(t, "the history", b.run("history").wantExit(0).stdout.String(), id)
	b.run("prune", "--keep-last", "1").wantExit(0)
	b.run("show", id).wantExit(2)
	must(t, c.Compact(ctx))
	done := func(_ any, err error) { t.Helper(); must(t, err) }
	done(c.Client.Defragment(ctx, c.Endpoints[0]))
	done(c.Client.AlarmDisarm(ctx, &clientv3.AlarmMember{}))
	b.wantOutcome(b.apply(), "committed")
}
