package client

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/service/wire"
)

const (
	// longestSilence is how long a stream is trusted without a byte.
	longestSilence = 30 * time.Second
	maxEvent       = 4 << 20
)

// Submit makes one transaction, however often the request has to be sent.
// Cancelling ctx stops it only while the service cannot have taken it.
func (c *Client) Submit(ctx context.Context, r Request) (*wire.Report, error) {
	if ctx.Err() != nil {
		return nil, errors.New("interrupted before anything was sent")
	}
	submit := &call{Client: c, Request: r, method: http.MethodPost, acts: true, key: rand.Text(), unwanted: func() bool { return ctx.Err() != nil }}
	var report wire.Report
	err := submit.do(context.WithoutCancel(ctx), &report)
	if err == nil && report.ID == "" {
		err = fmt.Errorf("%w: the answer from %s names no transaction", ErrUnknown, c.base)
	}
	if errors.Is(err, ErrUnknown) {
		err = fmt.Errorf("%w\nLook at `lockstep history` before you run it again", err)
	}
	return &report, err
}

// A Watcher hears of a transaction that is followed, from more than one goroutine.
type Watcher struct {
	Event func(wire.Event)
	// Trouble hears of what goes wrong without ending the wait.
	Trouble func(error)
}

// Follow returns a transaction's report once it is over. Cancelling ctx cancels
// the transaction, and the wait goes on. Every error matches ErrUnknown.
func (c *Client) Follow(ctx context.Context, id string, w Watcher) (*wire.Report, error) {
	waiting, done := context.WithCancel(context.WithoutCancel(ctx))
	defer done()
	defer context.AfterFunc(ctx, func() {
		cancel := &call{Client: c, Request: Request{Path: transactionPath(id, "cancel")}, method: http.MethodPost, patient: true}
		err := cancel.do(waiting, &wire.Report{})
		if problem, ok := errors.AsType[*wire.Problem](err); err != nil && waiting.Err() == nil && (!ok || problem.Status != http.StatusConflict) {
			w.Trouble(fmt.Errorf("the transaction goes on, as it could not be cancelled: %w", err))
		}
	})()

	// The stream is only for progress. The outcome is always read from the report.
	var last string
	for pause, told := shortestPause, false; ; pause = min(2*pause, longestPause) {
		if err := c.stream(waiting, id, &last, w.Event); err != nil && !told {
			told = true
			w.Trouble(fmt.Errorf("lost the progress of transaction %s, and asking again: %w", id, err))
		}
		var report wire.Report
		get := &call{Client: c, Request: Request{Path: transactionPath(id)}, method: http.MethodGet, patient: true}
		err := get.do(waiting, &report)
		if err == nil && report.ID != id {
			err = fmt.Errorf("%s answers with no report of it", c.base)
		}
		if err != nil {
			return nil, fmt.Errorf("%w: the service has taken transaction %s, but then: %w\nRun `lockstep show %[2]s` when it is back", ErrUnknown, id, err)
		}
		if wire.Over(report.Status) {
			return &report, nil
		}
		time.Sleep(pause)
	}
}

// stream passes on the events after last. It returns nil at the end of the
// transaction, or after a long silence.
func (c *Client) stream(ctx context.Context, id string, last *string, handle func(wire.Event)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	silence := time.AfterFunc(longestSilence, cancel)
	defer silence.Stop()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.url(Request{Path: transactionPath(id, "events")}), nil)
	if err != nil {
		return err
	}
	request.Header.Set("Accept", "text/event-stream")
	if c.authorize(request.Header); *last != "" {
		request.Header.Set("Last-Event-ID", *last)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the service answers %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	err = readEvents(response.Body, last, handle, func() { silence.Reset(longestSilence) })
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// readEvents reads server-sent events up to "done". An event counts, and its id
// is kept, only once it has come whole.
func readEvents(r io.Reader, last *string, handle func(wire.Event), alive func()) error {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxEvent)
	id, data := *last, []byte(nil)
	for lines.Scan() {
		alive()
		switch field, value, _ := strings.Cut(lines.Text(), ":"); {
		case field == "id":
			id = strings.TrimSpace(value)
		case field == "data":
			if data = append(append(data, value...), '\n'); len(data) > maxEvent {
				return bufio.ErrTooLong
			}
		case lines.Text() == "":
			var e wire.Event
			unreadable := json.Unmarshal(data, &e)
			if unreadable == nil {
				handle(e)
			}
			if *last, data = id, nil; unreadable == nil && e.Kind == wire.KindDone {
				return nil
			}
		}
	}
	if err := lines.Err(); err != nil {
		return err
	}
	return errors.New("the connection ended")
}
