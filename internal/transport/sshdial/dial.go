// Package sshdial opens SSH subsystems on devices, with verified host keys.
package sshdial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/crypto/ssh"
)

// UserConfig is the user's own ssh_config, which need not exist.
const UserConfig = "~/.ssh/config"

const (
	defaultPort      = 830
	defaultTimeout   = 30 * time.Second
	defaultKeepalive = 15 * time.Second
	// slowConnect is how long a host that does not answer may keep a login's slot.
	slowConnect = time.Second
)

// Config says where and how to log in. What it sets wins over SSHConfig.
type Config struct {
	Host string
	Port int // default 830
	// SSHConfig is a file in the format of ssh_config(5), or empty.
	SSHConfig string
	// ProxyJump lists bastions as ssh -J does, or is "none".
	ProxyJump string

	Username string
	Password string

	// KeyFile is the only key offered; one with a passphrase needs Passphrase or the
	// agent. Without it the agent's keys and the usual ones in ~/.ssh are.
	KeyFile    string
	Passphrase string
	// CertFile defaults to the key's name with -cert.pub, if there is such a file.
	CertFile string

	// KnownHosts defaults to ~/.ssh/known_hosts.
	KnownHosts string
	// AcceptNew trusts and records the key of a host that KnownHosts does not mention.
	AcceptNew bool
	// Legacy also allows SHA-1, CBC and 1024-bit Diffie-Hellman.
	Legacy bool

	// Timeout bounds connecting, and then logging in, but not the wait for a turn. The default is 30 s.
	Timeout time.Duration
	// Keepalive is the interval between probes of a silent connection, which
	// is closed after eight of them. The default is 15 s; negative is never.
	Keepalive time.Duration
	// Patience is a silence that keepalives put up with in any case.
	Patience time.Duration
}

// A Dialer opens connections. It parses a file once, and again only when the
// file changes. The zero value is ready for concurrent use.
type Dialer struct {
	// MaxLogins caps the logins under way at once. The default is 256.
	MaxLogins int
	Log       zerolog.Logger

	keys    fileCache[*privateKey]
	certs   fileCache[ssh.PublicKey]
	hosts   fileCache[*knownHosts]
	configs fileCache[[]directive]

	accepting sync.Mutex // held from looking a host up until its first key is recorded

	mu       sync.Mutex // guards the fields below
	logins   semaphore
	gates    map[string]*gate
	bastions map[string]*bastion
	closed   bool
}

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

func permanentf(format string, args ...any) error {
	return permanentError{fmt.Errorf(format, args...)}
}

// Permanent reports whether retrying cannot help: the host key or the login
// was refused, no algorithm is shared, or a local file is unusable.
func Permanent(err error) bool {
	_, ok := errors.AsType[permanentError](err)
	return ok
}

// prepare reads the files that a login needs.
func (r *Route) prepare() (*trust, *login, error) {
	switch {
	case r.cfg.Host == "":
		return nil, nil, permanentf("no host is set")
	case r.cfg.Port < 0 || r.cfg.Port > 65535:
		return nil, nil, permanentf("port %d is not between 1 and 65535", r.cfg.Port)
	case r.cfg.Username == "":
		return nil, nil, permanentf("no username is set")
	}
	hosts, err := r.trust()
	if err != nil {
		return nil, nil, err
	}
	login, err := r.newLogin()
	return hosts, login, err
}

// Subsystem resolves cfg and opens one stream.
func (d *Dialer) Subsystem(ctx context.Context, cfg Config, name string) (io.ReadWriteCloser, error) {
	r, err := d.Route(cfg)
	if err != nil {
		return nil, err
	}
	return r.Subsystem(ctx, name)
}

// Subsystem logs in and starts the named subsystem, without a terminal. ctx
// bounds only this call. Closing the stream drops the connection at once and
// frees any blocked Read or Write.
func (r *Route) Subsystem(ctx context.Context, name string) (io.ReadWriteCloser, error) {
	var channel ssh.Channel
	l, err := r.connect(ctx, func(l *link) (err error) {
		channel, err = l.start(name)
		return err
	})
	if err != nil {
		return nil, err
	}
	return newSoleStream(l, channel), nil
}

func (r *Route) withTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	timeout := cmp.Or(r.cfg.Timeout, defaultTimeout)
	return context.WithTimeoutCause(ctx, timeout, fmt.Errorf("no answer within %v: %w", timeout, context.DeadlineExceeded))
}

