package engine

import (
	"errors"
	"net"
	"strconv"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/restconf"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
)

func (c *Controller) restconf(d *inventory.Device) (driver.Device, error) {
	client, err := c.tlsClient(d)
	if err != nil {
		return nil, err
	}
	config := restconf.Config{
		Address: net.JoinHostPort(d.Host, strconv.Itoa(d.Port)), TLS: client.TLS(), Username: d.Username,
		Root: d.RESTCONF.Root, Encoding: d.RESTCONF.Encoding, NMDA: d.RESTCONF.NMDA, Profile: d.Profile, Ignore: d.Ignore,
		ConnectTimeout: d.ConnectTimeout, Timeout: d.RPCTimeout, WriteGrace: d.RESTCONF.WriteGrace,
	}
	// A token displaces a password, which may be inherited and meant for other devices.
	if config.Token, err = c.optionalSecret("token", d.RESTCONF.TokenEnv, d.RESTCONF.TokenFile); err == nil && config.Token == "" {
		config.Password, err = c.optionalSecret("password", d.PasswordEnv, d.PasswordFile)
	}
	switch {
	case err != nil:
		return nil, err
	case config.Password != "" && d.Username == "":
		return nil, errors.New("there is a password but no username; add one")
	case config.Password == "" && config.Token == "" && d.CertFile == "":
		return nil, errors.New("RESTCONF needs a login; set username with password_env or password_file, or token_env, token_file or cert_file")
	}
	return restconf.New(config)
}
