package callhome

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

// TLS takes calls over TLS, each of which carries one session.
type TLS struct {
	listener
	devices map[string]*tlsdial.Client
}

// NewTLS listens from the first Open on. devices are all that call there, wanted or not,
// so that a certificate which fits two of them is noticed.
func NewTLS(address string, log zerolog.Logger, devices map[string]*tlsdial.Client) *TLS {
	t := &TLS{devices: devices}
	t.setUp(address, log, t.login)
	return t
}

// Open returns the stream of the device's next call.
func (t *TLS) Open(ctx context.Context, device string, timeout time.Duration) (io.ReadWriteCloser, error) {
	conn, err := t.await(ctx, device, timeout)
	stream, _ := conn.(io.ReadWriteCloser)
	return stream, err
}

func (t *TLS) login(ctx context.Context, c *call) (io.Closer, error) {
	var device string
	claimed := false
	stream, err := tlsdial.Open(ctx, c.Conn, &tls.Config{
		MinVersion:         tls.VersionTLS12,
		InsecureSkipVerify: true, //nolint:gosec // identify verifies, once the certificate says against what
		VerifyConnection: func(s tls.ConnectionState) (err error) {
			device, err = t.identify(s.PeerCertificates)
			return err
		},
		// Only here has the caller also proved that it has the certificate's key.
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			claimed = true
			return t.devices[device].Certificate(), t.claim(c, device)
		},
	})
	if err == nil && !claimed {
		err = t.claim(c, device)
	}
	return stream, err
}

func (t *TLS) identify(chain []*x509.Certificate) (string, error) {
	leaf := chain[0] // a client's handshake fails without one
	sum := sha256.Sum256(leaf.Raw)
	refusal := fmt.Errorf("certificate %s of %.80q fits no device on this listener", tlsdial.Fingerprint(leaf), leaf.Subject)
	var owners []string
	for name, client := range t.devices {
		if !client.Expects(leaf, sum) {
			continue
		}
		if err := client.Verify(chain); err != nil {
			refusal = err
		} else {
			owners = append(owners, name)
		}
	}
	if len(owners) == 0 {
		return "", refusal
	}
	slices.Sort(owners)
	return owners[0], sole(owners)
}
