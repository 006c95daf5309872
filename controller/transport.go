package controller

import (
	"context"
	"fmt"
	"io"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/change"
	"github.com/lockstep-netconf/lockstep/internal/inventory"
	"github.com/lockstep-netconf/lockstep/internal/sshdial"
)

type dialFunc = func(context.Context) (io.ReadWriteCloser, error)

// dial returns what opens a NETCONF stream to d, having checked its local files.
func (c *Controller) dial(d *inventory.Device) (dialFunc, error) {
	login := sshdial.Config{
		Host: d.Host, Port: d.Port, Username: d.Username,
		KeyFile: d.KeyFile, KnownHosts: d.KnownHosts, Timeout: d.ConnectTimeout,
	}
	if d.PasswordEnv != "" || d.PasswordFile != "" {
		var err error
		if login.Password, err = change.Secret(d.PasswordEnv, d.PasswordFile); err != nil {
			return nil, fmt.Errorf("no password: %w", err)
		}
		c.secrets.Add(login.Password)
	}
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		stream, err := c.dialer.Subsystem(ctx, login, "netconf")
		if err != nil && !sshdial.Permanent(err) {
			err = &driver.Error{Kind: driver.ErrUnreachable, Message: err.Error()}
		}
		return stream, err
	}, c.dialer.Check(login)
}
