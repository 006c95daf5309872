package callhome

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"
	"golang.org/x/crypto/ssh"

	"github.com/lockstep-netconf/lockstep/internal/transport/sshdial"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newKey() ed25519.PrivateKey {
	_, key, err := ed25519.GenerateKey(nil)
	return must(key, err)
}

func write(t *testing.T, data string) string {
	path := filepath.Join(t.TempDir(), "file")
	return must(path, os.WriteFile(path, []byte(data), 0o600))
}

// keepCalling plays a device that makes one call at a time.
func keepCalling(t *testing.T, l *listener, serve func(net.Conn)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	must(0, l.listen())
	var wg sync.WaitGroup
	t.Cleanup(wg.Wait)
	wg.Go(func() {
		for ctx := t.Context(); ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
			if conn, err := net.Dial("tcp", l.ln.Addr().String()); err == nil {
				stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
				serve(conn)
				stop()
				_ = conn.Close()
			}
		}
	})
}

// sshDevice says its name on each subsystem, and fails the test if it is sent another's credentials.
func sshDevice(t *testing.T, name string, key ssh.Signer) func(net.Conn) {
	config := &ssh.ServerConfig{PasswordCallback: func(c ssh.ConnMetadata, password []byte) (*ssh.Permissions, error) {
		if c.User() != name || string(password) != name+"-secret" {
			t.Errorf("%s was sent %s:%s", name, c.User(), password)
		}
		return &ssh.Permissions{}, nil
	}}
	config.AddHostKey(key)
	return func(conn net.Conn) {
		_, channels, requests, err := ssh.NewServerConn(conn, config)
		if err != nil {
			return
		}
		go ssh.DiscardRequests(requests)
		for opening := range channels {
			if channel, requests, err := opening.Accept(); err == nil {
				_ = (<-requests).Reply(true, nil)
				_, _ = io.WriteString(channel, name)
			}
		}
	}
}

func wantDevice(t *testing.T, name string, stream io.ReadWriteCloser, err error) {
	t.Helper()
	if err != nil {
		t.Errorf("%s: %v", name, err)
		return
	}
	t.Cleanup(func() { _ = stream.Close() })
	if got := must(io.ReadAll(io.LimitReader(stream, 2))); string(got) != name {
		t.Errorf("reached %s, not %s", got, name)
	}
}

// wantRefused waits for a device until a call has been turned away for the reason.
func wantRefused(t *testing.T, reason string, open func(time.Duration) (io.ReadWriteCloser, error)) {
	t.Helper()
	for giveUp := time.Now().Add(time.Minute); ; {
		_, err := open(100 * time.Millisecond)
		if err == nil || time.Now().After(giveUp) {
			t.Fatalf("got %v, want %q", err, reason)
		}
		if strings.Contains(err.Error(), reason) {
			return
		}
	}
}

func TestSSH(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	t.Setenv("SSH_AUTH_SOCK", "")
	signer := func() ssh.Signer { return must(ssh.NewSignerFromKey(newKey())) }
	line := func(hosts string, key ssh.Signer) string {
		return hosts + " " + string(ssh.MarshalAuthorizedKey(key.PublicKey()))
	}
	r1, r2, clone, ca := signer(), signer(), signer(), signer()
	cert := &ssh.Certificate{Key: r2.PublicKey(), CertType: ssh.HostCert, ValidPrincipals: []string{"r2"}, ValidBefore: ssh.CertTimeInfinity}
	r2 = must(ssh.NewCertSigner(must(cert, cert.SignCert(rand.Reader, ca)), r2))
	known := write(t, line("r1", r1)+line("@cert-authority r2,r5", ca)+line("r3,r4", clone))
	var names []sshdial.Name
	for _, host := range []string{"r1", "r2", "r3", "r4", "r5"} {
		names = append(names, sshdial.Name{Host: host, KnownHosts: known})
	}
	var dialer sshdial.Dialer
	s := NewSSH("127.0.0.1:0", &dialer, names)
	defer s.Close()
	open := func(host string, fresh bool, timeout time.Duration) (io.ReadWriteCloser, error) {
		route := must(dialer.Caller(sshdial.Config{Host: host, Username: host, Password: host + "-secret", KnownHosts: known}))
		return s.Open(t.Context(), Session{host, route, "netconf", timeout, fresh})
	}
	for name, key := range map[string]ssh.Signer{"r1": r1, "r2": r2, "clone": clone, "stranger": signer()} {
		keepCalling(t, &s.listener, sshDevice(t, name, key))
	}
	keepCalling(t, &s.listener, func(c net.Conn) { _, _ = io.Copy(io.Discard, c) })

	var wg sync.WaitGroup
	for _, host := range []string{"r1", "r2"} {
		wg.Go(func() {
			for range 2 { // the second shares the call
				stream, err := open(host, false, time.Minute)
				wantDevice(t, host, stream, err)
			}
		})
	}
	wg.Wait()
	for host, reason := range map[string]string{"r3": "fits several devices (r3, r4)", "r5": "to no device", "r1": "no new call"} {
		wantRefused(t, reason, func(timeout time.Duration) (io.ReadWriteCloser, error) { return open(host, true, timeout) })
	}
}

