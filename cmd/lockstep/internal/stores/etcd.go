package stores

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/store/etcd"
)

// Etcd says how to reach a store that is a URL.
type Etcd struct {
	CA, Cert, Key      string
	User, PasswordFile string
	Plain              bool
	Lease              time.Duration
}

func isURL(store string) bool { return strings.Contains(store, "://") }

// onLoopback leaves it to etcd.Open to refuse a bad URL.
func onLoopback(url string) bool {
	members, _, _ := strings.Cut(strings.TrimPrefix(url, "etcd://"), "/")
	for member := range strings.SplitSeq(members, ",") {
		if host, _, _ := net.SplitHostPort(member); host != "localhost" && !net.ParseIP(host).IsLoopback() {
			return false
		}
	}
	return true
}

func (s *Etcd) options(url string) (o etcd.Options, err error) {
	o.Lease, o.Username = s.Lease, s.User
	switch {
	case s.Lease == 0:
		return o, errors.New("--etcd-lease cannot be 0")
	case (s.User == "") != (s.PasswordFile == ""):
		return o, errors.New("--etcd-user and --etcd-password-file go together")
	case (s.Cert == "") != (s.Key == ""):
		return o, errors.New("--etcd-cert and --etcd-key go together")
	case s.User != "":
		if o.Password, err = change.Secret("", s.PasswordFile); err != nil {
			return o, fmt.Errorf("--etcd-password-file: %w", err)
		}
	}
	if s.CA == "" && s.Cert == "" && (s.Plain || onLoopback(url)) {
		return o, nil
	}
	o.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	if s.CA != "" {
		pem, err := os.ReadFile(s.CA)
		if err != nil {
			return o, fmt.Errorf("--etcd-ca: %w", err)
		}
		if o.TLS.RootCAs = x509.NewCertPool(); !o.TLS.RootCAs.AppendCertsFromPEM(pem) {
			return o, fmt.Errorf("--etcd-ca: %s has no PEM certificate", s.CA)
		}
	}
	if s.Cert != "" {
		// Read for each connection, so that a service outlives its certificate.
		o.TLS.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pair, err := tls.LoadX509KeyPair(s.Cert, s.Key)
			return &pair, err
		}
		if _, err := o.TLS.GetClientCertificate(nil); err != nil {
			return o, fmt.Errorf("--etcd-cert and --etcd-key: %w", err)
		}
	}
	return o, nil
}
