package restconf

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/go-retryablehttp"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/secret"
	"github.com/lockstep-netconf/lockstep/internal/transport/tlsdial"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	maxResponse  = 64 << 20
	maxHeaders   = 64 << 10
	maxRedirects = 3
	readRetries  = 3
	maxErrors    = 20   // that are shown of one reply
	maxMessage   = 2000 // bytes of each

	dataMedia  = "application/yang-data+"
	patchMedia = "application/yang-patch+"
	// draftMedia is dataMedia as the drafts of RFC 8040 had it.
	draftMedia = "application/yang.data+"
)

// A client has connections of its own, so each session is a new login.
type client struct {
	*device
	trace driver.Trace
	// encoding is empty until the device has shown what it speaks.
	encoding string
	// media is what the device takes for dataMedia.
	media   string
	library library

	reads  *retryablehttp.Client
	writes *http.Client
}

func newClient(d *device, trace driver.Trace) *client {
	secure := cmp.Or(d.TLS.Clone(), &tls.Config{})
	secure.NextProtos = []string{"http/1.1"} // clixon hangs up on a client that names none
	// It has no Proxy. It is HTTP/1.1 alone, under which net/http never repeats a write that was sent.
	transport := &http.Transport{
		DialContext: d.dial, TLSClientConfig: secure, TLSHandshakeTimeout: d.ConnectTimeout,
		MaxResponseHeaderBytes: maxHeaders, IdleConnTimeout: 30 * time.Second,
		DisableCompression: true, // a compressing front end weakens entity tags
	}
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &client{
		device: d, trace: trace, encoding: d.Encoding, media: dataMedia,
		writes: &http.Client{Transport: transport, CheckRedirect: stay},
		reads: &retryablehttp.Client{
			HTTPClient: &http.Client{Transport: transport, CheckRedirect: func(r *http.Request, via []*http.Request) error {
				if _, ok := onOrigin(d.Address, r.URL.Scheme+"://"+r.URL.Host); !ok || len(via) > maxRedirects {
					return http.ErrUseLastResponse
				}
				return nil
			}},
			RetryMax: readRetries, RetryWaitMin: 50 * time.Millisecond, RetryWaitMax: time.Second,
			Backoff: retryablehttp.DefaultBackoff, ErrorHandler: retryablehttp.PassthroughErrorHandler,
			CheckRetry: func(ctx context.Context, r *http.Response, err error) (bool, error) {
				return ctx.Err() == nil && (err != nil && !turnedAway(err) || err == nil && busy(r.StatusCode)), nil
			},
		},
	}
}

func (d *device) dial(ctx context.Context, _, _ string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: d.ConnectTimeout}).DialContext(ctx, "tcp", d.Address)
	if tcp, ok := conn.(*net.TCPConn); ok {
		// Or the kernel would go on delivering a write after we gave it up, or died.
		_ = tcp.SetLinger(0)
	}
	return conn, err
}

// onOrigin returns the path of a reference, unless it leads away from the device.
func onOrigin(address, reference string) (path string, ok bool) {
	u, err := url.Parse(strings.TrimSpace(reference))
	if err != nil || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return "", false
	}
	if u.Scheme == "" && u.Host == "" {
		ok = strings.HasPrefix(u.Path, "/")
	} else {
		ok = u.Scheme == "https" && strings.EqualFold(net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "443")), address)
	}
	return strings.TrimRight(u.EscapedPath(), "/"), ok
}

func busy(status int) bool {
	return status == http.StatusTooManyRequests || status >= http.StatusBadGateway && status <= http.StatusGatewayTimeout
}

// turnedAway reports whether one side refused the other's TLS.
func turnedAway(err error) bool {
	_, unverified := errors.AsType[*tls.CertificateVerificationError](err)
	_, plain := errors.AsType[tls.RecordHeaderError](err)
	alert, ok := errors.AsType[*net.OpError](err)
	return tlsdial.Permanent(err) || unverified || plain || errors.Is(err, http.ErrSchemeMismatch) ||
		ok && alert.Op == "remote error" && strings.Contains(alert.Err.Error(), "certificate")
}

