//go:build unix

package service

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

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
	"github.com/lockstep-netconf/lockstep/internal/storage/etcdtest"
)

// stream returns once the response has begun, with the function that reads all of it.
func stream(s *harness.Served, path string) func() string {
	s.T.Helper()
	req, err := http.NewRequestWithContext(s.T.Context(), http.MethodGet, s.URL+path, nil)
	harness.Must(s.T, err)
	req.Header.Set("Authorization", "Bearer "+s.Token)
	resp, err := (&http.Client{Timeout: harness.Patience}).Do(req) //nolint:bodyclose // the returned function does
	harness.Must(s.T, err)
	return func() string {
		defer resp.Body.Close()
		data, err := io.ReadAll(resp.Body)
		harness.Must(s.T, err)
		return string(data)
	}
}

// anyReplicaAnswers has two replicas, each for a site of its own, and approvals.
func anyReplicaAnswers(t *testing.T, c *etcdtest.Cluster) {
	b := harness.NewBed(t, rig.Simulator, servedKinds...)
	b.Env = append(b.Env, "LOCKSTEP_STORE="+c.URL(), "LOCKSTEP_ETCD_LEASE=30s")
	b.Write("inventory.yaml", strings.NewReplacer("r1: {", "r1: {groups: [east], ", "r2: {", "r2: {groups: [east], ", "r3: {", "r3: {groups: [west], ").Replace(b.Read("inventory.yaml")))
	first, entry, _ := strings.Cut(b.Run("token", "second", "--role", "admin").WantExit(0).Stdout.String(), "\n")
	b.Write("server.yaml", entry+"\napproval: true\n")
	harness.WantText(t, "a group that is not there", b.Run("serve", "--config", "server.yaml", "--listen", "127.0.0.1:0", "--groups", "north").WantExit(2).Stderr.String(), `"north"`)
	east, west := b.ServeAPI("--config", "server.yaml", "--groups", "east"), b.ServeAPI("--config", "server.yaml", "--groups", "west")
	approver := *west
	approver.Token = first[strings.LastIndex(first, " ")+1:]

	var ids [8]string
	var all sync.WaitGroup
	for i := range ids {
		all.Go(func() {
			r, _, _ := request([]*harness.Served{east, west}[i%2], http.MethodPost, "/v1/transactions", "once", marking(0))
			ids[i] = r.ID
		})
	}
	all.Wait()
	id, path := ids[0], "/v1/transactions/"+ids[0]
	if id == "" || strings.Count(strings.Join(ids[:], " "), id) != len(ids) {
		t.Fatalf("one key made %q", ids)
	}
	wantAnswer(west, http.StatusUnprocessableEntity, http.MethodPost, "/v1/transactions", "once", marking(1))

	events := stream(west, path+"/events")
	var review struct{ Digest string }
	for start := time.Now(); review.Digest == "" && time.Since(start) < harness.Patience; time.Sleep(20 * time.Millisecond) {
		harness.Must(t, json.Unmarshal([]byte(stream(west, path)()), &review))
	}
	wantAnswer(&approver, http.StatusOK, http.MethodPost, path+"/approve", "", fmt.Sprintf(`{"digest": %q}`, review.Digest))
	harness.WantText(t, "the other replica's stream", events(), `"awaiting-approval"`, `"running"`, `"phase":"trial"`, `"phase":"unlock"`, "event: done", `"committed"`)
	if !logged(east, id, "claimed") || logged(west, id, "claimed") {
		t.Error("the change was not run by the replica of its site alone")
	}

	// No replica reaches both sites, so this one waits, and any can end it.
	id = wantAnswer(east, http.StatusAccepted, http.MethodPost, "/v1/transactions", "", marking(1)).ID
	waiting := stream(east, "/v1/transactions/"+id+"/events")
	wantAnswer(west, http.StatusOK, http.MethodPost, "/v1/transactions/"+id+"/cancel", "", "")
	harness.WantText(t, "the stream of a cancelled change", waiting(), "event: done", `"rolled-back"`)
	if n := b.Devices[2].Proxy.Connections(); n > 0 {
		t.Errorf("r3 had %d connections", n)
	}
}

