package inventory

import "github.com/lockstep-netconf/lockstep/internal/text/yamlfile"

// The ports of the IOS XR XML agent.
const (
	iosxrSSHPort = 22
	iosxrTCPPort = 38751
	iosxrTLSPort = 38752
)

// IOSXR has the keys that only the IOS XR XML agent takes.
type IOSXR struct {
	TCP            bool // the transport is neither SSH nor TLS
	AllowCleartext bool
}

func transportName(d *Device) yamlfile.Field {
	return func(n *node) error {
		d.TLS, d.TCP = n.Text == "tls", n.Text == "tcp"
		return yamlfile.OneOf(new(string), "ssh", "tls", "tcp")(n)
	}
}

// settleIOSXR fills in the agent's port, and refuses what the agent does not do.
func settleIOSXR(at *node, d *Device) error {
	switch {
	case d.Protocol != "iosxr" && d.TCP:
		return at.Errorf("device %q: transport: tcp is for protocol: iosxr; use ssh or tls", d.Name)
	case d.Protocol != "iosxr":
		return nil
	case d.TCP && !d.AllowCleartext:
		return at.Errorf("device %q: transport: tcp sends the password and the configuration in clear; use ssh or tls, or set allow_cleartext: true", d.Name)
	case d.CallHome != "":
		return at.Errorf("device %q: the XML agent does not call home; set call_home: none", d.Name)
	case d.TCP && d.ProxyJump != "" && d.ProxyJump != "none":
		return at.Errorf("device %q: proxy_jump is for SSH connections; set proxy_jump: none", d.Name)
	case d.PortSet:
	case d.TLS:
		d.Port = iosxrTLSPort
	case d.TCP:
		d.Port = iosxrTCPPort
	default:
		d.Port = iosxrSSHPort
	}
	return nil
}
