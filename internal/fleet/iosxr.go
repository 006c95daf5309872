package fleet

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/iosxr"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
)

func (f *Fleet) iosxr(d *inventory.Device) (driver.Device, error) {
	if d.Profile != "" || len(d.ProfileOverrides) > 0 {
		return nil, errors.New("profiles are for NETCONF; with protocol: iosxr, leave out profile and profile_overrides")
	}
	config := iosxr.Config{Dedicated: d.TLS || d.TCP, Username: d.Username, Ignore: d.Ignore, LoginTimeout: d.ConnectTimeout, Timeout: d.RPCTimeout}
	prepare := f.dialShell
	var err error
	if config.Dedicated {
		prepare = f.dialAgent
		if config.Password, err = f.optionalSecret("password", d.PasswordEnv, d.PasswordFile); err != nil {
			return nil, err
		}
	}
	if config.Dial, err = f.dialWith(prepare, d); err != nil {
		return nil, err
	}
	return iosxr.New(config)
}

func (f *Fleet) dialShell(d *inventory.Device) (dialFunc, error) {
	login, err := f.sshConfig(d)
	if err != nil {
		return nil, err
	}
	login.Port = d.Port // the dialler's own default is NETCONF's
	route, err := f.transports.ssh.Route(login)
	if err != nil {
		return nil, err
	}
	return route.Shell, nil
}

// dialAgent reaches the XML agent on a port of its own.
func (f *Fleet) dialAgent(d *inventory.Device) (dialFunc, error) {
	if d.TLS {
		client, err := f.tlsClient(d)
		if err != nil {
			return nil, err
		}
		return f.openTLS(d, client), nil
	}
	dialer := net.Dialer{Timeout: cmp.Or(d.ConnectTimeout, connectTimeout)}
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		return dialer.DialContext(ctx, "tcp", hostPort(d))
	}, nil
}
