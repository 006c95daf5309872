package fleet

import (
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/sim/lab"
	"github.com/lockstep-netconf/lockstep/internal/transport/profile"
)

// A Protocol is all that the rest of Lockstep knows of a way to manage devices.
type Protocol struct {
	inventory.Protocol
	// Formats are the payload formats that its driver may take, beside XML.
	Formats []string
	// keepsEdits, if set, reports whether a device of a profile may keep the edits of a dead session.
	keepsEdits func(profile string) bool
	// Lab runs its simulator.
	Lab  lab.Starter
	open func(*Fleet, *inventory.Device) (driver.Device, error)
}

// Protocols is the one list of them. The first is the default.
var Protocols = []Protocol{
	{
		Protocol: inventory.Protocol{Name: "netconf", Ports: inventory.Ports{SSH: 830, TLS: 6513}, CallsHome: true},
		Formats:  []string{"text", "set"}, keepsEdits: profile.MayKeepEdits, Lab: lab.NETCONF, open: (*Fleet).netconf,
	},
	{
		Protocol: inventory.Protocol{Name: "restconf", Ports: inventory.Ports{TLS: 443}, Keys: inventory.KeysOf(restconfKeys)},
		Formats:  []string{"json"}, Lab: lab.RESTCONF, open: (*Fleet).restconf,
	},
	{
		Protocol: inventory.Protocol{Name: "iosxr", Ports: inventory.Ports{SSH: 22, TLS: 38752, TCP: 38751}},
		Formats:  []string{"cli"}, Lab: lab.IOSXR, open: (*Fleet).iosxr,
	},
	{
		Protocol: inventory.Protocol{Name: "xmlconf", CallsHome: true, Keys: inventory.KeysOf(xmlconfKeys)},
		Formats:  []string{"text"}, keepsEdits: func(string) bool { return true }, Lab: lab.XMLCONF, open: (*Fleet).xmlconf,
	},
}

// MayKeepEdits reports whether a killed plan can leave something behind on such a device.
func (p *Protocol) MayKeepEdits(profile string) bool {
	return p.keepsEdits != nil && p.keepsEdits(profile)
}

// ProtocolNamed returns a row of Protocols, or nil.
func ProtocolNamed(name string) *Protocol {
	if i := slices.IndexFunc(Protocols, func(p Protocol) bool { return p.Name == name }); i >= 0 {
		return &Protocols[i]
	}
	return nil
}

// LoadInventory reads an inventory whose devices speak any of Protocols.
func LoadInventory(path string) (*inventory.Inventory, error) {
	var known []inventory.Protocol
	for _, p := range Protocols {
		known = append(known, p.Protocol)
	}
	return inventory.Load(path, known)
}
