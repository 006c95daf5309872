package sshdial

import (
	"io"
	"sync/atomic"
	"time"
)

// The library takes in a window of 2 MiB on each channel, whether or not anyone
// reads it. A brake leaves that in the network instead.

const (
	maxAhead = 96 << 10
	// Not all that arrives is for the stream's reader, so a wait for it must end.
	longestWait = 100 * time.Millisecond
	forgiven    = 16 << 10
)

type brake struct {
	ahead  atomic.Int64                  // roughly the bytes that have arrived and are unread
	taken  atomic.Pointer[chan struct{}] // signals a read; nil while the brake is off
	paused atomic.Pointer[chan struct{}] // closed to resume
}

// wait precedes each read from the network.
func (b *brake) wait() {
	for taken := b.taken.Load(); taken != nil && b.ahead.Load() > maxAhead; {
		select {
		case <-*taken:
		case <-time.After(longestWait):
			b.credit(forgiven)
		}
	}
	if resumed := b.paused.Load(); resumed != nil {
		<-*resumed
	}
}

// took follows each read from a channel.
func (b *brake) took(n int) {
	b.credit(n + n/4 + 128) // generous, to cover the packets' headers and MACs
	if taken := b.taken.Load(); taken != nil {
		select {
		case *taken <- struct{}{}:
		default:
		}
	}
}

func (b *brake) credit(n int) {
	if b.ahead.Add(-int64(n)) < 0 {
		b.ahead.Store(0)
	}
}

// A soleStream has its connection to itself, and so may brake it.
type soleStream struct{ stream }

func newSoleStream(l *link, channel io.ReadWriter) *soleStream {
	taken := make(chan struct{}, 1)
	l.tcp.brake.taken.Store(&taken)
	return &soleStream{stream{l, channel, l.Close}}
}

func (s *soleStream) Read(p []byte) (int, error) {
	n, err := s.stream.Read(p)
	s.link.tcp.brake.took(n)
	return n, err
}

// Pause stops reading from the network until resume is called.
func (s *soleStream) Pause() (resume func()) {
	resumed, b := make(chan struct{}), &s.link.tcp.brake
	b.paused.Store(&resumed)
	return func() {
		b.paused.Store(nil)
		close(resumed)
	}
}
