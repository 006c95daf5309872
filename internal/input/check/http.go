package check

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/hashicorp/go-cleanhttp"
	"github.com/hashicorp/go-retryablehttp"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

const maxBody = 200 // bytes shown of a response

// httpProbe passes when a GET is answered with 2xx.
type httpProbe struct {
	url     *url.URL
	client  *retryablehttp.Client
	timeout time.Duration
}

func decodeHTTP(s spec) (probe, error) {
	n := s.values["http"]
	address, err := text(n, "a URL")
	if err != nil {
		return nil, err
	}
	// No message quotes the URL: a malformed one cannot be told from its secrets.
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, n.Errorf("expected a URL such as https://host/health, with special characters percent-encoded")
	}
	if strings.Contains(u.EscapedPath()+u.EscapedFragment(), "@") {
		return nil, n.Errorf("an @ after the host is ambiguous; write %%40 for it, or %%2F and %%23 for / and # in a password")
	}
	var roots *x509.CertPool
	if file := s.values["ca_file"]; file != nil {
		if u.Scheme != "https" {
			return nil, file.Errorf("ca_file needs an https URL")
		}
		if roots, err = decodeRoots(file, s.dir); err != nil {
			return nil, err
		}
	}
	return &httpProbe{u, newClient(roots), s.timeout}, nil
}

func decodeRoots(n *yamlfile.Node, dir string) (*x509.CertPool, error) {
	path, err := text(n, "a file of certificates")
	if err == nil {
		err = yamlfile.Path(&path, dir)(n)
	}
	if err != nil {
		return nil, err
	}
	pem, err := textfile.Read(path)
	if err != nil {
		return nil, n.Errorf("%v", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(pem) {
		return nil, n.Errorf("%s holds no certificate in PEM form", path)
	}
	return roots, nil
}

func newClient(roots *x509.CertPool) *retryablehttp.Client {
	transport := cleanhttp.DefaultTransport() // a new connection each time: an old one can outlive a new ACL
	transport.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	transport.MaxResponseHeaderBytes = 1 << 20
	return &retryablehttp.Client{
		HTTPClient: &http.Client{
			Transport:     transport,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
		RetryMax: 2, RetryWaitMin: 100 * time.Millisecond, RetryWaitMax: time.Second,
		Backoff:      retryablehttp.DefaultBackoff,
		ErrorHandler: retryablehttp.PassthroughErrorHandler,
		// Any status is the verdict. Only a request without an answer is sent again.
		CheckRetry: func(ctx context.Context, resp *http.Response, err error) (bool, error) {
			if err == nil {
				return false, nil
			}
			return retryablehttp.DefaultRetryPolicy(ctx, resp, err)
		},
	}
}

func (p *httpProbe) name() string {
	return "GET " + p.url.Scheme + "://" + p.url.Host + p.url.EscapedPath()
}

// private reports whether the server's words must be withheld: it can echo the
// request's secrets in any encoding.
func (p *httpProbe) private() bool { return p.url.User != nil || p.url.RawQuery != "" }

func (p *httpProbe) try(ctx context.Context, _ input) Result {
	ctx, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	var resp *http.Response
	req, err := retryablehttp.NewRequestWithContext(ctx, http.MethodGet, p.url.String(), nil)
	if err == nil {
		resp, err = p.client.Do(req)
	}
	if err != nil {
		if ctx.Err() != nil {
			return failed("timed out after %s", p.timeout)
		}
		return failed("%.500v", p.cause(err))
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 == 2 {
		return Result{Passed: true}
	}
	seen := strings.TrimSpace(fmt.Sprintf("status %d %s", resp.StatusCode, http.StatusText(resp.StatusCode)))
	if p.private() {
		return failed("%s (the body is not shown for a URL with a query or a login)", seen)
	}
	body, _ := io.ReadAll(io.LimitReader(resp.Body, maxBody)) // the status stands even if the body breaks off
	if start := strings.TrimSpace(string(body)); start != "" {
		seen += ": " + start
	}
	return failed("%s", seen)
}

// cause returns the part of an error that cannot quote the URL.
func (p *httpProbe) cause(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	if bad, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%w; for a private authority, set ca_file", bad)
	}
	if bad, ok := errors.AsType[*net.OpError](err); ok {
		return bad
	}
	if p.private() {
		return errors.New("the server gave no valid HTTP response")
	}
	return err
}
