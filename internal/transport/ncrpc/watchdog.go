package ncrpc

import (
	"io"
	"slices"
	"sync"
	"time"
)

// writeSlice is how much of a long request counts as a sign of life.
const writeSlice = 256 << 10

// A watchdog ends a session whose reply is late.
type watchdog struct {
	fail func(error)

	mu                sync.Mutex // guards all below
	total, idle       time.Duration
	due, heard        time.Time // when the reply became due, and when bytes last moved
	watching, excused bool
	timer             *time.Timer // fires no later than either limit
}

func (w *watchdog) start(total, idle time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	now := time.Now()
	w.total, w.idle, w.due, w.heard, w.watching = total, idle, now, now, true
	if w.timer == nil {
		w.timer = time.AfterFunc(min(total, idle), func() {
			if err := w.check(); err != nil {
				w.fail(err)
			}
		})
	} else {
		w.timer.Reset(min(total, idle))
	}
}

// check returns the limit that has passed, or else sets the timer for the next.
func (w *watchdog) check() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	slow, quiet := w.total-time.Since(w.due), w.idle-time.Since(w.heard)
	switch {
	case !w.watching:
	case w.excused:
		w.timer.Reset(min(w.total, w.idle))
	case slow <= 0:
		return silence(w.total)
	case quiet <= 0:
		return silence(w.idle)
	default:
		w.timer.Reset(min(slow, quiet))
	}
	return nil
}

// progress notes that bytes have moved, and whether a further reply is now due.
func (w *watchdog) progress(nextReply bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.heard = time.Now(); nextReply {
		w.due = w.heard
	}
}

// excuse suspends the limits, or starts them anew.
func (w *watchdog) excuse(excused bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	now := time.Now()
	w.excused, w.due, w.heard = excused, now, now
}

func (w *watchdog) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.watching = false
	w.timer.Stop()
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
