// Package tlsdial builds TLS clients that verify the device, by chain and name or by fingerprint.
package tlsdial

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// Config says whom to trust, and who we are.
type Config struct {
	// ServerName is the DNS name or IP address that the device's certificate must hold.
	ServerName string
	// CAFile replaces the system's authorities.
	CAFile string
	// Fingerprint pins the SHA-256 of the device's certificate, in place of chain, name and dates.
	Fingerprint string
	// CertFile is the client certificate. KeyFile defaults to the same file.
	CertFile, KeyFile string
}

// A Builder parses what a fleet's files hold once. The zero value is ready for concurrent use.
type Builder struct {
	pools sync.Map // *x509.CertPool by content
	pairs sync.Map // *tls.Certificate by content
}

// A Client is a Config with its files read.
type Client struct {
	name  string
	pin   *[sha256.Size]byte
	roots *x509.CertPool
	cert  *tls.Certificate
}

// Build reads the files of cfg.
func (b *Builder) Build(cfg Config) (*Client, error) {
	name, _, _ := strings.Cut(cfg.ServerName, "%") // a certificate has no IPv6 zone
	c := &Client{name: name, cert: &tls.Certificate{}}
	var err error
	switch {
	case cfg.Fingerprint != "":
		c.pin, err = ParseFingerprint(cfg.Fingerprint)
	case name == "":
		err = errors.New("nothing identifies the device; set server_name or fingerprint")
	case cfg.CAFile != "":
		c.roots, err = b.pool(cfg.CAFile)
	}
	if err == nil && cfg.CertFile != "" {
		c.cert, err = b.pair(cfg.CertFile, cfg.KeyFile)
	} else if err == nil && cfg.KeyFile != "" {
		err = errors.New("cert_key_file is set without cert_file; add the certificate")
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

func (b *Builder) pool(path string) (*x509.CertPool, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("cannot use ca_file: %w", err)
	}
	return once(&b.pools, string(data), func() (*x509.CertPool, error) {
		pool := x509.NewCertPool()
		if !pool.AppendCertsFromPEM(data) {
			return nil, fmt.Errorf("ca_file %s holds no certificate; it must be PEM, which `openssl x509 -inform der` converts to", path)
		}
		return pool, nil
	})
}

func (b *Builder) pair(certFile, keyFile string) (*tls.Certificate, error) {
	cert, err := textfile.Read(certFile)
	if err != nil {
		return nil, fmt.Errorf("cannot use cert_file: %w", err)
	}
	key := cert
	if keyFile != "" {
		if key, err = textfile.Read(keyFile); err != nil {
			return nil, fmt.Errorf("cannot use cert_key_file: %w", err)
		}
	}
	return once(&b.pairs, string(cert)+"\x00"+string(key), func() (*tls.Certificate, error) {
		pair, err := tls.X509KeyPair(cert, key)
		if err != nil {
			return nil, fmt.Errorf("cannot use certificate %s: %w; cert_file and cert_key_file must be a PEM certificate and its key, without a passphrase", certFile, err)
		}
		return &pair, nil
	})
}

func once[T any](parsed *sync.Map, content string, parse func() (*T, error)) (*T, error) {
	stored, _ := parsed.Load(content)
	if value, ok := stored.(*T); ok {
		return value, nil
	}
	value, err := parse()
	if err == nil {
		parsed.Store(content, value)
	}
	return value, err
}

// ParseFingerprint reads a SHA-256 in hex, with or without colons and a sha256: prefix.
func ParseFingerprint(text string) (*[sha256.Size]byte, error) {
	sum, err := hex.DecodeString(strings.ReplaceAll(strings.TrimPrefix(strings.ToLower(text), "sha256:"), ":", ""))
	if err != nil || len(sum) != sha256.Size {
		return nil, errors.New("a fingerprint is the 64 hex digits that `openssl x509 -noout -fingerprint -sha256` prints")
	}
	return (*[sha256.Size]byte)(sum), nil
}

// Fingerprint returns the pin of a certificate.
func Fingerprint(cert *x509.Certificate) string {
	return fmt.Sprintf("sha256:%x", sha256.Sum256(cert.Raw))
}

// TLS returns a new configuration, for a connection or an http.Transport.
func (c *Client) TLS() *tls.Config {
	return &tls.Config{
		MinVersion:         tls.VersionTLS12,
		ServerName:         c.name,
		InsecureSkipVerify: true, //nolint:gosec // VerifyConnection does it, since a pin replaces the chain
		VerifyConnection:   func(s tls.ConnectionState) error { return c.Verify(s.PeerCertificates) },
		// Devices that map a fingerprint to a user may list other authorities, or none.
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return c.cert, nil },
	}
}

// Certificate returns the client certificate, which is empty if there is none.
func (c *Client) Certificate() *tls.Certificate { return c.cert }

// Expects is a quick test that Verify cannot pass without.
func (c *Client) Expects(leaf *x509.Certificate, sum [sha256.Size]byte) bool {
	if c.pin != nil {
		return *c.pin == sum
	}
	return leaf.VerifyHostname(c.name) == nil
}

// Verify checks a device's chain, which starts with its own certificate.
func (c *Client) Verify(chain []*x509.Certificate) error {
	if len(chain) == 0 {
		return refusal{errors.New("the device showed no certificate")}
	}
	leaf := chain[0]
	if c.pin != nil {
		if *c.pin != sha256.Sum256(leaf.Raw) {
			return refusal{fmt.Errorf("the certificate has changed: the device shows %s, but fingerprint is sha256:%x; "+
				"someone may be intercepting the connection. If it really was replaced, update fingerprint", Fingerprint(leaf), *c.pin)}
		}
		return nil
	}
	options := x509.VerifyOptions{DNSName: c.name, Roots: c.roots, Intermediates: x509.NewCertPool()}
	for _, cert := range chain[1:] {
		options.Intermediates.AddCert(cert)
	}
	if _, err := leaf.Verify(options); err != nil {
		return refusal{fmt.Errorf("certificate %s is not trusted: %w; check ca_file and server_name, "+
			"or compare that with the device's own and set it as fingerprint", Fingerprint(leaf), err)}
	}
	return nil
}
