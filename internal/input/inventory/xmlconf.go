package inventory

import "github.com/lockstep-netconf/lockstep/internal/text/yamlfile"

// XMLCONF settles what the draft leaves open, or says in two ways.
type XMLCONF struct {
	ManagementProfile, OperationProfile              string
	TimeoutElement, LockDatastore, ValidateDatastore string
	DiscardOn, EditData, ConfigNamespace             string
	// ReadsAll vouches that the device hides nothing from the account.
	ReadsAll bool
}

func xmlconfKeys(x *XMLCONF) yamlfile.Field {
	return func(n *node) error {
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
	}
}

// settleXMLCONF fills in the transport, which is always TLS within BEEP.
func settleXMLCONF(at *node, d *Device) error {
	if d.Protocol != "xmlconf" {
		return nil
	}
	if d.TLS = true; !d.PortSet && d.CallHome == "" {
		return at.Errorf("device %q: XMLCONF has no well-known port; set port, or call_home", d.Name)
	}
	return nil
}
