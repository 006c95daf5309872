package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-retryablehttp"

	"github.com/lockstep-netconf/lockstep/internal/service/wire"
)

const (
	shortestPause = 100 * time.Millisecond
	longestPause  = 2 * time.Second
	// answerWithin bounds one attempt at a request that waits for no device.
	answerWithin = time.Minute
	maxAnswer    = 1 << 30
	maxProblem   = 1 << 20
)

// A Request is a call of one of the routes in package wire.
type Request struct {
	// Path follows /v1.
	Path  string
	Query url.Values
	// Body is sent as JSON, unless it is a Change.
	Body any
	// Slow means that the answer waits for devices, and so has no time limit.
	Slow bool
}

// transactionPath is the Path of a transaction, or of what is under it.
func transactionPath(id string, under ...string) string {
	path := "/transactions"
	for _, segment := range append([]string{id}, under...) {
		// A dot is escaped so that no router takes ".." for a step up.
		path += "/" + strings.ReplaceAll(url.PathEscape(segment), ".", "%2E")
	}
	return path
}

// Get decodes the answer into result.
func (c *Client) Get(ctx context.Context, r Request, result any) error {
	return (&call{Client: c, Request: r, method: http.MethodGet, acts: r.Slow}).do(ctx, result)
}

// A call is a request through all its attempts.
type call struct {
	*Client
	Request
	method string
	key    string // the idempotency key
	acts   bool   // it does more than read the store
	// patient gives it ReconnectFor from the start.
	patient bool
	// unwanted, if set, reports that it need not be repeated unless it may have been taken.
	unwanted func() bool

	// open counts the times that it was sent and not refused. The transport can
	// send it twice in one attempt.
	open   atomic.Int32
	failed time.Time // when the first attempt did
	answer []byte
}

func (c *call) uncertain() bool { return c.open.Load() > 0 }

func (c *call) do(ctx context.Context, result any) error {
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{WroteHeaders: func() { c.open.Add(1) }})
	request, err := c.build(ctx)
	if err != nil {
		return err
	}
	transport := *c.http
	if !c.Slow {
		transport.Timeout = answerWithin
	}
	response, err := (&retryablehttp.Client{
		HTTPClient: &transport, RetryMax: math.MaxInt32, RetryWaitMin: shortestPause, RetryWaitMax: longestPause,
		CheckRetry: c.judge, ErrorHandler: retryablehttp.PassthroughErrorHandler,
		Backoff: func(shortest, longest time.Duration, attempt int, response *http.Response) time.Duration {
			return min(retryablehttp.DefaultBackoff(shortest, longest, attempt, response), longest)
		},
	}).Do(request)
	if response != nil {
		_ = response.Body.Close() // judge has read it
	}
	if err == nil {
		if err = json.Unmarshal(c.answer, result); err != nil {
			err = fmt.Errorf("%s does not answer as a Lockstep service: %w", c.base, err)
		}
	}
	if err != nil && c.acts && c.uncertain() {
		return fmt.Errorf("%w, as the service may have taken the request: %w", ErrUnknown, err)
	}
	if change, ok := c.Body.(*Change); ok {
		return change.locate(err)
	}
	return err
}

func (c *call) build(ctx context.Context) (request *retryablehttp.Request, err error) {
	var body []byte
	contentType := "application/json"
	if change, ok := c.Body.(*Change); ok {
		body, contentType = change.body, change.contentType()
	} else if c.Body != nil {
		if body, err = json.Marshal(c.Body); err != nil {
			return nil, err
		}
	}
	if request, err = retryablehttp.NewRequestWithContext(ctx, c.method, c.url(c.Request), body); err != nil {
		return nil, err
	}
	if c.authorize(request.Header); body != nil {
		request.Header.Set("Content-Type", contentType)
	}
	if c.key != "" {
		request.Header.Set("Idempotency-Key", c.key)
	}
	return request, nil
}

func (c *Client) url(r Request) string {
	return strings.TrimSuffix(c.base+"/v1"+r.Path+"?"+r.Query.Encode(), "?")
}

func (c *Client) authorize(h http.Header) { h.Set("Authorization", "Bearer "+c.config.Token) }

// judge reads an attempt's answer, and says whether to try again.
func (c *call) judge(ctx context.Context, response *http.Response, err error) (again bool, _ error) {
	switch {
	case err != nil:
		again, err = c.unanswered(err)
	case response.StatusCode/100 == 2:
		if c.answer, err = io.ReadAll(io.LimitReader(response.Body, maxAnswer)); err != nil {
			again, err = true, fmt.Errorf("the answer from %s broke off: %w", c.base, err)
		}
	default:
		again, err = c.declined(response)
	}
	if !again || ctx.Err() != nil {
		return false, err
	}
	if c.failed.IsZero() {
		c.failed = time.Now()
	}
	patience := c.config.RetryFor
	if c.patient || c.acts && c.uncertain() {
		patience = c.config.ReconnectFor
	} else if c.unwanted != nil && c.unwanted() {
		patience = 0
	}
	return time.Since(c.failed) < patience, err
}

func (c *call) unanswered(err error) (again bool, _ error) {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err // without the query, which can hold a variable's value
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return false, fmt.Errorf("%s is not trusted: %w; name its authority with --ca-file", c.base, err)
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" && strings.Contains(op.Error(), "certificate") {
		c.refused() // in TLS 1.3, the refusal comes after the request has gone
		return false, fmt.Errorf("%s refuses the connection: %w; give a certificate that it trusts with --cert-file", c.base, err)
	}
	return !errors.Is(err, http.ErrSchemeMismatch), fmt.Errorf("no answer from %s: %w", c.base, err)
}

func (c *call) refused() {
	if c.uncertain() {
		c.open.Add(-1)
	}
}

// declined reads an answer that is not a success. A gateway's 5xx says nothing
// of what the service behind it has done.
func (c *call) declined(response *http.Response) (again bool, err error) {
	status, problem := response.StatusCode, &wire.Problem{}
	own := json.NewDecoder(io.LimitReader(response.Body, maxProblem)).Decode(problem) == nil && problem.Status == status
	if status < http.StatusInternalServerError || own && status == http.StatusServiceUnavailable {
		c.refused()
	}
	again = status == http.StatusTooManyRequests || status == http.StatusRequestTimeout || status > http.StatusNotImplemented
	switch {
	case status/100 == 3:
		return false, fmt.Errorf("%s redirects to %.200q, where the token is not sent; give --server the service's own URL", c.base, response.Header.Get("Location"))
	case !own:
		return again, fmt.Errorf("%s answers %d %s, and not as a Lockstep service does", c.base, status, http.StatusText(status))
	}
	problem.Detail = cmp.Or(problem.Detail, problem.Title)
	if status == http.StatusUnauthorized {
		return false, fmt.Errorf("%w; check LOCKSTEP_TOKEN or --token-file", problem)
	}
	return again, problem
}
