package sshdial

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/pem"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"
)

func usePassword(r *rig, password string) {
	r.cfg.KeyFile, r.cfg.Password = "", password
	r.server.PasswordCallback = func(_ ssh.ConnMetadata, got []byte) (*ssh.Permissions, error) {
		return allow(string(got) == "hunter2")
	}
}

func certify(r *rig, principal string) {
	_, authority := newKey()
	cert := &ssh.Certificate{Key: r.hostKey.PublicKey(), CertType: ssh.HostCert, ValidPrincipals: []string{principal}, ValidBefore: ssh.CertTimeInfinity}
	r.server.AddHostKey(must(ssh.NewCertSigner(must(cert, cert.SignCert(rand.Reader, authority)), r.hostKey)))
	r.trust("@cert-authority ", authority)
}

func TestLogin(t *testing.T) {
	for name, arrange := range map[string]func(*rig){
		"key":                   func(*rig) {},
		"default key":           func(r *rig) { r.cfg.KeyFile = ""; r.keyFile("id_ed25519", r.userKey) },
		"agent":                 func(r *rig) { r.cfg.KeyFile = ""; r.startAgent(r.userKey) },
		"locked key with agent": func(r *rig) { r.lockKeyFile(); r.startAgent(r.userKey) },
		"locked PEM key with agent": func(r *rig) {
			r.write("key", pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Headers: map[string]string{"Proc-Type": "4,ENCRYPTED"}}))
			r.write("key.pub", ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(r.userKey.Public()))))
			r.startAgent(r.userKey)
		},
		"stale agent": func(r *rig) {
			r.cfg.KeyFile = ""
			r.keyFile("id_ed25519", r.userKey)
			r.t.Setenv("SSH_AUTH_SOCK", filepath.Join(r.home, "gone"))
		},
		"password": func(r *rig) { usePassword(r, "hunter2") },
		"only the password prompt gets the password": func(r *rig) {
			r.prompt([]string{"Token:", "One-time password:", "New UNIX password:", "new@r1's Password:", "Password:"}, []string{"", "", "", "hunter2", ""})
		},
		"only the ECDSA host key is known": func(r *rig) {
			key := must(ssh.NewSignerFromKey(must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))))
			r.server.AddHostKey(key)
			r.trust("", key)
		},
		"RSA host key that signs only with SHA-2": func(r *rig) {
			key := must(ssh.NewSignerFromKey(must(rsa.GenerateKey(rand.Reader, 2048))))
			r.server.AddHostKey(must(ssh.NewSignerWithAlgorithms(key.(ssh.AlgorithmSigner), []string{ssh.KeyAlgoRSASHA256})))
			r.trust("", key)
		},
		"host certificate": func(r *rig) { certify(r, "127.0.0.1") },
		"more standard error than the window holds": func(r *rig) {
			r.serve = func(c ssh.Channel) {
				_, _ = c.Stderr().Write(make([]byte, 3<<20))
				_, _ = io.Copy(c, c)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			arrange(r)
			if _, err := new(Dialer).Route(r.cfg); err != nil {
				t.Fatal(err)
			}
			s, err := r.open()
			if err != nil {
				t.Fatal(err)
			}
			must(io.WriteString(s, "ping"))
			if got := must(io.ReadAll(io.LimitReader(s, 4))); string(got) != "ping" {
				t.Errorf("got %q", got)
			}
		})
	}
}

