package fleet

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

// Close ends the connections to bastions and stops listening for calls. Call it
// when no operation is running; the fleet is of no use afterwards.
func (f *Fleet) Close() {
	if f.pool != nil {
		f.pool.Close()
	}
	t := f.transports
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, l := range t.listeners {
		l.Close()
	}
	t.listeners, t.closed = nil, true
	t.ssh.Close()
}

// dialWith returns what prepare does, with the failures that may pass marked as such.
func (f *Fleet) dialWith(prepare func(*inventory.Device) (dialFunc, error), d *inventory.Device) (dialFunc, error) {
	t := f.transports
	t.setUp.Do(func() { t.ssh.MaxLogins, t.ssh.Log = f.Inventory.MaxLogins, f.Log })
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

// hostPort is where to connect, as the inventory spells it.
func hostPort(d *inventory.Device) string { return net.JoinHostPort(d.Host, strconv.Itoa(d.Port)) }

// optionalSecret reads a secret, if it has a source.
func (f *Fleet) optionalSecret(what, env, file string) (string, error) {
	if env == "" && file == "" {
		return "", nil
	}
	value, err := change.Secret(env, file)
	if err != nil {
		return "", fmt.Errorf("no %s: %w", what, err)
	}
	f.Secrets.Add(value)
	return value, nil
}

func (f *Fleet) sshConfig(d *inventory.Device) (login sshdial.Config, err error) {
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
	if login.Password, err = f.optionalSecret("password", d.PasswordEnv, d.PasswordFile); err == nil {
		login.Passphrase, err = f.optionalSecret("key passphrase", d.KeyPassphraseEnv, d.KeyPassphraseFile)
	}
	return login, err
}

func (f *Fleet) dialSSH(d *inventory.Device) (dialFunc, error) {
	login, err := f.sshConfig(d)
	if err != nil {
		return nil, err
	}
	dialer, subsystem := &f.transports.ssh, cmp.Or(d.Subsystem, "netconf")
	if d.CallHome == "" {
		route, err := dialer.Route(login)
		return func(ctx context.Context) (io.ReadWriteCloser, error) { return route.Subsystem(ctx, subsystem) }, err
	}
	login.Host = d.CallerName()
	route, err := dialer.Caller(login)
	if err != nil {
		return nil, err
	}
	calls, err := listen(f, d, func(callers []*inventory.Device) (*callhome.SSH, error) {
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
func (f *Fleet) tlsClient(d *inventory.Device) (*tlsdial.Client, error) {
	return f.transports.tls.Build(tlsdial.Config{
		ServerName: cmp.Or(d.ServerName, d.Host, d.Name), CAFile: d.CAFile, Fingerprint: d.Fingerprint,
		CertFile: d.CertFile, KeyFile: d.CertKeyFile,
	})
}

func (f *Fleet) dialTLS(d *inventory.Device) (dialFunc, error) {
	if d.CertFile == "" {
		return nil, errors.New("NETCONF over TLS logs in with a client certificate; set cert_file and cert_key_file")
	}
	client, err := f.tlsClient(d)
	if err != nil {
		return nil, err
	}
	if d.CallHome != "" {
		return answerTLS(f, d, callhome.NewTLS, f.tlsClient)
	}
	return f.openTLS(d, client), nil
}

func (f *Fleet) openTLS(d *inventory.Device, client *tlsdial.Client) dialFunc {
	timeout := cmp.Or(d.ConnectTimeout, connectTimeout)
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		tcp, done, err := f.transports.ssh.Connect(ctx, func() (net.Conn, error) {
			return (&net.Dialer{Timeout: timeout}).DialContext(ctx, "tcp", hostPort(d))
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
