package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/transport/callhome"
	"github.com/lockstep-netconf/lockstep/internal/transport/sshdial"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

const (
	connectTimeout = 30 * time.Second
	callTimeout    = time.Minute // a device pauses between its calls
)

type dialFunc = func(context.Context) (io.ReadWriteCloser, error)

// transports are what the connections of all devices share.
type transports struct {
	setUp sync.Once
	ssh   sshdial.Dialer
	tls   tlsdial.Builder

	mu        sync.Mutex // guards the fields below
	listeners map[string]listener
	closed    bool
}

type listener interface{ Close() }

// Close ends the connections to bastions and stops listening for calls. Call it
// when no operation is running; the controller is of no use afterwards.
func (c *Controller) Close() {
	if c.pool != nil {
		c.pool.Close()
	}
	t := &c.transports
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, l := range t.listeners {
		l.Close()
	}
	t.listeners, t.closed = nil, true
	t.ssh.Close()
}

// dial returns what opens a NETCONF stream to d, having checked its local files.
func (c *Controller) dial(d *inventory.Device) (dialFunc, error) {
	if d.TLS {
		return c.dialWith(c.dialTLS, d)
	}
	return c.dialWith(c.dialSSH, d)
}

// dialWith returns what prepare does, with the failures that may pass marked as such.
func (c *Controller) dialWith(prepare func(*inventory.Device) (dialFunc, error), d *inventory.Device) (dialFunc, error) {
	t := &c.transports
	t.setUp.Do(func() { t.ssh.MaxLogins, t.ssh.Log = c.config.Inventory.file.MaxLogins, c.config.Log })
	dial, err := prepare(d)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		stream, err := dial(ctx)
		if err != nil && !sshdial.Permanent(err) && !tlsdial.Permanent(err) {
			err = &driver.Error{Kind: driver.ErrUnreachable, Message: err.Error()}
		}
		return stream, err
	}, nil
}

// optionalSecret reads a secret, if it has a source.
func (c *Controller) optionalSecret(what, env, file string) (string, error) {
	if env == "" && file == "" {
		return "", nil
	}
	value, err := change.Secret(env, file)
	if err != nil {
		return "", fmt.Errorf("no %s: %w", what, err)
	}
	c.secrets.Add(value)
	return value, nil
}

func (c *Controller) sshConfig(d *inventory.Device) (login sshdial.Config, err error) {
	login = sshdial.Config{
		Host: d.Host, ProxyJump: d.ProxyJump, Username: d.Username,
		KeyFile: d.KeyFile, CertFile: d.CertFile,
		KnownHosts: d.KnownHosts, AcceptNew: d.AcceptNew, Legacy: d.LegacyAlgorithms,
		Timeout: d.ConnectTimeout, Patience: d.RPCTimeout,
	}
	if d.Fingerprint != "" {
		return login, errors.New("fingerprint pins a TLS certificate; set transport: tls, or put the SSH host key in known_hosts")
	}
	if d.PortSet {
		login.Port = d.Port
	}
	if d.SSHConfig != "none" {
		login.SSHConfig = cmp.Or(d.SSHConfig, sshdial.UserConfig)
	}
	if login.Password, err = c.optionalSecret("password", d.PasswordEnv, d.PasswordFile); err == nil {
		login.Passphrase, err = c.optionalSecret("key passphrase", d.KeyPassphraseEnv, d.KeyPassphraseFile)
	}
	return login, err
}

func (c *Controller) dialSSH(d *inventory.Device) (dialFunc, error) {
	login, err := c.sshConfig(d)
	if err != nil {
		return nil, err
	}
	dialer, subsystem := &c.transports.ssh, cmp.Or(d.Subsystem, "netconf")
	if d.CallHome == "" {
		route, err := dialer.Route(login)
		return func(ctx context.Context) (io.ReadWriteCloser, error) { return route.Subsystem(ctx, subsystem) }, err
	}
	login.Host = d.CallerName()
	route, err := dialer.Caller(login)
	if err != nil {
		return nil, err
	}
	calls, err := listen(c, d, func(callers []*inventory.Device) (*callhome.SSH, error) {
		var names []sshdial.Name
		for _, caller := range callers {
			names = append(names, sshdial.Name{Host: caller.CallerName(), KnownHosts: caller.KnownHosts})
		}
		return callhome.NewSSH(d.CallHome, dialer, names), nil
	})
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		return calls.Open(ctx, callhome.Session{
			Host: login.Host, Route: route, Subsystem: subsystem,
			Timeout: cmp.Or(d.ConnectTimeout, callTimeout), Fresh: ctx.Value(mayShare{}) == nil,
		})
	}, err
}

