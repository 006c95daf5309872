package inventory

import (
	"cmp"
	"maps"
	"net"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// Transport says how a device is reached. The zero value is SSH.
type Transport struct {
	TLS, TCP       bool // at most one is set
	AllowCleartext bool
	CallHome       string // the address to listen on
	PortSet        bool   // Port is not a default

	SSHConfig                           string // a path, "none", or empty for the user's own
	ProxyJump, Subsystem                string
	KeyPassphraseEnv, KeyPassphraseFile string // at most one is set
	AcceptNew, LegacyAlgorithms         bool

	CertFile, CertKeyFile           string
	CAFile, ServerName, Fingerprint string
}

// CallerName is the name that the key or certificate of a device that calls home goes by.
func (d *Device) CallerName() string { return strings.ToLower(cmp.Or(d.Host, d.Name)) }

// withTransport adds the keys of Transport to the table of device keys.
func (l *loader) withTransport(d *Device, fields yamlfile.Fields) yamlfile.Fields {
	port := fields["port"]
	maps.Copy(fields, yamlfile.Fields{
		"port":              func(n *node) error { d.PortSet = true; return port(n) },
		"transport":         transportName(d),
		"allow_cleartext":   yamlfile.Bool(&d.AllowCleartext),
		"call_home":         orNone(&d.CallHome, "", listenAddress(&d.CallHome)),
		"ssh_config":        orNone(&d.SSHConfig, "none", yamlfile.Path(&d.SSHConfig, l.dir)),
		"proxy_jump":        jumps(&d.ProxyJump),
		"subsystem":         yamlfile.String(&d.Subsystem),
		"host_key_check":    either(&d.AcceptNew, "strict", "accept-new"),
		"legacy_algorithms": yamlfile.Bool(&d.LegacyAlgorithms),
		"cert_file":         yamlfile.Path(&d.CertFile, l.dir),
		"cert_key_file":     yamlfile.Path(&d.CertKeyFile, l.dir),
		"ca_file":           yamlfile.Path(&d.CAFile, l.dir),
		"server_name":       yamlfile.String(&d.ServerName),
		"fingerprint":       yamlfile.String(&d.Fingerprint),
	})
	maps.Copy(fields, SecretKeys("key_passphrase", &d.KeyPassphraseEnv, &d.KeyPassphraseFile, l.dir))
	return fields
}

func transportName(d *Device) yamlfile.Field {
	return func(n *node) error {
		d.TLS, d.TCP = n.Text == "tls", n.Text == "tcp"
		return yamlfile.OneOf(new(string), "ssh", "tls", "tcp")(n)
	}
}

// checkTransport refuses keys that would promise what the transport does not do.
func checkTransport(at *node, d *Device) error {
	switch jumps := d.ProxyJump != "" && d.ProxyJump != "none"; {
	case d.Host == "" && d.CallHome == "":
		return at.Errorf("device %q has no host; add one", d.Name)
	case jumps && (d.TCP || d.TLS || d.CallHome != ""):
		return at.Errorf("device %q: proxy_jump is for SSH connections that Lockstep makes; set proxy_jump: none", d.Name)
	case d.CallHome == "":
	case d.AcceptNew && !d.TLS:
		return at.Errorf("device %q calls home, so only its key says who it is; set host_key_check: strict and add the key to known_hosts", d.Name)
	case d.TLS && d.CAFile == "" && d.Fingerprint == "":
		return at.Errorf("device %q calls home, so only its certificate says who it is; set ca_file or fingerprint", d.Name)
	}
	return nil
}

func either(to *bool, no, yes string) yamlfile.Field {
	return func(n *node) error {
		*to = n.Text == yes
		return yamlfile.OneOf(new(string), no, yes)(n)
	}
}

func orNone(to *string, none string, field yamlfile.Field) yamlfile.Field {
	return func(n *node) error {
		if n.Text == "none" {
			*to = none
			return nil
		}
		return field(n)
	}
}

func listenAddress(to *string) yamlfile.Field {
	return func(n *node) error {
		host, text, err := net.SplitHostPort(n.Text)
		port, portErr := strconv.ParseUint(text, 10, 16)
		if err != nil || portErr != nil || port == 0 {
			return n.Errorf(`call_home takes the address to listen on, such as 192.0.2.100:4334 or ":4334", or none`)
		}
		*to = net.JoinHostPort(host, strconv.FormatUint(port, 10))
		return nil
	}
}

// jumps reads a list, or one text with commas.
func jumps(to *string) yamlfile.Field {
	return func(n *node) error {
		var hops []string
		err := yamlfile.Strings(&hops, nil)(n)
		*to = strings.Join(hops, ",")
		return err
	}
}
