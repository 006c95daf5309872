// Package restconf simulates RESTCONF devices (RFC 8040 and 8072) on loopback.
// It shares no code with the driver, so that their mistakes do not cancel out.
package restconf

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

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
		f.Close()
		return nil, err
	}
	return f, nil
}

func (f *Fleet) start(dir string, configs []Config) error {
	ca, err := Issue(&x509.Certificate{Subject: pkix.Name{CommonName: "Lockstep lab"}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}, nil)
	if err != nil {
		return err
	}
	server, err := Issue(&x509.Certificate{Subject: pkix.Name{CommonName: "device"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}, ca)
	if err != nil {
		return err
	}
	client, err := Issue(&x509.Certificate{Subject: pkix.Name{CommonName: User}}, ca)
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
		d := &Device{Name: fmt.Sprintf("r%d", i+1), config: c, password: f.Password}
		if d.running, err = datastore.Parse(c.Running); err != nil {
			return fmt.Errorf("%s: %w", d.Name, err)
		}
		d.startup = d.running
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return err
		}
		d.Port = listener.Addr().(*net.TCPAddr).Port
		d.server = &http.Server{Handler: d, ReadHeaderTimeout: time.Minute, ErrorLog: log.New(io.Discard, "", 0)}
		go func() { _ = d.server.Serve(tls.NewListener(listener, secure)) }() // it ends with Close
		f.Devices = append(f.Devices, d)
		inventory += fmt.Sprintf("  %s: {%s, write_grace: 1s}\n", d.Name, d.Keys())
	}
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	for name, content := range map[string]string{
		"inventory.yaml": inventory, PasswordFile: f.Password + "\n", CAFile: encode("CERTIFICATE", ca.Leaf.Raw),
		ClientFile: encode("CERTIFICATE", client.Leaf.Raw) + encode("PRIVATE KEY", key),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			return err
		}
	}
	return nil
}

// Keys are the device's keys in a YAML flow map, for an inventory beside the fleet's files.
func (d *Device) Keys() string {
	return fmt.Sprintf("protocol: restconf, host: 127.0.0.1, port: %d, username: %s, password_file: %s, ca_file: %s", d.Port, User, PasswordFile, CAFile)
}

// Issue makes a certificate, which signs itself without an issuer.
func Issue(template *x509.Certificate, issuer *tls.Certificate) (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().AddDate(1, 0, 0)
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(der)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, err
}

// Close stops every device.
func (f *Fleet) Close() {
	for _, d := range f.Devices {
		_ = d.server.Close() // its only error is the listener's
	}
}
