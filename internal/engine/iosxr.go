package engine

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"strconv"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/iosxr"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
)

func (c *Controller) iosxr(d *inventory.Device) (driver.Device, error) {
	if d.Profile != "" || len(d.ProfileOverrides) > 0 {
		return nil, errors.New("profiles are for NETCONF; with protocol: iosxr, leave out profile and profile_overrides")
	}
	config := iosxr.Config{Dedicated: d.TLS || d.TCP, Username: d.Username, Ignore: d.Ignore, LoginTimeout: d.ConnectTimeout, Timeout: d.RPCTimeout}
	prepare := c.dialShell
	var err error
	if config.Dedicated {
		prepare = c.dialAgent
		if config.Password, err = c.optionalSecret("password", d.PasswordEnv, d.PasswordFile); err != nil {
			return nil, err
		}
	}
	if config.Dial, err = c.dialWith(prepare, d); err != nil {
		return nil, err
	}
	return iosxr.New(config)
}

func (c *Controller) dialShell(d *inventory.Device) (dialFunc, error) {
	login, err := c.sshConfig(d)
	if err != nil {
		return nil, err
	}
	login.Port = d.Port // the dialler's own default is NETCONF's
	route, err := c.transports.ssh.Route(login)
	if err != nil {
		return nil, err
	}
	return route.Shell, nil
}

// dialAgent reaches the XML agent on a port of its own.
func (c *Controller) dialAgent(d *inventory.Device) (dialFunc, error) {
	if d.TLS {
		client, err := c.tlsClient(d)
		if err != nil {
			return nil, err
		}
		return c.openTLS(d, client), nil
	}
	dialer := net.Dialer{Timeout: cmp.Or(d.ConnectTimeout, connectTimeout)}
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		return dialer.DialContext(ctx, "tcp", net.JoinHostPort(d.Host, strconv.Itoa(d.Port)))
	}, nil
}
