package rig

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"

	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
)

func newWebClient(config *tls.Config) *http.Client {
	config = config.Clone()
	config.NextProtos = []string{"http/1.1"} // clixon hangs up without ALPN
	return &http.Client{
		Transport:     &http.Transport{TLSClientConfig: config, DisableCompression: true},
		Timeout:       patience,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Answer is what a RESTCONF server said.
type Answer struct {
	Status int
	Header http.Header
	Body   []byte
}

// Request sends one HTTP request to a RESTCONF site, with the site's credentials.
func (s *Site) Request(method, uri string, header http.Header, body []byte) (Answer, error) {
	req, err := http.NewRequest(method, "https://"+s.addr()+uri, bytes.NewReader(body))
	if err != nil {
		return Answer{}, err
	}
	maps.Copy(req.Header, header)
	req.Header.Del("Authorization")
	if s.secret.token != "" {
		req.Header.Set("Authorization", "Bearer "+s.secret.token)
	} else if s.secret.password != "" {
		req.SetBasicAuth(s.Username, s.secret.password)
	}
	resp, err := s.web.Do(req)
	if err != nil {
		return Answer{}, err
	}
	defer resp.Body.Close()
	body, err = io.ReadAll(io.LimitReader(resp.Body, maxMessage))
	return Answer{resp.StatusCode, resp.Header, body}, err
}

// webProxy is Proxy for RESTCONF. Of a Fault it heeds Cut, Before and After.
type webProxy struct {
	recorder
	site   *Site
	token  string // keeps the machine's other users from the site's credentials
	server *httptest.Server
}

func (s *Site) tapWeb(dir string) (Tap, map[string]any, error) {
	p, tokenFile := &webProxy{site: s, token: rand.Text()}, filepath.Join(dir, "token")
	if err := os.WriteFile(tokenFile, []byte(p.token), 0o600); err != nil {
		return nil, nil, err
	}
	p.server = httptest.NewUnstartedServer(p)
	p.server.Config.ErrorLog = log.New(io.Discard, "", 0)
	p.server.StartTLS()
	host, port, err := net.SplitHostPort(p.server.Listener.Addr().String())
	return p, map[string]any{
		"protocol": "restconf", "host": host, "port": port, "token_file": tokenFile,
		"fingerprint": tlsdial.Fingerprint(p.server.Certificate()),
		// A write that is cut here has been answered or never sent, so none can land late.
		"write_grace": "1ms",
	}, err
}

func (p *webProxy) Close() {
	p.server.CloseClientConnections()
	p.server.Close()
}

func (p *webProxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(io.LimitReader(r.Body, maxMessage))
	if err != nil || r.Header.Get("Authorization") != "Bearer "+p.token {
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	_, fault := p.note(RPC{Op: r.Method})
	var answer Answer
	if !fault.around(func() error {
		answer, err = p.site.Request(r.Method, r.RequestURI, r.Header, body)
		return err
	}) {
		panic(http.ErrAbortHandler)
	}
	maps.Copy(w.Header(), answer.Header)
	w.WriteHeader(answer.Status)
	_, _ = w.Write(answer.Body) // the client may have been killed
}
