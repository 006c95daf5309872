package ncrpc

import (
	"cmp"
	"context"
	"fmt"
	"time"
)

const (
	defaultIdle  = 2 * time.Minute
	defaultTotal = 10 * time.Minute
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
	// KeepAlive is how long a session goes without a request before it sends a read
	// of nothing. The default is DefaultKeepAlive; negative is never.
	KeepAlive time.Duration
	// NoInterleave is for a device that answers nothing on a subscribed session,
	// whatever its hello says. Nothing is then sent there.
	NoInterleave bool
	// ByteReferences is for a device that keeps text as bytes, and spells each
	// one above 127 as a character reference.
	ByteReferences bool
}

// Tune replaces the tuning, from the next request on. It is for when the hello
// has told what the device is.
func (s *Session) Tune(t Tuning) {
	s.tuning.Store(&t)
	s.rest()
}

// limits returns how long one reply may take, and how long a silence may last.
func (s *Session) limits() (total, idle time.Duration) {
	idle = cmp.Or(s.tuning.Load().Idle, s.opts.Timeout, defaultIdle)
	return cmp.Or(s.opts.Timeout, max(defaultTotal, idle)), idle
}

func silence(d time.Duration) error {
	return fmt.Errorf("no answer within %v: %w", d, context.DeadlineExceeded)
}
