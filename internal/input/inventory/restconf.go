package inventory

import (
	"maps"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

const httpsPort = 443

// RESTCONF has the keys that only that protocol reads.
type RESTCONF struct {
	Root, Encoding      string
	NMDA                bool
	TokenEnv, TokenFile string        // at most one is set
	WriteGrace          time.Duration // zero where the file sets none
}

// withRESTCONF adds the keys of RESTCONF to the table of device keys.
func (l *loader) withRESTCONF(r *RESTCONF, fields yamlfile.Fields) yamlfile.Fields {
	maps.Copy(fields, yamlfile.Fields{
		"restconf_root": yamlfile.String(&r.Root),
		"encoding":      yamlfile.OneOf(&r.Encoding, "xml", "json"),
		"nmda":          yamlfile.Bool(&r.NMDA),
		"write_grace":   yamlfile.Duration(&r.WriteGrace),
		"token_file":    replacing(&r.TokenEnv, yamlfile.Path(&r.TokenFile, l.dir)),
		"token_env": replacing(&r.TokenFile, func(n *node) error {
			// The value is not quoted, since it may be the token itself.
			if !envPattern.MatchString(n.Text) {
				return n.Errorf("token_env takes the name of an environment variable, without a $")
			}
			return yamlfile.String(&r.TokenEnv)(n)
		}),
	})
	return fields
}

// settleRESTCONF fills in the transport and the port, which HTTPS decides.
func settleRESTCONF(at *node, d *Device) error {
	if d.Protocol != "restconf" {
		return nil
	}
	if d.CallHome != "" {
		return at.Errorf("device %q: a RESTCONF device cannot call home; set call_home: none", d.Name)
	}
	if d.TLS = true; !d.PortSet {
		d.Port, d.PortSet = httpsPort, true
	}
	return nil
}
