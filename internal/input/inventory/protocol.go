package inventory

import (
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// A Protocol is what reading an inventory takes of a row in the table of protocols.
type Protocol struct {
	Name      string
	Ports     Ports
	CallsHome bool
	// Keys, if set, are the device keys that it adds. See KeysOf.
	Keys func(d *Device, dir string) yamlfile.Fields
}

// Ports are a protocol's well-known ones, by transport. Without one for SSH it
// always runs over TLS.
type Ports struct{ SSH, TLS, TCP int }

// KeysOf makes Protocol.Keys out of the keys of a T, which SettingsOf then returns.
func KeysOf[T any](keys func(own *T, dir string) yamlfile.Fields) func(*Device, string) yamlfile.Fields {
	return func(d *Device, dir string) yamlfile.Fields {
		own := SettingsOf[T](d)
		fields := keys(&own, dir)
		for key, field := range fields {
			fields[key] = func(n *node) error {
				err := field(n)
				// Other devices share the array.
				d.Settings = append(slices.DeleteFunc(slices.Clone(d.Settings), is[T]), own)
				return err
			}
		}
		return fields
	}
}

// SettingsOf returns what a device's entry says under the keys of a T.
func SettingsOf[T any](d *Device) (own T) {
	if i := slices.IndexFunc(d.Settings, is[T]); i >= 0 {
		own, _ = d.Settings[i].(T)
	}
	return own
}

func is[T any](v any) bool {
	_, ok := v.(T)
	return ok
}

func (l *loader) protocolNames(keep func(Protocol) bool) (names []string) {
	for _, p := range l.protocols {
		if keep == nil || keep(p) {
			names = append(names, p.Name)
		}
	}
	return names
}

// settleProtocol fills in the transport and the port, and refuses what the protocol does not do.
func (l *loader) settleProtocol(at *node, d *Device) error {
	p := l.protocols[slices.IndexFunc(l.protocols, func(p Protocol) bool { return p.Name == d.Protocol })]
	port := p.Ports.SSH
	if d.TLS = d.TLS || port == 0; d.TLS {
		port = p.Ports.TLS
	} else if d.TCP {
		port = p.Ports.TCP
	}
	switch {
	case d.TCP && p.Ports.TCP == 0:
		others := l.protocolNames(func(p Protocol) bool { return p.Ports.TCP != 0 })
		return at.Errorf("device %q: transport: tcp is for protocol: %s; use ssh or tls", d.Name, strings.Join(others, " or "))
	case d.TCP && !d.AllowCleartext:
		return at.Errorf("device %q: transport: tcp sends the password and the configuration in clear; use ssh or tls, or set allow_cleartext: true", d.Name)
	case d.CallHome != "" && !p.CallsHome:
		return at.Errorf("device %q: protocol: %s does not call home; set call_home: none", d.Name, p.Name)
	case d.PortSet:
	case port == 0 && d.CallHome == "":
		return at.Errorf("device %q: %s has no well-known port; set port, or call_home", d.Name, strings.ToUpper(p.Name))
	default:
		d.Port = port
	}
	return nil
}
