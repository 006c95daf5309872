// Package client calls a Lockstep service.
//
// An error matches ErrUnknown if the service may have acted on the request.
// After any other, it has contacted no device for it.
package client

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// ErrUnknown means that the outcome of a request could not be learned.
var ErrUnknown = errors.New("the outcome is unknown")

// Config says how to reach a service.
type Config struct {
	URL, Token string
	// CAFile replaces the system's roots. KeyFile is CertFile when empty.
	CAFile, CertFile, KeyFile string
	// AllowHTTP admits plain HTTP to a host that is not loopback.
	AllowHTTP bool
	// RetryFor is how long a request that has not been taken is repeated, and
	// ReconnectFor how long one that may have been.
	RetryFor, ReconnectFor time.Duration
}

// A Client is safe for concurrent use.
type Client struct {
	config Config
	base   string
	http   *http.Client
}

// New checks the configuration, and contacts nothing.
func New(config Config) (*Client, error) {
	// The URL is not quoted until it is known to hold no password.
	u, err := url.Parse(config.URL)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.RawQuery != "" || u.Fragment != "":
		return nil, errors.New("--server takes a URL such as https://lockstep.example:8443")
	case u.User != nil:
		return nil, errors.New("--server cannot hold a user or a password; set LOCKSTEP_TOKEN, or give --token-file")
	case u.Scheme == "http" && config.CAFile+config.CertFile != "":
		return nil, errors.New("--ca-file and --cert-file go with an https URL")
	case u.Scheme == "http" && !config.AllowHTTP && !loopback(u.Hostname()):
		return nil, fmt.Errorf("plain HTTP to %s would show the token to the network; use https, or give --allow-http", u.Host)
	case config.Token == "":
		return nil, errors.New("the service needs a token; set LOCKSTEP_TOKEN, or give --token-file")
	case strings.ContainsFunc(config.Token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return nil, errors.New("the token has a space or a character that no token has; give the token alone")
	}
	settings, err := config.tls()
	if err != nil {
		return nil, err
	}
	dialer := &net.Dialer{Timeout: 10 * time.Second, KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 10 * time.Second, Interval: 5 * time.Second, Count: 3}}
	return &Client{config: config, base: strings.TrimRight(u.String(), "/"), http: &http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DialContext: dialer.DialContext, TLSClientConfig: settings, TLSHandshakeTimeout: 10 * time.Second},
		// Neither the token nor a change goes anywhere but to the URL that was given.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

func loopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return err == nil && address.IsLoopback() || host == "localhost"
}

func (c Config) tls() (*tls.Config, error) {
	settings := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		roots, err := textfile.Read(c.CAFile)
		if err != nil {
			return nil, fmt.Errorf("--ca-file: %w", err)
		}
		if settings.RootCAs = x509.NewCertPool(); !settings.RootCAs.AppendCertsFromPEM(roots) {
			return nil, fmt.Errorf("--ca-file: %s has no PEM certificate", c.CAFile)
		}
	}
	if c.CertFile == "" && c.KeyFile != "" {
		return nil, errors.New("--cert-key-file goes with --cert-file")
	}
	if c.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(c.CertFile, cmp.Or(c.KeyFile, c.CertFile))
		if err != nil {
			return nil, fmt.Errorf("--cert-file: %w", err)
		}
		settings.Certificates = []tls.Certificate{pair}
	}
	return settings, nil
}
