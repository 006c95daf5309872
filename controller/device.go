package controller

import (
	"context"
	"fmt"
	"io"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/netconf"
	"github.com/lockstep-netconf/lockstep/internal/change"
	"github.com/lockstep-netconf/lockstep/internal/inventory"
	"github.com/lockstep-netconf/lockstep/internal/sshdial"
	"github.com/lockstep-netconf/lockstep/internal/textfile"
)

// device returns the driver for an inventory entry, having checked its settings
// and local files.
func (c *Controller) device(d *inventory.Device) (driver.Device, error) {
	device, err := c.netconf(d)
	if err != nil {
		return nil, &textfile.Error{File: d.File, Line: d.Line, Msg: fmt.Sprintf("device %s: %v", d.Name, err)}
	}
	return device, nil
}

func (c *Controller) netconf(d *inventory.Device) (driver.Device, error) {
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
	if err := c.dialer.Check(login); err != nil {
		return nil, err
	}
	return netconf.New(netconf.Config{
		Profile: d.Profile,
		Timeout: d.RPCTimeout,
		Log:     c.config.Log.With().Str("device", d.Name).Logger(),
		Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			stream, err := c.dialer.Subsystem(ctx, login, "netconf")
			if err != nil && !sshdial.Permanent(err) {
				err = &driver.Error{Kind: driver.ErrUnreachable, Message: err.Error()}
			}
			return stream, err
		},
	})
}