func TestPermanentFailures(t *testing.T) {
	otherKey, other := newKey()
	for name, c := range map[string]struct {
		arrange func(*rig)
		want    string // HOST and FILE stand for the host key's fingerprint and known_hosts
		local   bool
	}{
		"unknown host":    {func(r *rig) { r.write("known_hosts", nil) }, "unknown host key ssh-ed25519 HOST; compare that fingerprint with the device's own, then add this line to FILE: [127.0.0.1]:", false},
		"no default file": {func(r *rig) { _ = os.Remove(r.write("known_hosts", nil)) }, "unknown host key", false},
		"changed key":     {func(r *rig) { r.trust("", other) }, "has changed: the device shows ssh-ed25519 HOST, but FILE:2 holds", false},
		"revoked key":     {func(r *rig) { r.trust("@revoked ", r.hostKey) }, "HOST is revoked at FILE:2", false},
		"another's cert":  {func(r *rig) { certify(r, "r2") }, "not trusted by FILE", false},
		"wrong key":       {func(r *rig) { r.keyFile("key", otherKey) }, `refused the login as "ops": tried key ` + ssh.FingerprintSHA256(other.PublicKey()), false},
		"wrong password":  {func(r *rig) { usePassword(r, "hunter2x") }, "tried the password", false},
		"out of tries":    {func(r *rig) { usePassword(r, "x"); r.keyFile("id_rsa", otherKey); r.server.MaxAuthTries = 1 }, "refused the login", false},
		"second factor":   {func(r *rig) { r.prompt([]string{"Token:"}, []string{"1"}) }, `no answer to the prompt "Token:"`, false},
		"not in agent":    {func(r *rig) { r.lockKeyFile(); r.startAgent(otherKey) }, "load it with ssh-add", false},
		"old cipher":      {func(r *rig) { r.server.Ciphers = []string{ssh.InsecureCipherAES128CBC} }, "aes128-cbc", false},
		"missing key":     {func(r *rig) { r.cfg.KeyFile += "x" }, "cannot use key file", true},
		"not a key":       {func(r *rig) { r.write("key", []byte("hunter2")) }, "must name an SSH private key", true},
		"huge key":        {func(r *rig) { r.write("key", make([]byte, maxKeyFile+1)) }, "larger than 1 MiB", true},
		"locked key":      {(*rig).lockKeyFile, "has a passphrase", true},
		"no credentials":  {func(r *rig) { r.cfg.KeyFile = "" }, "no way to log in", true},
		"missing hosts":   {func(r *rig) { r.cfg.KnownHosts = filepath.Join(r.home, "x") }, "cannot use known_hosts", true},
		"UTF-16 hosts":    {func(r *rig) { r.write("known_hosts", []byte("\xff\xfe#\x00")) }, "byte-order mark", true},
		"no username":     {func(r *rig) { r.cfg.Username = "" }, "no username", true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			c.arrange(r)
			want := strings.NewReplacer("HOST", ssh.FingerprintSHA256(r.hostKey.PublicKey()), "FILE", filepath.Join(r.home, ".ssh", "known_hosts")).Replace(c.want)
			if _, err := r.open(); !Permanent(err) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("got %v (permanent: %v), want %q", err, Permanent(err), want)
			}
			if _, err := new(Dialer).Route(r.cfg); (err != nil) != c.local {
				t.Errorf("Check: %v", err)
			}
		})
	}
}

func TestPassingFailures(t *testing.T) {
	for name, arrange := range map[string]func(*rig){
		"refused":           func(r *rig) { _ = r.ln.Close() },
		"EOF before banner": func(r *rig) { go accept(r.ln, func(net.Conn) {}) },
		"no such subsystem": func(r *rig) { go accept(r.ln, r.handle) },
		"timeout":           func(r *rig) { r.cfg.Timeout = 20 * time.Millisecond },
		"dropped during login": func(r *rig) {
			go accept(r.ln, func(c net.Conn) {
				r.server.PublicKeyCallback = func(ssh.ConnMetadata, ssh.PublicKey) (*ssh.Permissions, error) {
					return nil, errors.Join(errDenied, c.Close())
				}
				r.handle(c)
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			arrange(r)
			_, err := new(Dialer).Subsystem(t.Context(), r.cfg, "other")
			if err == nil || Permanent(err) || errors.Is(err, context.DeadlineExceeded) != (name == "timeout") {
				t.Errorf("got %v (permanent: %v)", err, Permanent(err))
			}
		})
	}
}

func TestFilesAreParsedOnceUntilTheyChange(t *testing.T) {
	r := newRig(t)
	var d Dialer
	first := must(d.knownHosts(filepath.Join(r.home, ".ssh", "known_hosts"), false))
	if must(d.knownHosts(filepath.Join(r.home, ".ssh", "known_hosts"), false)) != first {
		t.Error("parsed twice")
	}
	r.trust("@revoked ", r.hostKey)
	if must(d.knownHosts(filepath.Join(r.home, ".ssh", "known_hosts"), false)) == first {
		t.Error("the edit is not seen")
	}
}

func TestCloseFreesABlockedWrite(t *testing.T) {
	r := newRig(t)
	started := make(chan struct{})
	r.serve = func(c ssh.Channel) {
		_, _ = c.Read(make([]byte, 1))
		close(started)
	}
	s := must(r.open())
	go func() {
		<-started
		_ = s.Close()
	}()
	if _, err := s.Write(make([]byte, 8<<20)); err == nil {
		t.Error("wrote more than the window holds")
	}
}

func TestKeepaliveClosesADeadConnection(t *testing.T) {
	r := newRig(t)
	r.cfg.Keepalive = 50 * time.Millisecond
	r.global = func(<-chan *ssh.Request) {}
	if _, err := must(r.open()).Read(make([]byte, 1)); err == nil || !strings.Contains(err.Error(), "no keepalive for 400ms") {
		t.Errorf("got %v", err)
	}
}
