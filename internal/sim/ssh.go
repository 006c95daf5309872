package sim

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/ssh"
)

const (
	loopback     = "127.0.0.1"
	loginTimeout = 2 * time.Minute
)

// sshServer serves a device's NETCONF over SSH (RFC 6242).
type sshServer struct {
	device    *Device
	hostKey   ssh.Signer
	clientKey []byte
	host      string
	port      int
	shared    bool // a switchboard listens for it
	shell     atomic.Pointer[Shell]
	serving   sync.WaitGroup

	mu        sync.Mutex   // guards all below
	listener  net.Listener // nil while down
	accepting sync.WaitGroup
	keeper    net.Conn // see keepPort
	off       bool     // down, where the listener is shared
	closed    bool
	err       error
}

func (s *sshServer) address() string { return net.JoinHostPort(s.host, strconv.Itoa(s.port)) }

// start listens on a free port.
func (s *sshServer) start() error {
	l, err := net.Listen("tcp", s.address())
	if err != nil {
		return err
	}
	s.port = l.Addr().(*net.TCPAddr).Port
	s.accept(l)
	return nil
}

func (s *sshServer) accept(l net.Listener) {
	s.listener = l
	s.accepting.Go(func() { acceptAll(l, s.take) })
}

// acceptAll offers take each connection until l is closed, and drops those that it declines.
func acceptAll(l net.Listener, take func(net.Conn) bool) {
	for {
		conn, err := l.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // out of file descriptors, until a connection ends
			time.Sleep(10 * time.Millisecond)
		case !take(conn):
			_ = conn.Close()
		}
	}
}

func (s *sshServer) take(conn net.Conn) bool {
	if !s.device.attach(conn) {
		return false
	}
	s.serving.Go(func() { s.serve(conn) })
	return true
}

func (s *sshServer) up() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.off = false; s.shared || s.listener != nil || s.closed {
		return
	}
	l, err := net.Listen("tcp", s.address())
	for try := 0; err != nil && try < 100; try++ {
		time.Sleep(10 * time.Millisecond) // a child that was just forked may hold the old listener
		l, err = net.Listen("tcp", s.address())
	}
	if err != nil {
		s.err = fmt.Errorf("%s did not come up again: %w", s.device.Name(), err)
		return
	}
	s.stop()
	s.accept(l)
}

func (s *sshServer) down() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.off = true; s.listener != nil {
		s.stop()
		s.keeper = keepPort(s.address())
	}
}

func (s *sshServer) stop() {
	if s.listener != nil {
		_ = s.listener.Close()
		s.accepting.Wait()
	}
	if s.keeper != nil {
		_ = s.keeper.Close()
	}
	s.listener, s.keeper = nil, nil
}

// keepPort returns a connection on a port that nothing listens on, or nil. It
// stops the system from giving the port to another program while the device is down.
func keepPort(address string) net.Conn {
	l, err := net.Listen("tcp", address)
	if err != nil {
		return nil
	}
	defer func() { _ = l.Close() }()
	ours, err := net.Dial("tcp", address)
	if err != nil {
		return nil
	}
	defer func() { _ = ours.Close() }()
	for {
		conn, err := l.Accept()
		if err != nil {
			return nil
		}
		if conn.RemoteAddr().String() == ours.LocalAddr().String() {
			return conn
		}
		_ = conn.Close()
	}
}

func (s *sshServer) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.stop()
	s.device.DropSessions()
	s.serving.Wait()
	return s.err
}

var errDenied = errors.New("wrong credentials")

// logins accepts any user name, so that a test can play a second operator.
func (s *sshServer) logins() *ssh.ServerConfig {
	verdict := func(ok bool) (*ssh.Permissions, error) {
		if !ok {
			return nil, errDenied
		}
		return &ssh.Permissions{}, nil
	}
	config := &ssh.ServerConfig{PublicKeyCallback: func(_ ssh.ConnMetadata, key ssh.PublicKey) (*ssh.Permissions, error) {
		return verdict(bytes.Equal(key.Marshal(), s.clientKey))
	}}
	config.AddHostKey(s.hostKey)

	c := s.device.config
	right := func(password []byte) bool { return subtle.ConstantTimeCompare(password, []byte(c.Password)) == 1 }
	switch {
	case c.Password == "":
	case c.KeyboardInteractive:
		config.KeyboardInteractiveCallback = func(_ ssh.ConnMetadata, ask ssh.KeyboardInteractiveChallenge) (*ssh.Permissions, error) {
			answers, err := ask("", "", []string{"Password: "}, []bool{false})
			return verdict(err == nil && len(answers) == 1 && right([]byte(answers[0])))
		}
	default:
		config.PasswordCallback = func(_ ssh.ConnMetadata, password []byte) (*ssh.Permissions, error) {
			return verdict(right(password))
		}
	}
	return config
}

func (s *sshServer) serve(conn net.Conn) {
	defer s.device.detach(conn)
	_ = conn.SetDeadline(time.Now().Add(loginTimeout))
	login, channels, requests, err := ssh.NewServerConn(conn, s.logins())
	if err != nil {
		return
	}
	_ = conn.SetDeadline(time.Time{})
	s.serving.Go(func() { ssh.DiscardRequests(requests) })
	for offer := range channels {
		if offer.ChannelType() != "session" {
			_ = offer.Reject(ssh.UnknownChannelType, "only sessions are served")
		} else if channel, requests, err := offer.Accept(); err == nil {
			s.serving.Go(func() { s.serveChannel(conn, login.User(), channel, requests) })
		}
	}
}

// serveChannel grants the netconf subsystem once, or else the shell, and nothing else.
func (s *sshServer) serveChannel(conn net.Conn, user string, channel ssh.Channel, requests <-chan *ssh.Request) {
	shell, started := s.shell.Load(), false
	for req := range requests {
		var subsystem struct{ Name string }
		ok := req.Type == "subsystem" && ssh.Unmarshal(req.Payload, &subsystem) == nil && subsystem.Name == "netconf"
		if shell != nil {
			ok = req.Type == "pty-req" || req.Type == "shell"
		}
		if _ = req.Reply(ok && !started, nil); !ok || started || req.Type == "pty-req" {
			continue
		}
		started = true
		s.serving.Go(func() {
			defer channel.Close()
			if shell != nil {
				(*shell)(user, channel)
				return
			}
			host, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
			if session := s.device.open(conn, "netconf-ssh", user, host); session != nil {
				s.device.serveNetconf(session, channel)
			}
			_, _ = channel.SendRequest("exit-status", false, ssh.Marshal(struct{ Status uint32 }{}))
		})
	}
}

// A Shell serves a terminal to a user who has logged in.
type Shell func(user string, terminal io.ReadWriter)

// ServeShell lends the device's SSH server to another simulator: from now on it
// grants a shell, and no NETCONF.
func (d *Device) ServeShell(shell Shell) { d.server.shell.Store(&shell) }