// selfSigned writes NAME.pem and NAME.key, good for a loopback server or its client.
func selfSigned(w *harness.Workdir, name string) (cert, key string) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	harness.Must(w.T, err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.Organization = []string{name}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	harness.Must(w.T, err)
	packed, err := x509.MarshalPKCS8PrivateKey(private)
	harness.Must(w.T, err)
	w.Write(name+".pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})))
	w.Write(name+".key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: packed})))
	return filepath.Join(w.Dir, name+".pem"), filepath.Join(w.Dir, name+".key")
}

func TestClusterWithTLSAndUsers(t *testing.T) {
	t.Parallel()
	b, ctx := harness.NewBed(t, rig.Simulator, harness.Pair...), t.Context()
	cert, key := selfSigned(b.Workdir, "etcd")
	stranger, _ := selfSigned(b.Workdir, "stranger")
	own, err := tls.LoadX509KeyPair(cert, key)
	harness.Must(t, err)
	trust := &tls.Config{Certificates: []tls.Certificate{own}, RootCAs: x509.NewCertPool()}
	trust.RootCAs.AddCert(own.Leaf)
	c := etcdtest.Start(t, etcdtest.Config{Members: 1, TLS: trust, Flags: []string{
		"--cert-file", cert, "--key-file", key, "--trusted-ca-file", cert, "--client-cert-auth", "--bcrypt-cost", "4",
	}})
	done := func(_ any, err error) { t.Helper(); harness.Must(t, err) }
	for _, name := range []string{"root", "lockstep"} {
		done(c.Client.UserAdd(ctx, name, "hunter2-"+name))
		done(c.Client.RoleAdd(ctx, name))
		done(c.Client.UserGrantRole(ctx, name, name))
	}
	done(c.Client.RoleGrantPermission(ctx, "lockstep", "/lockstep/", "/lockstep0", clientv3.PermissionType(clientv3.PermReadWrite)))
	done(c.Client.AuthEnable(ctx))
	b.Write("password", "hunter2-lockstep\n")
	b.Write("wrong", "hunter2-wrong\n")
	url := "etcd://" + c.Endpoints[0]
	b.Env = append(b.Env, "LOCKSTEP_STORE="+url)
	secure := " --etcd-ca " + cert + " --etcd-cert " + cert + " --etcd-key " + key
	login := " --etcd-user lockstep --etcd-password-file password"

	refusals := map[*harness.Process]string{}
	for flags, want := range map[string]string{
		login:                        "TLS settings",
		login + " --etcd-ca " + cert: "TLS settings",
		secure + login + " --etcd-ca " + stranger: "TLS settings",
		secure: "--etcd-user",
		secure + login + " --etcd-password-file wrong": "authentication failed",
		secure + login + " --store " + url + "/other":  "permission denied",
	} {
		refusals[b.Apply(strings.Fields(flags)...)] = want
	}
	for p, want := range refusals {
		if harness.WantText(t, "the refusal", p.WantExit(2).Stderr.String(), want); strings.Contains(p.Stdout.String()+p.Stderr.String(), "hunter2") {
			t.Error("a password was printed")
		}
	}
	if n := b.Connections(); n > 0 {
		t.Errorf("%d connections to devices without a journal", n)
	}
	b.WantOutcome(b.Apply(strings.Fields(secure+login)...), "committed")
}

func TestClusterWithAFullQuota(t *testing.T) {
	t.Parallel()
	b, ctx := harness.NewBed(t, rig.Simulator, harness.Pair...), t.Context()
	c := etcdtest.Start(t, etcdtest.Config{Members: 1, Flags: []string{"--quota-backend-bytes", "2000000"}})
	b.Env = append(b.Env, "LOCKSTEP_STORE="+c.URL())
	id := b.WantOutcome(b.Apply(), "committed").ID
	b.Run("revert", id).WantExit(0)
	var full error
	for n := 0; full == nil && n < 10_000; n++ {
		_, full = c.Client.Put(ctx, "/filler", strings.Repeat("x", 100<<10))
	}
	harness.WantText(t, "etcd's refusal", fmt.Sprint(full), "space exceeded")

	before := b.Connections()
	harness.WantText(t, "the refusal", b.Apply().WantExit(2).Stderr.String(), "quota is full", "lockstep prune")
	if n := b.Connections() - before; n > 0 {
		t.Errorf("%d connections to devices without room for a journal", n)
	}
	// The way out that the error gives.
	harness.WantText(t, "the history", b.Run("history").WantExit(0).Stdout.String(), id)
	b.Run("prune", "--keep-last", "1").WantExit(0)
	b.Run("show", id).WantExit(2)
	harness.Must(t, c.Compact(ctx))
	done := func(_ any, err error) { t.Helper(); harness.Must(t, err) }
	done(c.Client.Defragment(ctx, c.Endpoints[0]))
	done(c.Client.AlarmDisarm(ctx, &clientv3.AlarmMember{}))
	b.WantOutcome(b.Apply(), "committed")
}
