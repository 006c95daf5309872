// Package sshdial opens SSH subsystems on devices, with verified host keys.
package sshdial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"time"

	"golang.org/x/crypto/ssh"
)

const (
	defaultPort      = 830
	defaultTimeout   = 30 * time.Second
	defaultKeepalive = 15 * time.Second
)

// Config says where and how to log in.
type Config struct {
	Host string
	Port int // default 830

	Username string
	Password string

	// KeyFile is the only key offered; one with a passphrase must be in the
	// agent. Without it the agent's keys and the usual ones in ~/.ssh are.
	KeyFile string
	// KnownHosts defaults to ~/.ssh/known_hosts.
	KnownHosts string

	// Timeout bounds connecting, logging in and starting the subsystem
	// together. The default is 30 s.
	Timeout time.Duration
	// Keepalive is the interval between probes of a silent connection, which
	// is closed after eight of them. The default is 15 s; negative is never.
	Keepalive time.Duration
}

// A Dialer opens connections. It parses a key or known_hosts file once, and
// again only when the file changes. The zero value is ready for concurrent use.
type Dialer struct {
	keys  fileCache[*privateKey]
	hosts fileCache[*knownHosts]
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

// Check reports what is wrong with cfg and its files, without connecting.
func (d *Dialer) Check(cfg Config) error {
	_, _, err := d.prepare(cfg)
	return err
}

func (d *Dialer) prepare(cfg Config) (*knownHosts, *login, error) {
	switch {
	case cfg.Host == "":
		return nil, nil, permanentf("no host is set")
	case cfg.Port < 0 || cfg.Port > 65535:
		return nil, nil, permanentf("port %d is not between 1 and 65535", cfg.Port)
	case cfg.Username == "":
		return nil, nil, permanentf("no username is set")
	}
	hosts, err := d.knownHosts(cfg.KnownHosts)
	if err != nil {
		return nil, nil, err
	}
	login, err := d.newLogin(cfg)
	return hosts, login, err
}

// Subsystem logs in and starts the named subsystem, without a terminal. ctx
// bounds only this call. Closing the stream drops the connection at once and
// frees any blocked Read or Write.
func (d *Dialer) Subsystem(ctx context.Context, cfg Config, name string) (io.ReadWriteCloser, error) {
	hosts, login, err := d.prepare(cfg)
	if err != nil {
		return nil, err
	}
	addr := net.JoinHostPort(cfg.Host, strconv.Itoa(cmp.Or(cfg.Port, defaultPort)))
	timeout := cmp.Or(cfg.Timeout, defaultTimeout)
	ctx, cancel := context.WithTimeoutCause(ctx, timeout,
		fmt.Errorf("no answer within %v: %w", timeout, context.DeadlineExceeded))
	defer cancel()

	// The net package sets TCP_NODELAY on every connection.
	tcp, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	s := &stream{tcp: &watchedConn{Conn: tcp}}
	stop := context.AfterFunc(ctx, func() { _ = s.Close() })
	defer login.closeAgent()

	conn, channels, requests, err := ssh.NewClientConn(s.tcp, addr, &ssh.ClientConfig{
		User:              cfg.Username,
		Auth:              login.methods(ctx),
		HostKeyCallback:   hosts.verify,
		HostKeyAlgorithms: hosts.algorithms(addr, tcp.RemoteAddr()),
	})
	if err != nil {
		err = explainHandshake(err, login)
	} else {
		go s.serve(conn, channels, requests, cmp.Or(cfg.Keepalive, defaultKeepalive))
		err = s.start(conn, name)
	}
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("ssh %s: %w", addr, err)
	}
	return s, nil
}

func explainHandshake(err error, login *login) error {
	if own, ok := errors.AsType[permanentError](err); ok {
		return own
	}
	if mismatch, ok := errors.AsType[*ssh.AlgorithmNegotiationError](err); ok {
		return permanentf("%w; enable one of ours on the device", mismatch)
	}
	if loginRefused(err) {
		return login.refusal()
	}
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("the device closed the connection during login; it may limit connections or their rate: %w", io.EOF)
	}
	return err
}
