package ncrpc

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"
)

const (
	defaultIdle  = 2 * time.Minute
	defaultTotal = 10 * time.Minute
	// writeSlice is how much of a long request counts as a sign of life.
	writeSlice = 256 << 10
)

// Tuning is what a kind of device needs of a session. The zero value suits a
// server that follows the RFCs.
type Tuning struct {
	// NoPipeline waits for each reply before the next request.
	NoPipeline bool
	// MaxChunk caps the chunks of NETCONF 1.1. The default is 4096 bytes.
	MaxChunk int
	// Pad keeps every terminator from crossing a multiple of 4096 bytes.
	Pad bool
	// Pause is the least time between the hellos and the first request.
	Pause time.Duration
	// Idle is the longest silence while a reply is due. The default is
	// Options.Timeout, or else two minutes.
	Idle time.Duration
	// ByteReferences is for a device that keeps text as bytes, and spells each
	// one above 127 as a character reference.
	ByteReferences bool
}

// Tune replaces the tuning, from the next request on. It is for when the hello
// has told what the device is.
func (s *Session) Tune(t Tuning) { s.tuning.Store(&t) }

// limits returns how long one reply may take, and how long a silence may last.
func (s *Session) limits() (total, idle time.Duration) {
	idle = cmp.Or(s.tuning.Load().Idle, s.opts.Timeout, defaultIdle)
	return cmp.Or(s.opts.Timeout, max(defaultTotal, idle)), idle
}

func silence(d time.Duration) error {
	return fmt.Errorf("no answer within %v: %w", d, context.DeadlineExceeded)
}

// A watchdog ends a session whose reply is late.
type watchdog struct {
	mu          sync.Mutex // guards all below
	total, idle time.Duration
	slow, quiet *time.Timer // nil between exchanges
	excused     bool
}

func (w *watchdog) start(total, idle time.Duration, fail func(error)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.total, w.idle = total, idle
	w.slow = time.AfterFunc(total, func() { fail(silence(total)) })
	w.quiet = time.AfterFunc(idle, func() { fail(silence(idle)) })
}

// progress notes that bytes have moved, and whether a further reply is now due.
func (w *watchdog) progress(nextReply bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.slow == nil || w.excused {
		return
	}
	w.quiet.Reset(w.idle)
	if nextReply {
		w.slow.Reset(w.total)
	}
}

// excuse stops the timers, or starts them anew.
func (w *watchdog) excuse(excused bool) {
	w.mu.Lock()
	if w.excused = excused; excused && w.slow != nil {
		w.slow.Stop()
		w.quiet.Stop()
	}
	w.mu.Unlock()
	w.progress(true)
}

func (w *watchdog) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.slow.Stop()
	w.quiet.Stop()
	w.slow, w.quiet = nil, nil
}

// watched tells a watchdog of a stream's progress.
type watched struct {
	stream io.ReadWriter
	dog    *watchdog
}

func (w watched) Read(p []byte) (int, error) {
	n, err := w.stream.Read(p)
	if n > 0 {
		w.dog.progress(false)
	}
	return n, err
}

// Write does not count a short request, or nudges would keep a dead session alive.
func (w watched) Write(p []byte) (written int, err error) {
	for part := range slices.Chunk(p, writeSlice) {
		if written > 0 {
			w.dog.progress(false)
		}
		n, err := w.stream.Write(part)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}
