package fleet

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
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
	"github.com/lockstep-netconf/lockstep/internal/transport/callhome"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

// XMLCONF settles what the draft leaves open, or says in two ways.
type XMLCONF struct {
	ManagementProfile, OperationProfile              string
	TimeoutElement, LockDatastore, ValidateDatastore string
	DiscardOn, EditData, ConfigNamespace             string
	// ReadsAll vouches that the device hides nothing from the account.
	ReadsAll bool
}

func xmlconfKeys(x *XMLCONF, _ string) yamlfile.Fields {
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
	x := inventory.SettingsOf[XMLCONF](d)
	config := xmlconf.Config{
		Address: net.JoinHostPort(d.Host, strconv.Itoa(d.Port)), TLS: client.TLS(), Username: d.Username,
		ConnectTimeout: d.ConnectTimeout, Timeout: d.RPCTimeout, Ignore: d.Ignore, ReadsAll: x.ReadsAll,
		ManagementProfile: x.ManagementProfile, OperationProfile: x.OperationProfile,
		TimeoutElement: x.TimeoutElement, LockDatastore: x.LockDatastore, ValidateDatastore: x.ValidateDatastore,
		DiscardOn: x.DiscardOn, EditData: x.EditData, ConfigNamespace: x.ConfigNamespace,
	}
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
	calls, err := listen(f, d, func(callers []*inventory.Device) (*callhome.BEEP, error) {
		clients := map[string]*tlsdial.Client{}
		for _, caller := range callers {
			client, err := f.tlsClient(caller)
			if caller.Protocol != d.Protocol {
				err = errors.New("XMLCONF needs a port of its own")
			}
			if clients[caller.Name] = client; err != nil {
				return nil, fmt.Errorf("%s calls the same address: %w", caller.Name, err)
			}
		}
		return callhome.NewBEEP(d.CallHome, f.Log, clients), nil
	})
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		return calls.Open(ctx, d.Name, cmp.Or(d.ConnectTimeout, callTimeout))
	}, err
}