type request struct {
	method, path string
	// media is the start of the body's type, which the encoding completes. It is
	// empty for plain data.
	media string
	body  *xmltree.Node
	// accept replaces the YANG media types.
	accept  string
	ifMatch string
	// large means that the answer may be all that the device has.
	large bool
	// harmless marks an operation that only reads.
	harmless bool
}

func (r request) writes() bool {
	return r.method != http.MethodGet && r.method != http.MethodOptions && !r.harmless
}

type reply struct {
	status int
	header http.Header
	raw    []byte
	// nodes are what raw holds, in either encoding, unless it is malformed.
	nodes     []*xmltree.Node
	malformed error
}

// do fails only without an answer from the server itself. Its errors leave out
// the URL, whose keys can be secret.
func (c *client) do(ctx context.Context, r request) (*reply, error) {
	for wait := c.newWait(); ; {
		got, err := c.once(ctx, r)
		if err != nil || r.writes() || got.status != http.StatusConflict || r.harmless && !got.locked() || !wait.pause(ctx) {
			return got, err
		}
	}
}

func (c *client) once(ctx context.Context, r request) (*reply, error) {
	timeout := c.timeout(r)
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	req, err := c.build(ctx, r)
	if err != nil {
		return nil, err
	}
	c.log(true, "request", []*xmltree.Node{r.body}, "method", r.method, "path", r.path, "if-match", r.ifMatch)
	got, err := c.exchange(req, r.writes())
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	switch {
	case err == nil && (!busy(got.status) || r.writes() && got.status == http.StatusTooManyRequests):
		return got, nil
	case err == nil:
		// A gateway may have passed a write on before it gave up.
		err = got.refusal()
	case !r.writes() && (turnedAway(err) || errors.Is(err, errTooLarge)):
		return nil, fmt.Errorf("https %s: %w", c.Address, err)
	}
	grace := c.WriteGrace
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		// A device that is this slow may well be working on it still.
		err, grace = fmt.Errorf("no answer within %v", timeout), max(grace, timeout)
	}
	if r.writes() {
		c.unanswered(grace)
	}
	return nil, &driver.Error{Kind: driver.ErrLost, Message: fmt.Sprintf("%s to %s: %v", r.method, c.Address, err)}
}

func (c *client) build(ctx context.Context, r request) (_ *http.Request, err error) {
	var body []byte
	if r.body != nil && c.encoding == "json" {
		if body, err = c.library.toJSON(r.body); err != nil {
			return nil, err
		}
	} else if r.body != nil {
		body = untyped(r.body).Bytes()
	}
	origin := url.URL{Scheme: "https", Host: c.Address}
	req, err := http.NewRequestWithContext(ctx, r.method, origin.String()+r.path, bytes.NewReader(body))
	if err != nil {
		return nil, errors.New("the resource's name does not make a URL")
	}
	accept := c.media + c.encoding
	if c.encoding == "" {
		accept = c.media + "xml, " + c.media + "json;q=0.9"
	}
	req.Header.Set("Accept", cmp.Or(r.accept, accept))
	req.Header.Set("Cache-Control", "no-cache")
	req.Header.Set("User-Agent", "lockstep")
	if r.body != nil {
		req.Header.Set("Content-Type", cmp.Or(r.media, c.media)+c.encoding)
	}
	if r.ifMatch != "" {
		req.Header.Set("If-Match", r.ifMatch)
	}
	if c.Token != "" {
		req.Header.Set("Authorization", "Bearer "+c.Token)
	} else if c.Password != "" {
		req.SetBasicAuth(c.Username, c.Password)
	}
	return req, nil
}

var errTooLarge = fmt.Errorf("the answer is larger than %d MiB", maxResponse>>20)

