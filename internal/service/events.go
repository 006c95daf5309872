package service

import (
	"context"
	"crypto/rand"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/txn"
)

const (
	maxSteps    = 100_000 // events kept of one transaction
	maxChanges  = 10_000  // events kept of all transactions' states
	maxFinished = 32      // transactions whose events are kept after their end
)

// A feed keeps events for readers that each go at their own pace, so that none
// can hold up a transaction.
type feed struct {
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
	places []place
}

func newFeed(limit int) *feed { return &feed{epoch: strings.ToLower(rand.Text()[:8]), limit: limit} }

func stateEvent(id string, status txn.Status) wire.Event {
	e := wire.Event{Kind: wire.KindState, Event: txn.Event{Transaction: id}, Status: status, At: time.Now()}
	if wire.Over(status) {
		e.Kind = wire.KindDone
	}
	return e
}

func (f *feed) add(e wire.Event, places []place) {
	e.At = time.Now()
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.items) == f.limit {
		f.items = slices.Clone(f.items[f.limit/2:]) // readers may hold the old
		f.dropped += f.limit / 2
	}
	f.items = append(f.items, item{e, places})
	if f.grown != nil {
		close(f.grown)
		f.grown = nil
	}
}

// after returns the items that follow the nth, the number of the last, and a signal of more.
func (f *feed) after(n int) ([]item, int, <-chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.grown == nil {
		f.grown = make(chan struct{})
	}
	return f.items[min(max(n-f.dropped, 0), len(f.items)):], f.dropped + len(f.items), f.grown
}

// A Stream is one reader's place in a feed.
type Stream struct {
	service *Service
	feed    *feed
	read    int
	// A single transaction ends with "done"; one that has no job is told once.
	single, once bool
}

// A Numbered event has the ID to resume after.
type Numbered struct {
	ID string
	wire.Event
}

// Follow returns the events after lastID: those of one transaction, or for an
// empty ref the changes of state of all.
func (s *Service) Follow(ctx context.Context, who wire.Identity, ref, lastID string) (*Stream, error) {
	stream := &Stream{service: s, feed: s.changes, single: ref != ""}
	if ref != "" {
		id, err := s.resolve(ctx, who, ref)
		if err != nil {
			return nil, err
		}
		if err := s.refresh(ctx, id); err != nil {
			return nil, err
		}
		j := s.recent(id)
		report, err := s.report(ctx, id, false)
		if err != nil {
			return nil, err
		}
		stream.feed = newFeed(2)
		stream.feed.add(stateEvent(id, report.Status), nil)
		if j != nil {
			// Its own feed is stale if recovery has settled it since.
			if _, result := j.snapshot(); result == nil || !wire.Over(report.Status) || result.Status == report.Status {
				stream.feed = j.events
			}
		}
		stream.once = j == nil
	}
	items, last, _ := stream.feed.after(0)
	text, ours := strings.CutPrefix(lastID, stream.feed.epoch+"-")
	if n, err := strconv.Atoi(text); ours && err == nil {
		stream.read = max(min(n, last), 0)
	} else if lastID == "" && ref == "" {
		stream.read = last
	}
	if stream.single && len(items) > 0 && items[len(items)-1].Kind == wire.KindDone {
		stream.read = min(stream.read, last-1) // every stream ends with it
	}
	return stream, nil
}

// Next waits for events that the identity can see, or until ctx ends. It also
// reports whether there can be more.
func (st *Stream) Next(ctx context.Context, who wire.Identity) (events []Numbered, more bool) {
	items, last, grown := st.feed.after(st.read)
	more = !st.once
	if len(items) == 0 {
		select {
		case <-grown:
		case <-ctx.Done():
		case <-st.service.stopped:
			more = false
		}
		items, last, _ = st.feed.after(st.read)
	}
	w := st.service.world.Load()
	for i, it := range items {
		if w.covers(who.Groups, it.places) {
			events = append(events, Numbered{st.feed.epoch + "-" + strconv.Itoa(last-len(items)+i+1), it.Event})
		}
		more = more && (!st.single || it.Kind != wire.KindDone)
	}
	st.read = last
	return events, more
}
