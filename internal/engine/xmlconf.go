package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/xmlconf"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/transport/callhome"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

func (c *Controller) xmlconf(d *inventory.Device) (driver.Device, error) {
	if d.Profile != "" || len(d.ProfileOverrides) > 0 {
		return nil, errors.New("profiles are for NETCONF; with protocol: xmlconf, use the keys under xmlconf instead")
	}
	client, err := c.tlsClient(d)
	if err != nil {
		return nil, err
	}
	x := d.XMLCONF
	config := xmlconf.Config{
		Address: net.JoinHostPort(d.Host, strconv.Itoa(d.Port)), TLS: client.TLS(), Username: d.Username,
		ConnectTimeout: d.ConnectTimeout, Timeout: d.RPCTimeout, Ignore: d.Ignore, ReadsAll: x.ReadsAll,
		ManagementProfile: x.ManagementProfile, OperationProfile: x.OperationProfile,
		TimeoutElement: x.TimeoutElement, LockDatastore: x.LockDatastore, ValidateDatastore: x.ValidateDatastore,
		DiscardOn: x.DiscardOn, EditData: x.EditData, ConfigNamespace: x.ConfigNamespace,
	}
	if config.Password, err = c.optionalSecret("password", d.PasswordEnv, d.PasswordFile); err != nil {
		return nil, err
	}
	if config.Password == "" && d.CertFile == "" {
		return nil, errors.New("XMLCONF needs a login; set username with password_env or password_file, or cert_file")
	}
	if d.CallHome != "" {
		if config.Answer, err = c.answerBEEP(d); err != nil {
			return nil, err
		}
	}
	return xmlconf.New(config)
}

func (c *Controller) answerBEEP(d *inventory.Device) (dialFunc, error) {
	calls, err := listen(c, d, func(callers []*inventory.Device) (*callhome.BEEP, error) {
		clients := map[string]*tlsdial.Client{}
		for _, caller := range callers {
			client, err := c.tlsClient(caller)
			if caller.Protocol != d.Protocol {
				err = errors.New("XMLCONF needs a port of its own")
			}
			if clients[caller.Name] = client; err != nil {
				return nil, fmt.Errorf("%s calls the same address: %w", caller.Name, err)
			}
		}
		return callhome.NewBEEP(d.CallHome, c.config.Log, clients), nil
	})
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		return calls.Open(ctx, d.Name, cmp.Or(d.ConnectTimeout, callTimeout))
	}, err
}
