package fleet

import (
	"errors"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/xmlconf"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
	"github.com/lockstep-netconf/lockstep/internal/transport/callhome"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

// xmlconfKeys settle what the draft leaves open, or says in two ways.
func xmlconfKeys(x *xmlconf.Config, _ string) yamlfile.Fields {
	return yamlfile.Fields{"reads_all": yamlfile.Bool(&x.ReadsAll), "xmlconf": func(n *yamlfile.Node) error {
		return n.Decode(yamlfile.Fields{
			"management_profile": yamlfile.String(&x.ManagementProfile),
			"operation_profile":  yamlfile.String(&x.OperationProfile),
			"timeout_element":    yamlfile.OneOf(&x.TimeoutElement, "confirm-timeout", "confirmed-timeout"),
			"lock_datastore":     yamlfile.OneOf(&x.LockDatastore, "source", "target", "bare"),
			"validate_datastore": yamlfile.OneOf(&x.ValidateDatastore, "source", "bare"),
			"discard_on":         yamlfile.OneOf(&x.DiscardOn, "lock", "unlock"),
			"edit_data":          yamlfile.OneOf(&x.EditData, "config", "source"),
			"config_namespace":   yamlfile.OneOf(&x.ConfigNamespace, "model", "base"),
		})
	}}
}

func (f *Fleet) xmlconf(d *inventory.Device) (driver.Device, error) {
	if d.Profile != "" || len(d.ProfileOverrides) > 0 {
		return nil, errors.New("profiles are for NETCONF; with protocol: xmlconf, use the keys under xmlconf instead")
	}
	client, err := f.tlsClient(d)
	if err != nil {
		return nil, err
	}
	config := inventory.SettingsOf[xmlconf.Config](d)
	config.Address, config.TLS, config.Username = hostPort(d), client.TLS(), d.Username
	config.ConnectTimeout, config.Timeout, config.Ignore = d.ConnectTimeout, d.RPCTimeout, d.Ignore
	if config.Password, err = f.optionalSecret("password", d.PasswordEnv, d.PasswordFile); err != nil {
		return nil, err
	}
	if config.Password == "" && d.CertFile == "" {
		return nil, errors.New("XMLCONF needs a login; set username with password_env or password_file, or cert_file")
	}
	if d.CallHome != "" {
		if config.Answer, err = f.answerBEEP(d); err != nil {
			return nil, err
		}
	}
	return xmlconf.New(config)
}

func (f *Fleet) answerBEEP(d *inventory.Device) (dialFunc, error) {
	return answerTLS(f, d, callhome.NewBEEP, func(caller *inventory.Device) (*tlsdial.Client, error) {
		if caller.Protocol != d.Protocol {
			return nil, errors.New("XMLCONF needs a port of its own")
		}
		return f.tlsClient(caller)
	})
}
