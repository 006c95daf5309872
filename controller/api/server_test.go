package api

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// certify writes a self-signed certificate and its key to one file.
func (b *bed) certify(name string) tls.Certificate {
	public, key, err := ed25519.GenerateKey(nil)
	b.must(err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, key)
	b.must(err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	b.must(err)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})...)
	b.write(name, string(both))
	pair, err := tls.X509KeyPair(both, both)
	b.must(err)
	return pair
}

func TestClientNeedsACertificateAndAToken(t *testing.T) {
	b := newBed(t, "")
	own, known, stranger := b.certify("server.pem"), b.certify("client.pem"), b.certify("stranger.pem")
	config, err := os.ReadFile(filepath.Join(b.dir, "server.yaml"))
	b.must(err)
	b.write("server.yaml", string(config)+"tls: {cert: server.pem, key: server.pem, client_ca: client.pem}")
	if b.service.Reload(b.load()) == nil {
		t.Error("a reload claims to have turned TLS on")
	}
	b.stop()
	b.start()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	b.must(err)
	server := NewServer(b.service, nil)
	go func() { _ = server.ServeTLS(listener, "", "") }()
	defer server.Close()

	roots := x509.NewCertPool()
	roots.AddCert(own.Leaf)
	status := func(token string, certificates ...tls.Certificate) int {
		client := http.Client{Transport: &http.Transport{ForceAttemptHTTP2: true, TLSClientConfig: &tls.Config{RootCAs: roots, Certificates: certificates}}}
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "https://"+listener.Addr().String()+"/v1/whoami", nil)
		b.must(err)
		req.Header.Set("Authorization", "Bearer "+token)
		resp, err := client.Do(req)
		if err != nil {
			return 0
		}
		defer resp.Body.Close()
		return resp.StatusCode
	}
	if got := [...]int{status("admin", known), status("nobody", known), status("admin", stranger), status("admin")}; got != [...]int{200, 401, 0, 0} {
		t.Errorf("statuses %v", got)
	}
}