func (c *client) exchange(req *http.Request, write bool) (_ *reply, err error) {
	var response *http.Response
	if write {
		response, err = c.writes.Do(req)
	} else if again, unread := retryablehttp.FromRequest(req); unread != nil {
		err = unread
	} else {
		response, err = c.reads.Do(again)
	}
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	r := &reply{status: response.StatusCode, header: response.Header}
	if response.ContentLength <= maxResponse {
		if r.raw, err = io.ReadAll(io.LimitReader(response.Body, maxResponse+1)); err != nil {
			return nil, err
		}
	}
	if response.ContentLength > maxResponse || len(r.raw) > maxResponse {
		return nil, errTooLarge
	}
	r.nodes, r.malformed = c.library.parse(r.raw)
	c.log(false, "response", r.nodes, "status", strconv.Itoa(r.status), "etag", r.header.Get("ETag"), "bytes", strconv.Itoa(len(r.raw)))
	return r, nil
}

// log traces a message as XML, in which secrets can be found and masked. It
// leaves out the credentials, and a body that does not parse.
func (c *client) log(sent bool, kind string, body []*xmltree.Node, attrs ...string) {
	if c.trace == nil {
		return
	}
	message := xmltree.New("", kind, body...)
	for i := 0; i < len(attrs); i += 2 {
		// Unescaped, so that a secret key is recognised.
		if value, _ := url.PathUnescape(attrs[i+1]); value != "" {
			message.SetAttr("", "", attrs[i], value)
		}
	}
	c.trace("", sent, untyped(message).Bytes())
}

// parse goes by the content: servers are loose with media types.
func (l library) parse(body []byte) ([]*xmltree.Node, error) {
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		return nil, nil
	case isJSON(body):
		nodes, err := l.fromJSON(body)
		keysFirst(nodes)
		return nodes, err
	}
	root, err := xmltree.ParseLenient(body)
	if err != nil {
		return nil, err
	}
	return []*xmltree.Node{root}, nil
}

func isJSON(body []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(body), []byte("{")) }

func (r *reply) ok() bool { return r.status/100 == 2 }

// root holds the reply's nodes.
func (r *reply) root() *xmltree.Node { return xmltree.New("", "", r.nodes...) }

// tag returns a strong entity tag: a weak one never satisfies If-Match.
func (r *reply) tag() string {
	if tag := r.header.Get("ETag"); !strings.HasPrefix(tag, "W/") {
		return tag
	}
	return ""
}

var advice = map[int]string{
	http.StatusUnauthorized:  "check username and the password, token or client certificate",
	http.StatusForbidden:     "check what the account may do",
	http.StatusNotAcceptable: "check the inventory's encoding",
}

// refusal returns the errors in an errors or a yang-patch-status document.
func (r *reply) refusal() *driver.Error {
	root := r.root()
	if r.malformed != nil {
		root.Children = secret.FromJSON(r.raw) // error-info need not keep to YANG's names
	}
	e := &driver.Error{}
	var messages []string
	for i, said := range root.Outermost("error") {
		tag, path := said.Child("error-tag").Value(), said.Child("error-path").Value()
		if i == 0 {
			e.Tag, e.Path = tag, path
		}
		text := xmldiff.Details(xmldiff.Clip(cmp.Or(said.Child("error-message").Value(), tag), maxMessage), path,
			said.Child("error-info"), xmltree.Leaf("", "app-tag", said.Child("error-app-tag").Value()))
		if text != "" && len(messages) < maxErrors {
			messages = append(messages, text)
		}
	}
	e.Message = "HTTP " + strconv.Itoa(r.status)
	if text := cmp.Or(strings.Join(messages, "; "), http.StatusText(r.status)); text != "" {
		e.Message = fmt.Sprintf("%s (%s)", text, e.Message)
	}
	if r.status/100 == 3 {
		e.Message += "; a redirect is followed only by reads, and only on the device itself: check host, port and restconf_root"
	} else if hint := advice[r.status]; hint != "" {
		e.Message += "; " + hint
	}
	if r.locked() {
		e.Kind = driver.ErrLocked
	}
	return e
}
