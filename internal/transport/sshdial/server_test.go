package sshdial

import (
	"crypto/ed25519"
	"encoding/pem"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"go.uber.org/goleak"
	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/crypto/ssh/knownhosts"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var errDenied = errors.New("denied")

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newKey() (ed25519.PrivateKey, ssh.Signer) {
	_, key, err := ed25519.GenerateKey(nil)
	return key, must(ssh.NewSignerFromKey(must(key, err)))
}

// A rig is an SSH server that echoes on its netconf subsystem, and a home
// directory that stands in for the user's.
type rig struct {
	t       *testing.T
	home    string
	cfg     Config
	server  ssh.ServerConfig
	hostKey ssh.Signer
	userKey ed25519.PrivateKey
	global  func(<-chan *ssh.Request)
	serve   func(ssh.Channel)
	ln      net.Listener
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, home: t.TempDir(), global: ssh.DiscardRequests, ln: must(net.Listen("tcp", "127.0.0.1:0"))}
	t.Cleanup(func() { _ = r.ln.Close() })
	t.Setenv("HOME", r.home)
	t.Setenv("USERPROFILE", r.home)
	t.Setenv("SSH_AUTH_SOCK", "")

	var user ssh.Signer
	r.userKey, user = newKey()
	_, r.hostKey = newKey()
	r.server.AddHostKey(r.hostKey)
	r.server.PublicKeyCallback = func(_ ssh.ConnMetadata, key ssh.PublicKey) (*ssh.Permissions, error) {
		return allow(sameKey(key, user.PublicKey()))
	}
	r.serve = func(c ssh.Channel) { _, _ = io.Copy(c, c) }
	r.cfg = Config{Host: "127.0.0.1", Port: r.ln.Addr().(*net.TCPAddr).Port, Username: "ops", KeyFile: r.keyFile("key", r.userKey)}
	r.trust("", r.hostKey)
	return r
}

func allow(ok bool) (*ssh.Permissions, error) {
	if !ok {
		return nil, errDenied
	}
	return &ssh.Permissions{}, nil
}

func (r *rig) write(name string, data []byte) string {
	path := filepath.Join(r.home, ".ssh", name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, data, 0o600)); err != nil {
		r.t.Fatal(err)
	}
	return path
}

func (r *rig) keyFile(name string, key ed25519.PrivateKey) string {
	return r.write(name, pem.EncodeToMemory(must(ssh.MarshalPrivateKey(key, ""))))
}

// lockKeyFile writes only the readable part of a key with a passphrase, since
// deriving the cipher's key takes seconds under the race detector.
func (r *rig) lockKeyFile() {
	body := ssh.Marshal(struct {
		Cipher, KDF, Options string
		Keys                 uint32
		Public, Private      []byte
	}{"aes256-ctr", "bcrypt", "", 1, must(ssh.NewPublicKey(r.userKey.Public())).Marshal(), nil})
	r.write("key", pem.EncodeToMemory(&pem.Block{Type: "OPENSSH PRIVATE KEY", Bytes: append([]byte("openssh-key-v1\x00"), body...)}))
}

func (r *rig) trust(marker string, key ssh.Signer) {
	addr := net.JoinHostPort(r.cfg.Host, strconv.Itoa(r.cfg.Port))
	r.write("known_hosts", []byte("# devices\n"+marker+knownhosts.Line([]string{addr}, key.PublicKey())+"\n"))
}

func (r *rig) startAgent(key ed25519.PrivateKey) {
	// The test's own directory can be too long for a socket's name.
	dir := must(os.MkdirTemp("", "agent"))
	ln := must(net.Listen("unix", filepath.Join(dir, "s")))
	r.t.Cleanup(func() { _, _ = ln.Close(), os.Remove(dir) })
	r.t.Setenv("SSH_AUTH_SOCK", ln.Addr().String())
	ring := agent.NewKeyring()
	if err := ring.Add(agent.AddedKey{PrivateKey: key}); err != nil {
		r.t.Fatal(err)
	}
	go accept(ln, func(c net.Conn) { _ = agent.ServeAgent(ring, c) })
}

func accept(ln net.Listener, handle func(net.Conn)) {
	for {
		c, err := ln.Accept()
		if err != nil {
			return
		}
		go func() {
			defer c.Close()
			handle(c)
		}()
	}
}

func (r *rig) handle(c net.Conn) {
	_, channels, requests, err := ssh.NewServerConn(c, &r.server)
	if err != nil {
		return
	}
	go r.global(requests)
	for opening := range channels {
		channel, requests, err := opening.Accept()
		if err != nil {
			return
		}
		for req := range requests {
			if req.Type != "subsystem" {
				r.t.Errorf("the client asked for %s", req.Type)
			}
			ok := string(req.Payload) == "\x00\x00\x00\x07netconf"
			_ = req.Reply(ok, nil)
			if ok {
				go r.serve(channel)
			}
		}
	}
}

func (r *rig) open() (io.ReadWriteCloser, error) {
	go accept(r.ln, r.handle)
	s, err := new(Dialer).Subsystem(r.t.Context(), r.cfg, "netconf")
	if err == nil {
		r.t.Cleanup(func() { _ = s.Close() })
	}
	return s, err
}

// prompt makes keyboard-interactive the only login, with a round for each
// prompt after an empty one. It accepts the answers want.
func (r *rig) prompt(prompts, want []string) {
	r.cfg.KeyFile, r.cfg.Password, r.server.PublicKeyCallback = "", "hunter2", nil
	r.server.KeyboardInteractiveCallback = func(_ ssh.ConnMetadata, ask ssh.KeyboardInteractiveChallenge) (*ssh.Permissions, error) {
		_, err := ask("", "welcome", nil, nil)
		ok := err == nil
		for i, prompt := range prompts {
			got, err := ask("", "", []string{prompt}, []bool{false})
			ok = ok && err == nil && got[0] == want[i]
		}
		return allow(ok)
	}
}
