package sshdial

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/crypto/ssh"
)

func TestBastionIsSharedAndNeverGetsThePassword(t *testing.T) {
	r := newRig(t)
	jump := must(net.Listen("tcp", "127.0.0.1:0"))
	defer jump.Close()
	server := r.server
	server.PasswordCallback = func(ssh.ConnMetadata, []byte) (*ssh.Permissions, error) {
		t.Error("the bastion was sent a password")
		return allow(false)
	}
	var connections atomic.Int32
	go accept(jump, func(c net.Conn) {
		connections.Add(1)
		_, channels, requests, err := ssh.NewServerConn(c, &server)
		if err != nil {
			return
		}
		go ssh.DiscardRequests(requests)
		for opening := range channels {
			channel, _, _ := opening.Accept()
			device := must(net.Dial("tcp", r.ln.Addr().String()))
			go func() { _, _ = io.Copy(channel, device) }()
			go func() { _, _ = io.Copy(device, channel); _ = device.Close() }()
		}
	})
	usePassword(r, "hunter2")
	go accept(r.ln, r.handle)
	r.write("known_hosts", append([]byte("127.0.0.1 "), ssh.MarshalAuthorizedKey(r.hostKey.PublicKey())...))
	r.cfg.ProxyJump = jump.Addr().String()

	fleet := func(d *Dialer) (streams [12]io.ReadWriteCloser, errs [12]error) {
		var wg sync.WaitGroup
		for i := range streams {
			wg.Go(func() { streams[i], errs[i] = d.Subsystem(t.Context(), r.cfg, "netconf") })
		}
		wg.Wait()
		return streams, errs
	}
	wrong, _ := newKey()
	r.keyFile("id_ed25519", wrong)
	if _, errs := fleet(new(Dialer)); !Permanent(errs[11]) || !strings.Contains(errs[11].Error(), "a bastion takes keys only") || connections.Load() != 1 {
		t.Fatalf("%d connections: %v", connections.Load(), errs[11])
	}
	r.keyFile("id_ed25519", r.userKey)
	d := &Dialer{MaxLogins: 1}
	streams, errs := fleet(d)
	if errs != [12]error{} || connections.Load() != 2 {
		t.Fatalf("%d connections: %v", connections.Load(), errs)
	}
	d.Close()
	if _, err := streams[0].Read(make([]byte, 1)); err == nil {
		t.Error("a stream outlived its bastion")
	}
}

// A deafChannel is one whose peer reads nothing.
type deafChannel struct {
	ssh.Channel
	closed chan struct{}
}

func (c deafChannel) Read([]byte) (int, error)    { <-c.closed; return 0, io.EOF }
func (c deafChannel) Write(p []byte) (int, error) { return c.Read(p) }
func (c deafChannel) Close() error                { close(c.closed); return nil }

func TestClosingEndsAStuckChannel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		channel := deafChannel{closed: make(chan struct{})}
		conn := must(detach(t.Context(), func() (ssh.Channel, error) { return channel, nil }))
		must(conn.Write([]byte("x")))
		_ = conn.Close()
		<-channel.closed // a deadlock fails the test
	})
}

func TestAcceptNewTakesOneKeyForEachHost(t *testing.T) {
	r := newRig(t)
	r.cfg.AcceptNew, r.cfg.KnownHosts = true, r.write("hosts", []byte("# no line end"))
	var d Dialer
	var accepted atomic.Int32
	var wg sync.WaitGroup
	for i := range 40 {
		wg.Go(func() {
			cfg := r.cfg
			cfg.Host = fmt.Sprint("2001:db8::", i%10)
			_, key := newKey()
			if err := must(d.Route(cfg)).verify(key.PublicKey()); err != nil {
				if !strings.Contains(err.Error(), "has changed") {
					t.Error(err)
				}
				return
			}
			accepted.Add(1)
			cfg.AcceptNew = false
			if err := must(new(Dialer).Route(cfg)).verify(key.PublicKey()); err != nil {
				t.Errorf("the next run: %v", err)
			}
		})
	}
	wg.Wait()
	if file := string(must(os.ReadFile(r.cfg.KnownHosts))); accepted.Load() != 10 || strings.Count(file, "\n") != 11 {
		t.Errorf("accepted %d keys:\n%s", accepted.Load(), file)
	}

	_, authority := newKey()
	r.cfg.KnownHosts = ""
	r.trust("@cert-authority ", authority)
	if _, err := r.open(); !Permanent(err) {
		t.Errorf("a host that should show a certificate: %v", err)
	}
}

