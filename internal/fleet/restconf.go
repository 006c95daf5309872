package fleet

import (
	"errors"
	"maps"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/restconf"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// RESTCONF has the keys that only that protocol reads.
type RESTCONF struct {
	Root, Encoding      string
	NMDA                bool
	TokenEnv, TokenFile string        // at most one is set
	WriteGrace          time.Duration // zero where the file sets none
}

func restconfKeys(r *RESTCONF, dir string) yamlfile.Fields {
	fields := inventory.SecretKeys("token", &r.TokenEnv, &r.TokenFile, dir)
	maps.Copy(fields, yamlfile.Fields{
		"restconf_root": yamlfile.String(&r.Root),
		"encoding":      yamlfile.OneOf(&r.Encoding, "xml", "json"),
		"nmda":          yamlfile.Bool(&r.NMDA),
		"write_grace":   yamlfile.Duration(&r.WriteGrace),
	})
	return fields
}

func (f *Fleet) restconf(d *inventory.Device) (driver.Device, error) {
	client, err := f.tlsClient(d)
	if err != nil {
		return nil, err
	}
	own := inventory.SettingsOf[RESTCONF](d)
	config := restconf.Config{
		Address: hostPort(d), TLS: client.TLS(), Username: d.Username,
		Root: own.Root, Encoding: own.Encoding, NMDA: own.NMDA, Profile: d.Profile, Ignore: d.Ignore,
		ConnectTimeout: d.ConnectTimeout, Timeout: d.RPCTimeout, WriteGrace: own.WriteGrace,
	}
	// A token displaces a password, which may be inherited and meant for other devices.
	if config.Token, err = f.optionalSecret("token", own.TokenEnv, own.TokenFile); err == nil && config.Token == "" {
		config.Password, err = f.optionalSecret("password", d.PasswordEnv, d.PasswordFile)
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