func selfSigned(name string) (tls.Certificate, string) {
	key := newKey()
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().Add(time.Hour)}
	der := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	text = append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))})...)
	return must(tls.X509KeyPair(text, text)), string(text)
}

func TestTLS(t *testing.T) {
	for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
		t.Run(tls.VersionName(version), func(t *testing.T) {
			r1, r1PEM := selfSigned("r1")
			r2, _ := selfSigned("any")
			wild, wildPEM := selfSigned("*.lab")
			forged, _ := selfSigned("r5")
			stolen := tls.Certificate{Certificate: r1.Certificate, PrivateKey: newKey()}
			ca := write(t, r1PEM+wildPEM)
			var builder tlsdial.Builder
			clients := map[string]*tlsdial.Client{}
			for name, pin := range map[string]string{"r1": "", "r2": tlsdial.Fingerprint(r2.Leaf), "r3.lab": "", "r4.lab": "", "r5": ""} {
				_, own := selfSigned("for-" + name)
				clients[name] = must(builder.Build(tlsdial.Config{ServerName: name, CAFile: ca, Fingerprint: pin, CertFile: write(t, own)}))
			}
			l := NewTLS("127.0.0.1:0", zerolog.Nop(), clients)
			defer l.Close()
			for name, cert := range map[string]tls.Certificate{"r1": r1, "r2": r2, "wild": wild, "forged": forged, "stolen": stolen} {
				keepCalling(t, &l.listener, func(c net.Conn) {
					conn := tls.Server(c, &tls.Config{Certificates: []tls.Certificate{cert}, ClientAuth: tls.RequireAnyClientCert, MaxVersion: version})
					if _, err := io.WriteString(conn, name); err != nil {
						return
					}
					if got := conn.ConnectionState().PeerCertificates[0].DNSNames[0]; got != "for-"+name {
						t.Errorf("%s was sent the certificate %s", name, got)
					}
					_, _ = io.Copy(io.Discard, conn)
				})
			}
			for _, name := range []string{"r1", "r2"} {
				stream, err := l.Open(t.Context(), name, time.Minute)
				wantDevice(t, name, stream, err)
			}
			for name, reason := range map[string]string{"r3.lab": "fits several devices", "r5": "is not trusted", "r1": "no new call"} {
				wantRefused(t, reason, func(timeout time.Duration) (io.ReadWriteCloser, error) { return l.Open(t.Context(), name, timeout) })
			}
		})
	}
}

func TestCallFromBeforeTheWaitIsNotFresh(t *testing.T) {
	l := &listener{waiting: map[string][]*waiter{}}
	early, late := &call{drop: func() {}}, &call{drop: func() {}}
	l.admit(early)
	defer early.slow.Stop()
	l.waiting["r1"] = []*waiter{{after: l.accepted, ctx: context.Background()}}
	l.admit(late)
	if got := fmt.Sprint(l.claim(early, "r1"), l.claim(late, "r1")); got != "r1: no session to it is wanted now <nil>" {
		t.Error(got)
	}
}

func TestSlowStrangersMakeRoom(t *testing.T) {
	var l listener
	dropped := 0
	admit := func(age time.Duration) bool {
		c := &call{began: time.Now().Add(-age), drop: func() { dropped++ }}
		ok := l.admit(c)
		if ok {
			c.slow.Stop()
		}
		return ok
	}
	admit(strangerGrace)
	for range maxStrangers - 1 {
		admit(-time.Hour)
	}
	if first, second := admit(0), admit(0); !first || second || dropped != 1 {
		t.Errorf("admitted %v and %v, dropped %d", first, second, dropped)
	}
}