func TestEncryptedKeyIsDecryptedOnce(t *testing.T) {
	r := newRig(t)
	der := must(x509.MarshalECPrivateKey(must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))))
	r.write("key", pem.EncodeToMemory(must(x509.EncryptPEMBlock(rand.Reader, "EC PRIVATE KEY", der, []byte("sesame"), x509.PEMCipherAES128)))) //nolint:staticcheck // quick, unlike bcrypt
	var d Dialer
	r.cfg.Passphrase = "sesame"
	if first, second := must(must(d.Route(r.cfg)).newLogin()), must(must(d.Route(r.cfg)).newLogin()); first.signers[0] != second.signers[0] {
		t.Error("decrypted twice")
	}
	r.cfg.Passphrase = "hunter2"
	if _, err := d.Route(r.cfg); !Permanent(err) || !strings.Contains(err.Error(), "cannot decrypt") {
		t.Errorf("got %v", err)
	}
}

func TestSHA1NeedsTheOptIn(t *testing.T) {
	key := must(rsa.GenerateKey(rand.Reader, 2048))
	sha1 := must(ssh.NewSignerWithAlgorithms(must(ssh.NewSignerFromKey(key)).(ssh.AlgorithmSigner), []string{ssh.KeyAlgoRSA}))
	for name, arrange := range map[string]func(*rig){
		"key exchange": func(r *rig) { r.server.KeyExchanges = []string{ssh.InsecureKeyExchangeDH14SHA1} },
		"MAC":          func(r *rig) { r.server.Ciphers, r.server.MACs = []string{ssh.CipherAES128CTR}, []string{ssh.HMACSHA1} },
		"host key": func(r *rig) {
			r.server = ssh.ServerConfig{NoClientAuth: true}
			r.server.AddHostKey(sha1)
			r.trust("", sha1)
		},
		"user key": func(r *rig) {
			r.write("key", pem.EncodeToMemory(must(ssh.MarshalPrivateKey(key, ""))))
			r.server.PublicKeyAuthAlgorithms = []string{ssh.KeyAlgoRSA}
			r.server.PublicKeyCallback = func(ssh.ConnMetadata, ssh.PublicKey) (*ssh.Permissions, error) { return allow(true) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			arrange(r)
			if _, err := r.open(); !Permanent(err) || !strings.Contains(err.Error(), "legacy_algorithms") {
				t.Errorf("got %v", err)
			}
			r.cfg.Legacy = true
			must(r.open())
		})
	}
}

func TestIPv6(t *testing.T) {
	r := newRig(t)
	ln, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skip(err)
	}
	_ = r.ln.Close()
	r.ln, r.cfg.Host, r.cfg.Port = ln, "::1", ln.Addr().(*net.TCPAddr).Port
	r.trust("", r.hostKey)
	must(r.open())
}

func TestLoginsArePaced(t *testing.T) {
	// took is how long 32 of something take, all begun at once.
	took := func(do func(i int)) time.Duration {
		began := time.Now()
		var wg sync.WaitGroup
		for i := range 32 {
			wg.Go(func() { do(i) })
		}
		wg.Wait()
		return time.Since(began)
	}
	synctest.Test(t, func(t *testing.T) {
		d, ctx := &Dialer{MaxLogins: 16}, context.Background()
		for servers, want := range map[int]time.Duration{1: 4 * time.Second, 32: time.Second} {
			if got := took(func(i int) {
				leave := must(d.enter(ctx, fmt.Sprint(i%servers)))
				time.Sleep(time.Second)
				leave(false)
			}); got != want || len(d.gates) != 0 {
				t.Errorf("%d servers took %v and left %d gates", servers, got, len(d.gates))
			}
		}
		if got := took(func(int) {
			_, done, _ := d.Connect(ctx, func() (net.Conn, error) { return nil, nil })
			time.Sleep(5 * time.Second)
			done()
		}); got != 10*time.Second {
			t.Errorf("two rounds of logins took %v", got)
		}
		if got := took(func(int) {
			_, _, _ = d.Connect(ctx, func() (net.Conn, error) { time.Sleep(time.Minute); return nil, io.EOF })
		}); got != time.Minute+slowConnect {
			t.Errorf("dead hosts took %v", got)
		}
		must(d.enter(ctx, "r1"))(true)
		for want := leastBackOff; want < time.Minute; want *= 2 {
			began := time.Now()
			must(d.enter(ctx, "r1"))(true)
			if got, most := time.Since(began), min(want, mostBackOff); got < most/2 || got >= most {
				t.Errorf("backed off for %v of %v", got, most)
			}
		}
	})
}
