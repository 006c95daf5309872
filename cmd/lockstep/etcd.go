package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/store/etcd"
)

// etcdSettings say how to reach a store that is a URL.
type etcdSettings struct {
	ca, cert, key      string
	user, passwordFile string
	plain              bool
	lease              time.Duration
}

func (s *etcdSettings) declare(flags *pflag.FlagSet) {
	flags.StringVar(&s.ca, "etcd-ca", "", "trust this CA `file` for etcd, in place of the system's")
	flags.StringVar(&s.cert, "etcd-cert", "", "the client certificate `file` for etcd")
	flags.StringVar(&s.key, "etcd-key", "", "the key `file` of --etcd-cert")
	flags.StringVar(&s.user, "etcd-user", "", "log in to etcd with this `name`")
	flags.StringVar(&s.passwordFile, "etcd-password-file", "", "the `file` with the password of --etcd-user")
	flags.BoolVar(&s.plain, "etcd-allow-plain", false, "reach etcd beyond loopback without TLS")
	flags.DurationVar(&s.lease, "etcd-lease", 10*time.Second, "how long after this process dies others take over its transactions")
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

func (s *etcdSettings) options(url string) (o etcd.Options, err error) {
	o.Lease, o.Username = s.lease, s.user
	switch {
	case s.lease == 0:
		return o, errors.New("--etcd-lease cannot be 0")
	case (s.user == "") != (s.passwordFile == ""):
		return o, errors.New("--etcd-user and --etcd-password-file go together")
	case (s.cert == "") != (s.key == ""):
		return o, errors.New("--etcd-cert and --etcd-key go together")
	case s.user != "":
		if o.Password, err = change.Secret("", s.passwordFile); err != nil {
			return o, fmt.Errorf("--etcd-password-file: %w", err)
		}
	}
	if s.ca == "" && s.cert == "" && (s.plain || onLoopback(url)) {
		return o, nil
	}
	o.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	if s.ca != "" {
		pem, err := os.ReadFile(s.ca)
		if err != nil {
			return o, fmt.Errorf("--etcd-ca: %w", err)
		}
		if o.TLS.RootCAs = x509.NewCertPool(); !o.TLS.RootCAs.AppendCertsFromPEM(pem) {
			return o, fmt.Errorf("--etcd-ca: %s has no PEM certificate", s.ca)
		}
	}
	if s.cert != "" {
		// Read for each connection, so that a service outlives its certificate.
		o.TLS.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pair, err := tls.LoadX509KeyPair(s.cert, s.key)
			return &pair, err
		}
		if _, err := o.TLS.GetClientCertificate(nil); err != nil {
			return o, fmt.Errorf("--etcd-cert and --etcd-key: %w", err)
		}
	}
	return o, nil
}
