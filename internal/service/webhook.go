package service

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/hashicorp/go-retryablehttp"

	"github.com/lockstep-netconf/lockstep/internal/service/wire"
)

const (
	hookDrift = "drift"
	// maxUndelivered bounds the memory that a receiver that is down can take.
	maxUndelivered = 1000
	// hookGrace is how long a service that stops waits for its last deliveries.
	hookGrace = 5 * time.Second
)

var hookEvents = []string{string(wire.AwaitingApproval), wire.KindDone, hookDrift}

type webhook struct {
	name, url, secret string
	events, groups    []string
}

type delivery struct {
	to   webhook
	body wire.Hook
}

// A sender delivers to each webhook in order, and to none at the cost of another.
type sender struct {
	service *Service
	client  *retryablehttp.Client
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu     sync.Mutex // guards queues
	queues map[string]chan delivery
}

func newSender(s *Service) *sender {
	client := retryablehttp.NewClient()
	client.Logger, client.ErrorHandler = nil, retryablehttp.PassthroughErrorHandler // its own words quote the URL
	client.RetryMax, client.RetryWaitMin, client.RetryWaitMax = 8, 250*time.Millisecond, 30*time.Second
	client.Backoff = func(least, most time.Duration, try int, resp *http.Response) time.Duration {
		return min(retryablehttp.DefaultBackoff(least, most, try, resp), most)
	}
	client.HTTPClient.Timeout = 10 * time.Second
	client.HTTPClient.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	h := &sender{service: s, client: client, queues: map[string]chan delivery{}}
	h.ctx, h.cancel = context.WithCancel(context.Background())
	return h
}

// send never waits. The places are those of the transaction, or those that have drifted.
func (h *sender) send(body wire.Hook, places []place) {
	w := h.service.world.Load()
	body.At = time.Now()
	for _, to := range w.webhooks {
		own := slices.DeleteFunc(slices.Clone(places), func(p place) bool { return !w.covers(to.groups, []place{p}) })
		wanted := len(own) == len(places)
		if body.Event == hookDrift {
			body.Drifted, wanted = names(own), len(own) > 0
		}
		if !wanted || len(to.events) > 0 && !slices.Contains(to.events, body.Event) {
			continue
		}
		select {
		case h.queue(to.name) <- delivery{to, body}:
		default:
			h.failed(to, errors.New("too many are waiting for it"))
		}
	}
}

func (h *sender) queue(name string) chan delivery {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.queues[name] == nil {
		queue := make(chan delivery, maxUndelivered)
		h.queues[name] = queue
		h.workers.Go(func() {
			for d := range queue {
				if err := h.deliver(d); err != nil {
					h.failed(d.to, err)
				}
			}
		})
	}
	return h.queues[name]
}

func (h *sender) deliver(d delivery) error {
	body, err := json.Marshal(d.body)
	if err != nil {
		return err
	}
	req, err := retryablehttp.NewRequestWithContext(h.ctx, http.MethodPost, d.to.url, body)
	if err != nil {
		return err
	}
	now := strconv.FormatInt(time.Now().Unix(), 10)
	mac := hmac.New(sha256.New, []byte(d.to.secret))
	mac.Write(slices.Concat([]byte(now+"."), body))
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Lockstep-Delivery", rand.Text())
	req.Header.Set("Lockstep-Timestamp", now)
	req.Header.Set("Lockstep-Signature", fmt.Sprintf("sha256=%x", mac.Sum(nil)))
	resp, err := h.client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		return fmt.Errorf("it answered %d", resp.StatusCode)
	}
	return nil
}

func (h *sender) failed(to webhook, err error) {
	if quoted, ok := errors.AsType[*url.Error](err); ok {
		err = quoted.Err // a URL can hold a token
	}
	h.service.metrics.undelivered.Inc()
	h.service.Log.Warn().Err(err).Str("webhook", to.name).Msg("a webhook was not delivered")
}

// close comes after the last send.
func (h *sender) close(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, hookGrace)
	defer cancel()
	context.AfterFunc(ctx, h.cancel)
	for _, queue := range h.queues {
		close(queue)
	}
	h.workers.Wait()
	h.client.HTTPClient.CloseIdleConnections()
}
