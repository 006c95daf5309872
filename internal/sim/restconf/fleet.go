// Package restconf simulates RESTCONF devices (RFC 8040 and 8072) on loopback.
// It shares no code with the driver, so that their mistakes do not cancel out.
package restconf

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim/certs"
	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
)

// The files that Start writes beside inventory.yaml, and the user of every device.
const (
	CAFile       = "ca.pem"
	PasswordFile = "password"   // also a bearer token
	ClientFile   = "client.pem" // a certificate and its key
	User         = "lab"
)

// A Fleet is devices that share an authority and credentials.
type Fleet struct {
	Devices  []*Device
	Password string
}

// Start runs a device for each config, named r1, r2 and so on, and writes their
// inventory and credentials into dir.
func Start(dir string, configs ...Config) (*Fleet, error) {
	f := &Fleet{Password: rand.Text()}
	if err := f.start(dir, configs); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *Fleet) start(dir string, configs []Config) error {
	ca, err := certs.Authority()
	if err != nil {
		return err
	}
	server, err := certs.Issue(&x509.Certificate{Subject: pkix.Name{CommonName: "device"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}, ca)
	if err != nil {
		return err
	}
	client, err := certs.Issue(&x509.Certificate{Subject: pkix.Name{CommonName: User}}, ca)
	if err != nil {
		return err
	}
	key, err := x509.MarshalPKCS8PrivateKey(client.PrivateKey)
	if err != nil {
		return err
	}
	secure := &tls.Config{Certificates: []tls.Certificate{*server}, ClientAuth: tls.VerifyClientCertIfGiven, ClientCAs: x509.NewCertPool()}
	secure.ClientCAs.AddCert(ca.Leaf)

	inventory := "devices:\n"
	for i, c := range configs {
		d := &Device{Name: fmt.Sprintf("r%d", i+1), config: c, password: f.Password, locks: map[string]bool{}}
		if d.running, err = datastore.Parse(c.Running); err != nil {
			return fmt.Errorf("%s: %w", d.Name, err)
		}
		d.startup, d.Keep = d.running, 1000
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return err
		}
		d.Port = listener.Addr().(*net.TCPAddr).Port
		d.server = &http.Server{Handler: d, ReadHeaderTimeout: time.Minute, ErrorLog: log.New(io.Discard, "", 0)}
		own := secure.Clone()
		own.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
			if c.Personality == Clixon && !slices.Contains(hello.SupportedProtos, "http/1.1") {
				return nil, errors.New("no ALPN")
			}
			return nil, nil
		}
		go func() { _ = d.server.Serve(tls.NewListener(listener, own)) }() // it ends with Close
		f.Devices = append(f.Devices, d)
		inventory += fmt.Sprintf("  %s: {%s, write_grace: 1s}\n", d.Name, d.Keys())
	}
	return certs.WritePrivate(dir, map[string]string{
		"inventory.yaml": inventory, PasswordFile: f.Password + "\n", CAFile: certs.PEM("CERTIFICATE", ca.Leaf.Raw),
		ClientFile: certs.PEM("CERTIFICATE", client.Leaf.Raw) + certs.PEM("PRIVATE KEY", key),
	})
}

// Keys are the device's keys in a YAML flow map, for an inventory beside the fleet's files.
func (d *Device) Keys() string {
	return fmt.Sprintf("protocol: restconf, host: 127.0.0.1, port: %d, username: %s, password_file: %s, ca_file: %s", d.Port, User, PasswordFile, CAFile)
}

// Close stops every device.
func (f *Fleet) Close() (err error) {
	for _, d := range f.Devices {
		err = errors.Join(err, d.server.Close())
	}
	return err
}
