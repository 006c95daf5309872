// Package webhook tells other systems of approvals, results and drift.
package webhook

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

	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
)

const (
	// Drift is the event of devices that have newly drifted.
	Drift = "drift"
	// maxUndelivered bounds the memory that a receiver that is down can take.
	maxUndelivered = 1000
	// grace is how long a service that stops waits for its last deliveries.
	grace = 5 * time.Second
)

// Events are those that a receiver can ask for.
var Events = []string{string(wire.AwaitingApproval), wire.KindDone, Drift}

// A Receiver is a configured webhook.
type Receiver struct {
	Name, URL, Secret string
	Events, Groups    []string
}

type delivery struct {
	to   Receiver
	body wire.Hook
}

// A Sender delivers to each webhook in order, and to none at the cost of another.
type Sender struct {
	onFailure func(receiver string, err error)
	client    *retryablehttp.Client
	ctx       context.Context
	cancel    context.CancelFunc
	workers   sync.WaitGroup

	mu     sync.Mutex // guards queues
	queues map[string]chan delivery
}

// NewSender returns a sender that tells onFailure of each delivery that it gives up on.
func NewSender(onFailure func(receiver string, err error)) *Sender {
	client := retryablehttp.NewClient()
	client.Logger, client.ErrorHandler = nil, retryablehttp.PassthroughErrorHandler // its own words quote the URL
	client.RetryMax, client.RetryWaitMin, client.RetryWaitMax = 8, 250*time.Millisecond, 30*time.Second
	client.Backoff = func(least, most time.Duration, try int, resp *http.Response) time.Duration {
		return min(retryablehttp.DefaultBackoff(least, most, try, resp), most)
	}
	client.HTTPClient.Timeout = 10 * time.Second
	client.HTTPClient.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	s := &Sender{onFailure: onFailure, client: client, queues: map[string]chan delivery{}}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

// Send never waits. The devices are those of the transaction, or those that have drifted.
func (s *Sender) Send(receivers []Receiver, inv access.Inventory, body wire.Hook, devices []access.Device) {
	body.At = time.Now()
	for _, to := range receivers {
		own := slices.DeleteFunc(slices.Clone(devices), func(p access.Device) bool { return !inv.Covers(to.Groups, []access.Device{p}) })
		wanted := len(own) == len(devices)
		if body.Event == Drift {
			body.Drifted, wanted = access.Names(own), len(own) > 0
		}
		if !wanted || len(to.Events) > 0 && !slices.Contains(to.Events, body.Event) {
			continue
		}
		select {
		case s.queue(to.Name) <- delivery{to, body}:
		default:
			s.failed(to, errors.New("too many are waiting for it"))
		}
	}
}

func (s *Sender) queue(name string) chan delivery {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.queues[name] == nil {
		queue := make(chan delivery, maxUndelivered)
		s.queues[name] = queue
		s.workers.Go(func() {
			for d := range queue {
				if err := s.deliver(d); err != nil {
					s.failed(d.to, err)
				}
			}
		})
	}
	return s.queues[name]
}

func (s *Sender) deliver(d delivery) error {
	body, err := json.Marshal(d.body)
	if err != nil {
		return err
	}
	req, err := retryablehttp.NewRequestWithContext(s.ctx, http.MethodPost, d.to.URL, body)
	if err != nil {
		return err
	}
	now := strconv.FormatInt(time.Now().Unix(), 10)
	mac := hmac.New(sha256.New, []byte(d.to.Secret))
	mac.Write(slices.Concat([]byte(now+"."), body))
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Lockstep-Delivery", rand.Text())
	req.Header.Set("Lockstep-Timestamp", now)
	req.Header.Set("Lockstep-Signature", fmt.Sprintf("sha256=%x", mac.Sum(nil)))
	resp, err := s.client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		return fmt.Errorf("it answered %d", resp.StatusCode)
	}
	return nil
}

func (s *Sender) failed(to Receiver, err error) {
	if quoted, ok := errors.AsType[*url.Error](err); ok {
		err = quoted.Err // a URL can hold a token
	}
	s.onFailure(to.Name, err)
}

// Close comes after the last Send.
func (s *Sender) Close(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, grace)
	defer cancel()
	context.AfterFunc(ctx, s.cancel)
	for _, queue := range s.queues {
		close(queue)
	}
	s.workers.Wait()
	s.client.HTTPClient.CloseIdleConnections()
}