// tlsClient reads the TLS settings of a device, for any protocol.
func (c *Controller) tlsClient(d *inventory.Device) (*tlsdial.Client, error) {
	return c.transports.tls.Build(tlsdial.Config{
		ServerName: cmp.Or(d.ServerName, d.Host, d.Name), CAFile: d.CAFile, Fingerprint: d.Fingerprint,
		CertFile: d.CertFile, KeyFile: d.CertKeyFile,
	})
}

func (c *Controller) dialTLS(d *inventory.Device) (dialFunc, error) {
	if d.CertFile == "" {
		return nil, errors.New("NETCONF over TLS logs in with a client certificate; set cert_file and cert_key_file")
	}
	client, err := c.tlsClient(d)
	if err != nil {
		return nil, err
	}
	if d.CallHome != "" {
		return c.answerTLS(d)
	}
	return c.openTLS(d, client), nil
}

func (c *Controller) openTLS(d *inventory.Device, client *tlsdial.Client) dialFunc {
	timeout := cmp.Or(d.ConnectTimeout, connectTimeout)
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		tcp, done, err := c.transports.ssh.Connect(ctx, func() (net.Conn, error) {
			return (&net.Dialer{Timeout: timeout}).DialContext(ctx, "tcp", net.JoinHostPort(d.Host, strconv.Itoa(d.Port)))
		})
		if err != nil {
			return nil, err
		}
		defer done()
		ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("no answer within %v", timeout))
		defer cancel()
		stream, err := tlsdial.Open(ctx, tcp, client.TLS())
		if err != nil {
			return nil, fmt.Errorf("tls %s: %w", d.Address(), err)
		}
		return stream, nil
	}
}

func (c *Controller) answerTLS(d *inventory.Device) (dialFunc, error) {
	calls, err := listen(c, d, func(callers []*inventory.Device) (_ *callhome.TLS, err error) {
		clients := map[string]*tlsdial.Client{}
		for _, caller := range callers {
			if clients[caller.Name], err = c.tlsClient(caller); err != nil {
				return nil, fmt.Errorf("%s calls the same address: %w", caller.Name, err)
			}
		}
		return callhome.NewTLS(d.CallHome, c.config.Log, clients), nil
	})
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		return calls.Open(ctx, d.Name, cmp.Or(d.ConnectTimeout, callTimeout))
	}, err
}

// listen returns the listener that d calls, and makes it if d is the first.
func listen[L listener](c *Controller, d *inventory.Device, create func(callers []*inventory.Device) (L, error)) (none L, err error) {
	t := &c.transports
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return none, errors.New("the controller is closed")
	}
	if l, ok := t.listeners[d.CallHome].(L); ok {
		return l, nil
	}
	var callers []*inventory.Device
	for _, other := range c.config.Inventory.file.Devices {
		if other.CallHome != d.CallHome {
			continue
		}
		if callers = append(callers, other); other.TLS != d.TLS {
			return none, fmt.Errorf("%s calls %s over another transport; give SSH and TLS a port each, usually 4334 and 4335", other.Name, d.CallHome)
		}
	}
	l, err := create(callers)
	if err != nil {
		return none, err
	}
	if t.listeners == nil {
		t.listeners = map[string]listener{}
	}
	t.listeners[d.CallHome] = l
	return l, nil
}

// mayShare marks the context of a session that need not be a new login.
type mayShare struct{}

// sharingCalls lets the sessions of a device that calls home share a connection, except those that ask for a new login.
func sharingCalls(d *inventory.Device, device driver.Device) driver.Device {
	if d.CallHome == "" {
		return device
	}
	return caller{device}
}

type caller struct{ driver.Device }

func (c caller) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	if !req.Probe {
		ctx = context.WithValue(ctx, mayShare{}, true)
	}
	return c.Device.Open(ctx, req)
}
