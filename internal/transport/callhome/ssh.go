package callhome

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/lockstep-netconf/lockstep/internal/transport/sshdial"
)

// SSH takes calls over SSH.
type SSH struct {
	listener
	dialer *sshdial.Dialer
	names  []sshdial.Name

	state  sync.Mutex // guards the maps, which are by Name.Host. It is taken after listener.mu
	routes map[string]*sshdial.Route
	lines  map[string]*sshdial.Line
	from   map[string]string // where each last called from
}

// NewSSH listens from the first Open on. names are all the devices that call there, wanted
// or not, so that a key which two of them share is noticed.
func NewSSH(address string, dialer *sshdial.Dialer, names []sshdial.Name) *SSH {
	s := &SSH{
		dialer: dialer, names: names,
		routes: map[string]*sshdial.Route{}, lines: map[string]*sshdial.Line{}, from: map[string]string{},
	}
	s.setUp(address, dialer.Log, s.login)
	return s
}

// A Session is a wish for a subsystem on a device.
type Session struct {
	Host      string         // as in its Name
	Route     *sshdial.Route // from Dialer.Caller
	Subsystem string
	Timeout   time.Duration
	// Fresh asks for a new call and login, where another channel of an earlier one would do.
	Fresh bool
}

// Open returns the session's stream.
func (s *SSH) Open(ctx context.Context, want Session) (io.ReadWriteCloser, error) {
	s.state.Lock()
	s.routes[want.Host] = want.Route
	line := s.lines[want.Host]
	s.state.Unlock()
	if line != nil && !want.Fresh {
		if stream, err := line.Subsystem(ctx, want.Subsystem); err == nil {
			return stream, nil
		}
		s.keep(want.Host, nil) // it has ended, or the device takes one session a call
	}
	conn, err := s.await(ctx, want.Host, want.Timeout)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if line, _ = conn.(*sshdial.Line); !want.Fresh {
		s.keep(want.Host, line)
	}
	return line.Subsystem(ctx, want.Subsystem)
}

func (s *SSH) keep(host string, line *sshdial.Line) {
	s.state.Lock()
	defer s.state.Unlock()
	s.lines[host] = line
}

func (s *SSH) login(ctx context.Context, c *call) (io.Closer, error) {
	source, _, _ := net.SplitHostPort(c.RemoteAddr().String()) // it is only a hint
	opening := s.guess(source)
	if opening == nil {
		return nil, errUnwanted
	}
	return opening.Answer(ctx, c.Conn, func(key ssh.PublicKey) (*sshdial.Route, error) {
		places, err := s.dialer.Owners(key, s.names)
		var owners []string
		for _, i := range places {
			owners = append(owners, s.names[i].Host)
		}
		if err := errors.Join(err, sole(owners)); err != nil {
			return nil, err
		}
		s.state.Lock()
		s.from[owners[0]] = source
		route := s.routes[owners[0]]
		s.state.Unlock()
		if route == nil || !opening.Serves(route) {
			return nil, fmt.Errorf("%s was answered with another's settings, or %w", owners[0], errUnwanted)
		}
		return route, s.claim(c, owners[0])
	})
}

// guess picks the awaited device whose user name and algorithms a handshake starts with. A wrong
// guess costs the caller another call. Chance keeps devices behind one address from starving each other.
func (s *SSH) guess(source string) *sshdial.Route {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state.Lock()
	defer s.state.Unlock()
	var likely, all []string
	for host := range s.waiting {
		if all = append(all, host); s.from[host] == source {
			likely = append(likely, host)
		}
	}
	// A device that has stopped calling must not keep its neighbours out.
	if len(likely) > 0 && rand.N(4) > 0 { //nolint:gosec // not a secret
		all = likely
	}
	if len(all) == 0 {
		return nil
	}
	return s.routes[all[rand.N(len(all))]] //nolint:gosec // not a secret
}
