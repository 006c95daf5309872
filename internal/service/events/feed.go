// Package events keeps what transactions do, for the streams that clients follow.
package events

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/txn"
)

// A Feed keeps events for readers that each go at their own pace, so that none
// can hold up a transaction.
type Feed struct {
	// epoch tells its event IDs from those of another feed or an earlier process.
	epoch string
	limit int

	mu      sync.Mutex // guards the fields below
	items   []item
	dropped int
	grown   chan struct{} // closed by the next add, if anyone waits
}

type item struct {
	wire.Event
	devices []access.Device
}

// NewFeed returns a feed that keeps at most limit events.
func NewFeed(limit int) *Feed { return &Feed{epoch: strings.ToLower(rand.Text()[:8]), limit: limit} }

// State is the event of a new status.
func State(id string, status txn.Status) wire.Event {
	e := wire.Event{Kind: wire.KindState, Event: txn.Event{Transaction: id}, Status: status, At: time.Now()}
	if wire.Over(status) {
		e.Kind = wire.KindDone
	}
	return e
}

// Add appends an event, for the readers whose groups cover the devices.
func (f *Feed) Add(e wire.Event, devices []access.Device) {
	e.At = time.Now()
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.items) == f.limit {
		f.items = slices.Clone(f.items[f.limit/2:]) // readers may hold the old
		f.dropped += f.limit / 2
	}
	f.items = append(f.items, item{e, devices})
	if f.grown != nil {
		close(f.grown)
		f.grown = nil
	}
}

// after returns the items that follow the nth, the number of the last, and a signal of more.
func (f *Feed) after(n int) ([]item, int, <-chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.grown == nil {
		f.grown = make(chan struct{})
	}
	return f.items[min(max(n-f.dropped, 0), len(f.items)):], f.dropped + len(f.items), f.grown
}

// A Numbered event has the ID to resume after.
type Numbered struct {
	ID string
	wire.Event
}

// A Stream is one reader's position in a feed.
type Stream struct {
	feed *Feed
	read int
	// A single transaction's stream ends with "done"; one of a feed that cannot grow is told once.
	single, once bool
}

// All returns a stream of many transactions: after lastID, or from now for none.
func (f *Feed) All(lastID string) *Stream {
	stream := &Stream{feed: f}
	_, last, _ := f.after(0)
	text, ours := strings.CutPrefix(lastID, f.epoch+"-")
	if n, err := strconv.Atoi(text); ours && err == nil {
		stream.read = max(min(n, last), 0)
	} else if lastID == "" {
		stream.read = last
	}
	return stream
}

// Single returns a stream of one transaction: after lastID, or from the start for none.
func (f *Feed) Single(lastID string, once bool) *Stream {
	stream := f.All(cmp.Or(lastID, f.epoch+"-0"))
	stream.single, stream.once = true, once
	if items, last, _ := f.after(0); len(items) > 0 && items[len(items)-1].Kind == wire.KindDone {
		stream.read = min(stream.read, last-1) // every stream ends with it
	}
	return stream
}

// Next waits for events, or until ctx ends or stopped is closed. It returns those
// whose devices are visible, and whether there can be more.
func (st *Stream) Next(ctx context.Context, stopped <-chan struct{}, visible func([]access.Device) bool) (events []Numbered, more bool) {
	items, last, grown := st.feed.after(st.read)
	more = !st.once
	if len(items) == 0 {
		select {
		case <-grown:
		case <-ctx.Done():
		case <-stopped:
			more = false
		}
		items, last, _ = st.feed.after(st.read)
	}
	for i, it := range items {
		if visible(it.devices) {
			events = append(events, Numbered{st.feed.epoch + "-" + strconv.Itoa(last-len(items)+i+1), it.Event})
		}
		more = more && (!st.single || it.Kind != wire.KindDone)
	}
	st.read = last
	return events, more
}
