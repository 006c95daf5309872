package ncrpc

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

// This file bounds the memory that large replies take, over all sessions. They
// queue once to be read, and again to be parsed, since a tree is ten times its
// text. No request ever waits, nor does a small reply.

const (
	largeReply  = 64 << 10
	readBudget  = 40 << 20
	parseBudget = 12 << 20
	// firstGuess stands for the size of a reply until a large one has been seen.
	firstGuess = 3 << 20
	// turnLength is how long a slow device can keep the others waiting.
	turnLength = 2 * time.Second
	// defaultPatience applies outside Hold.
	defaultPatience = 10 * time.Second
)

// An intake is the two queues.
type intake struct {
	reading, parsing *semaphore.Weighted
	lastSize         atomic.Int64 // of the latest large reply
}

func newIntake() *intake {
	in := &intake{reading: semaphore.NewWeighted(readBudget), parsing: semaphore.NewWeighted(parseBudget)}
	in.lastSize.Store(firstGuess)
	return in
}

// Memory is the process's, and so is its budget.
var processIntake = newIntake()

// A Pauser is a transport that would otherwise buffer what is not being read.
type Pauser interface {
	// Pause leaves input in the network until resume is called.
	Pause() (resume func())
}

// A share is one session's part of the intake.
type share struct {
	mu       sync.Mutex // guards all below
	holds    int
	patience time.Duration // what is left of it
	turns    []func()      // each gives one back
	lapse    *time.Timer
	stop     context.CancelFunc // ends a wait
	ended    bool
}

// Hold counts the large replies from now on against the budget until done is
// called, which is for when the caller has finished with their trees. Together
// they wait for room no longer than patience, and then go over the budget. The
// outermost Hold sets the patience.
func (s *Session) Hold(patience time.Duration) (done func()) {
	h := &s.share
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.holds++; h.holds == 1 {
		h.patience = patience
	}
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.holds--; h.holds == 0 {
			h.giveBack()
		}
	}
}

// giveBack needs mu.
func (h *share) giveBack() {
	if h.lapse != nil {
		h.lapse.Stop()
	}
	for _, release := range h.turns {
		release()
	}
	h.turns, h.lapse = nil, nil
}

func (h *share) release() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.giveBack()
}

// end is for a session that is dead.
func (h *share) end() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.ended = true; h.stop != nil {
		h.stop()
	}
	h.giveBack()
}

// queue waits for room for n bytes. The wait is ours, so it does not count as
// the device's silence.
func (s *Session) queue(room *semaphore.Weighted, n int64) {
	h := &s.share
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.holds == 0 || h.ended {
		return
	}
	if h.lapse != nil {
		h.lapse.Stop()
	}
	ctx, stop := context.WithTimeout(context.Background(), h.patience)
	defer stop()
	h.stop = stop
	h.mu.Unlock()

	start := time.Now()
	s.dog.excuse(true)
	if p, ok := s.transport.(Pauser); ok {
		defer p.Pause()()
	}
	err := room.Acquire(ctx, n)
	s.dog.excuse(false)

	h.mu.Lock()
	if h.patience -= time.Since(start); err == nil {
		h.turns = append(h.turns, func() { room.Release(n) })
	}
	if h.lapse = time.AfterFunc(turnLength, h.release); h.holds == 0 || h.ended {
		h.giveBack()
	}
}

// metered is a session's input. Only the goroutine that receives uses it.
type metered struct {
	s    *Session
	from watched
	read int // since messages were last handed on
}

func (m *metered) Read(p []byte) (int, error) {
	n, err := m.from.Read(p)
	if m.read += n; m.read > largeReply && m.read-n <= largeReply {
		// Holding one turn while waiting for an earlier kind could deadlock.
		m.s.share.release()
		// A pipeline has two large replies at most, as a rule.
		replies := int64(min(max(m.s.due(), 1), 2))
		m.s.queue(m.s.intake.reading, min(replies*m.s.intake.lastSize.Load(), readBudget))
	}
	return n, err
}

// due returns how many replies to the oldest write are still to be delivered.
func (s *Session) due() (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for n < len(s.pending) && s.pending[n].batch == s.pending[0].batch {
		n++
	}
	return n
}

// gather returns the next message. After a large one it also reads the rest of
// that pipeline's replies, so that no turn at parsing is spent on the network.
// Messages can come with an error.
func (m *metered) gather(next func() ([]byte, error)) (msgs [][]byte, err error) {
	defer func() { m.read = 0 }()
	total, largest := 0, 0
	for {
		var msg []byte
		if msg, err = next(); err != nil {
			break
		}
		msgs, total, largest = append(msgs, msg), total+len(msg), max(largest, len(msg))
		if total <= largeReply || len(msgs) >= m.s.due() {
			break
		}
		m.s.dog.progress(true)
	}
	if total > largeReply {
		m.s.intake.lastSize.Store(int64(largest))
		m.s.queue(m.s.intake.parsing, min(int64(total), parseBudget))
	}
	return msgs, err
}
