package rig

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/inventory"
	"github.com/lockstep-netconf/lockstep/internal/transport/sshdial"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

// A Site is a server that an inventory names. The rig borrows the product's way
// of reading the inventory and logging in, and nothing above the byte stream.
type Site struct {
	*inventory.Device
	RESTCONF fleet.RESTCONF

	connect func() (io.ReadWriteCloser, error) // NETCONF
	web     *http.Client                       // RESTCONF
	secret  struct{ password, passphrase, token string }
	dialer  sshdial.Dialer
}

// LoadSites reads an inventory, and contacts no device.
func LoadSites(path string) ([]*Site, error) {
	inv, err := fleet.LoadInventory(path)
	if err != nil {
		return nil, err
	}
	var sites []*Site
	for _, d := range inv.Devices {
		s := &Site{Device: d, RESTCONF: inventory.SettingsOf[fleet.RESTCONF](d)}
		if s.Unsupported() == "" {
			if err := s.prepare(); err != nil {
				return nil, fmt.Errorf("%s: %w", d.Name, err)
			}
		}
		sites = append(sites, s)
	}
	return sites, nil
}

// IsWeb reports whether the site speaks RESTCONF.
func (s *Site) IsWeb() bool { return s.Protocol == "restconf" }

// Unsupported says why the rig cannot stand in front of the site, or is empty.
func (s *Site) Unsupported() string {
	switch {
	case s.CallHome != "":
		return "it calls home"
	case !s.IsWeb() && cmp.Or(s.Protocol, "netconf") != "netconf":
		return "its protocol is " + s.Protocol
	}
	return ""
}

func (s *Site) addr() string { return net.JoinHostPort(s.Host, strconv.Itoa(s.Port)) }

func (s *Site) prepare() (err error) {
	for to, from := range map[*string][2]string{
		&s.secret.password:   {s.PasswordEnv, s.PasswordFile},
		&s.secret.passphrase: {s.KeyPassphraseEnv, s.KeyPassphraseFile},
		&s.secret.token:      {s.RESTCONF.TokenEnv, s.RESTCONF.TokenFile},
	} {
		if from != [2]string{} {
			if *to, err = change.Secret(from[0], from[1]); err != nil {
				return err
			}
		}
	}
	if s.IsWeb() || s.TLS {
		return s.prepareTLS()
	}
	login := sshdial.Config{
		Host: s.Host, ProxyJump: s.ProxyJump, Username: s.Username, Password: s.secret.password,
		KeyFile: s.KeyFile, Passphrase: s.secret.passphrase, CertFile: s.CertFile,
		KnownHosts: s.KnownHosts, AcceptNew: s.AcceptNew, Legacy: s.LegacyAlgorithms, Timeout: s.ConnectTimeout,
	}
	if s.PortSet {
		login.Port = s.Port
	}
	if s.SSHConfig != "none" {
		login.SSHConfig = cmp.Or(s.SSHConfig, sshdial.UserConfig)
	}
	s.connect = func() (io.ReadWriteCloser, error) {
		return s.dialer.Subsystem(context.Background(), login, cmp.Or(s.Subsystem, "netconf"))
	}
	return nil
}

func (s *Site) prepareTLS() error {
	client, err := new(tlsdial.Builder).Build(tlsdial.Config{
		ServerName: cmp.Or(s.ServerName, s.Host), CAFile: s.CAFile, Fingerprint: s.Fingerprint,
		CertFile: s.CertFile, KeyFile: s.CertKeyFile,
	})
	if err != nil {
		return err
	}
	if s.IsWeb() {
		s.web = newWebClient(client.TLS())
		return nil
	}
	s.connect = func() (io.ReadWriteCloser, error) {
		tcp, err := net.DialTimeout("tcp", s.addr(), patience)
		if err != nil {
			return nil, err
		}
		return tlsdial.Open(context.Background(), tcp, client.TLS())
	}
	return nil
}

func (s *Site) endpoint() Endpoint {
	return Endpoint{Name: s.Name, User: cmp.Or(s.Username, "lockstep"), outside: true, attach: func() (stream, error) {
		conn, err := s.connect()
		if err != nil {
			return stream{}, err
		}
		return stream{conn, conn, func() { conn.Close() }}, nil
	}}
}

// Shortcut spares the rig's own sessions the login, if the site is a device that offers another way in.
func (s *Site) Shortcut(device Endpoint) {
	if device.attach != nil && device.Port == s.Port {
		s.connect = func() (io.ReadWriteCloser, error) { return device.attach() }
	}
}

// Dial opens a NETCONF session.
func (s *Site) Dial() (*Client, error) { return s.endpoint().Dial() }

// Close ends what the site keeps open between sessions.
func (s *Site) Close() {
	s.dialer.Close()
	if s.web != nil {
		s.web.CloseIdleConnections()
	}
}

// Tap starts a proxy in front of the site, with its files in dir. It returns the
// inventory keys that lead there. Over NETCONF the proxy hides the named leaves.
func (s *Site) Tap(dir string, hidden ...string) (Tap, map[string]any, error) {
	start := s.tapWeb
	if !s.IsWeb() {
		start = func(dir string) (Tap, map[string]any, error) { return s.tapSSH(dir, hidden) }
	}
	tap, keys, err := start(dir)
	if err == nil {
		maps.Copy(keys, s.habits())
	}
	return tap, keys, err
}

func (s *Site) tapSSH(dir string, hidden []string) (_ Tap, _ map[string]any, err error) {
	device, knownHosts := s.endpoint(), filepath.Join(dir, "known_hosts")
	device.KeyFile = filepath.Join(dir, "id_ecdsa")
	if device.key, err = NewKey(device.KeyFile); err != nil {
		return nil, nil, err
	}
	p, err := NewProxy(device)
	if err != nil {
		return nil, nil, err
	}
	p.Hide(hidden...)
	if err := os.WriteFile(knownHosts, []byte(p.KnownHost()), 0o600); err != nil {
		p.Close()
		return nil, nil, err
	}
	return p, map[string]any{"host": "127.0.0.1", "port": p.Port, "username": p.User, "key_file": p.KeyFile, "known_hosts": knownHosts}, nil
}

// habits are the site's keys that say how the device behaves, and not how it is reached.
func (s *Site) habits() map[string]any {
	keys := map[string]any{}
	for key, value := range map[string]string{
		"profile": s.Profile, "schema_selection": s.SchemaSelection, "restconf_root": s.RESTCONF.Root, "encoding": s.RESTCONF.Encoding,
	} {
		if value != "" {
			keys[key] = value
		}
	}
	if s.RESTCONF.NMDA {
		keys["nmda"] = true
	}
	if s.RPCTimeout > 0 {
		keys["rpc_timeout"] = s.RPCTimeout.String()
	}
	if len(s.Ignore) > 0 {
		keys["ignore"] = s.Ignore
	}
	if len(s.ProfileOverrides) > 0 {
		keys["profile_overrides"] = s.ProfileOverrides
	}
	if m := s.Models; len(m.Files) > 0 {
		list := func(items []string) []string { return append([]string{}, items...) }
		keys["models"] = map[string]any{"files": m.Files, "path": list(m.Path), "features": list(m.Features), "waive": list(m.Waive)}
	}
	return keys
}
