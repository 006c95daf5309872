package sshdial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"
)

// Caller returns the route for a device that calls home. cfg.Host is only its name in known_hosts.
func (d *Dialer) Caller(cfg Config) (*Route, error) {
	cfg.Port, cfg.SSHConfig, cfg.ProxyJump, cfg.AcceptNew = sshPort, "", "", false
	return d.Route(cfg)
}

// A Name is how known_hosts knows a device that calls home.
type Name struct{ Host, KnownHosts string }

// Owners returns the places in names of the devices that a key belongs to. A certificate must name its device.
func (d *Dialer) Owners(key ssh.PublicKey, names []Name) (owners []int, err error) {
	var principals []string
	if cert, ok := key.(*ssh.Certificate); ok {
		principals = cert.ValidPrincipals
	}
	blob := string(plainKey(key).Marshal())
	usual, _ := userFile("known_hosts") // without a home it is not found
	files := map[string]*knownHosts{}
	for i, n := range names {
		path := cmp.Or(n.KnownHosts, usual)
		if files[path] == nil {
			// Without one of the files, a key that two devices share could pass for one's own.
			if files[path], err = d.knownHosts(path, true); err != nil {
				return nil, err
			}
		}
		name := withoutPort(n.Host)
		if slices.ContainsFunc(files[path].entries(name), func(e entry) bool {
			return e.pins() && e.blob == blob || e.authority && slices.Contains(principals, strings.ToLower(n.Host))
		}) {
			if _, refusal := newTrust(name, path, files[path]).verify(key); refusal != nil {
				err = refusal
			} else {
				owners = append(owners, i)
			}
		}
	}
	if len(owners) > 0 {
		return owners, nil
	}
	return nil, cmp.Or(err, fmt.Errorf("known_hosts gives host key %s to no device on this listener", describe(key)))
}

// Serves reports whether a handshake that began with r's settings can go on as other's.
func (r *Route) Serves(other *Route) bool {
	return r.cfg.Username == other.cfg.Username && (!r.cfg.Legacy || other.cfg.Legacy)
}

// Answer logs in over a connection that a device made (RFC 8071). The library
// fixes the user and the algorithms before the host key is seen, so they are
// r's, and identify must return a route that r Serves.
func (r *Route) Answer(ctx context.Context, tcp net.Conn, identify func(ssh.PublicKey) (*Route, error)) (*Line, error) {
	hosts, err := r.trust()
	if err != nil {
		return nil, err
	}
	line := &Line{link: &link{tcp: &watchedConn{Conn: tcp}}, users: 1}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	err = line.link.handshake(ctx, r, hosts, func(key ssh.PublicKey) (_ *login, err error) {
		if line.route, err = identify(key); err != nil {
			return nil, err
		}
		line.link.patience = line.route.cfg.Patience
		done, err := r.dialer.Admit(ctx)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, done)
		return line.route.newLogin()
	}, nil)
	if err != nil {
		return nil, err
	}
	return line, nil
}

// A Line is a connection that carries several subsystems. It ends when it and all its streams are closed.
type Line struct {
	link  *link
	route *Route

	mu    sync.Mutex // guards users
	users int
}

// Close gives up the hold that Answer returned.
func (l *Line) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.users--; l.users == 0 {
		return l.link.Close()
	}
	return nil
}

// Subsystem starts one more subsystem. It fails at once on a line that has ended.
func (l *Line) Subsystem(ctx context.Context, name string) (io.ReadWriteCloser, error) {
	l.mu.Lock()
	if l.users == 0 {
		l.mu.Unlock()
		return nil, net.ErrClosed
	}
	l.users++
	l.mu.Unlock()
	ctx, cancel := l.route.withTimeout(ctx)
	defer cancel()
	pipe, err := detach(ctx, func() (ssh.Channel, error) { return l.link.start(name) })
	if err != nil {
		_ = l.Close()
		return nil, err
	}
	return &stream{l.link, pipe, sync.OnceValue(func() error { return errors.Join(pipe.Close(), l.Close()) })}, nil
}