// connect logs in when its turn comes. then, if set, is the last step of the login.
func (r *Route) connect(ctx context.Context, then func(*link) error) (_ *link, err error) {
	hosts, own, err := r.prepare()
	if err != nil {
		return nil, r.blame(err)
	}
	l := &link{patience: r.cfg.Patience}
	if r.via != nil {
		if l.via, err = r.via.shared(ctx); err != nil {
			return nil, err
		}
	}
	leave, err := r.dialer.enter(ctx, r.path())
	if err != nil {
		return nil, err
	}
	defer func() {
		leave(err != nil && l.tcp != nil && !Permanent(err) && ctx.Err() == nil)
		if err != nil && r.isJump {
			err = r.blame(err)
		} else if err != nil {
			err = fmt.Errorf("ssh %s: %w", r.addr(), err)
		}
	}()
	tcp, done, err := r.dialer.Connect(ctx, func() (net.Conn, error) {
		ctx, cancel := r.withTimeout(ctx)
		defer cancel()
		if l.via != nil {
			return l.via.forward(ctx, r)
		}
		// The net package sets TCP_NODELAY on every connection.
		return new(net.Dialer).DialContext(ctx, r.network, r.addr())
	})
	if err != nil {
		return nil, err
	}
	defer done()
	l.tcp = &watchedConn{Conn: tcp}
	limited, cancel := r.withTimeout(ctx)
	defer cancel()
	err = l.handshake(limited, r, hosts, func(key ssh.PublicKey) (*login, error) { return own, r.verify(key) }, then)
	return l, err
}

// Connect runs dial and returns its connection as one of MaxLogins logins, which done ends.
// A slow dial gives up its slot meanwhile, so that devices that are cut off do not hold up the others.
func (d *Dialer) Connect(ctx context.Context, dial func() (net.Conn, error)) (conn net.Conn, done func(), err error) {
	if done, err = d.Admit(ctx); err != nil {
		return nil, nil, err
	}
	slow := time.AfterFunc(slowConnect, done)
	conn, err = dial()
	if kept := slow.Stop(); err != nil {
		done()
	} else if !kept {
		if done, err = d.Admit(ctx); err != nil {
			_ = conn.Close()
		}
	}
	return conn, done, err
}

// handshake logs in as r's user with r's algorithms. No credential is sent
// before identify has accepted the host key and chosen the login.
func (l *link) handshake(ctx context.Context, r *Route, hosts *trust, identify func(ssh.PublicKey) (*login, error), then func(*link) error) error {
	stop := context.AfterFunc(ctx, func() { _ = l.Close() })
	var chosen atomic.Pointer[login] // the library calls back from several goroutines
	next := func(allowed []string) ssh.AuthMethod { return chosen.Load().next(ctx, allowed) }
	conn, channels, requests, err := ssh.NewClientConn(l.tcp, r.keyName, &ssh.ClientConfig{
		Config:            ssh.Config{KeyExchanges: r.algorithms.KeyExchanges, Ciphers: r.algorithms.Ciphers, MACs: r.algorithms.MACs},
		HostKeyAlgorithms: hosts.algorithms(r.algorithms.HostKeys),
		User:              r.cfg.Username,
		HostKeyCallback: func(_ string, _ net.Addr, key ssh.PublicKey) error {
			if l.hostKey == nil {
				l.hostKey = key
				own, err := identify(key)
				chosen.Store(own)
				return err
			}
			if !sameKey(plainKey(key), plainKey(l.hostKey)) {
				return errors.New("the host key changed during the connection")
			}
			return nil
		},
		AuthCallback: func(c *ssh.ClientAuthContext) (ssh.AuthMethod, error) {
			return next(c.AllowedMethods), nil
		},
	})
	if err != nil {
		err = r.explain(err, chosen.Load())
	} else {
		identify, next = nil, nil // the library keeps its callbacks, and through them the login
		chosen.Store(nil)
		l.conn, l.done, l.first = conn, make(chan struct{}), make(chan (<-chan *ssh.Request), 1)
		go l.serve(channels, requests, cmp.Or(r.cfg.Keepalive, defaultKeepalive))
		if then != nil {
			err = then(l)
		}
	}
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = l.Close()
	}
	return err
}

func (r *Route) explain(err error, login *login) error {
	if own, ok := errors.AsType[permanentError](err); ok {
		return own
	}
	if mismatch, ok := errors.AsType[*ssh.AlgorithmNegotiationError](err); ok {
		if r.cfg.Legacy || r.isJump {
			return permanentf("%w; enable one of ours there", mismatch)
		}
		return permanentf("%w; enable one of ours on the device, or set legacy_algorithms: true for it", mismatch)
	}
	if strings.Contains(err.Error(), "no common public key signature algorithm") {
		return permanentf("%w; use another type of key, or set legacy_algorithms: true for the device", err)
	}
	if loginRefused(err) && login != nil {
		return login.refusal()
	}
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("the server closed the connection during login; it may limit connections or their rate: %w", io.EOF)
	}
	return err
}
