package sshdial

import (
	"bytes"
	"io"
	"testing"
	"testing/synctest"
	"time"
)

func TestBrakeWaitsForTheReaderButNotForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := &link{tcp: &watchedConn{}}
		s, b := newSoleStream(l, bytes.NewBuffer(make([]byte, maxAhead))), &l.tcp.brake
		waited := func(ahead int64, meanwhile func()) time.Duration {
			b.ahead.Store(ahead)
			start := time.Now()
			time.AfterFunc(time.Millisecond, meanwhile)
			b.wait()
			defer time.Sleep(time.Second)
			return time.Since(start)
		}
		if d := waited(maxAhead, func() {}); d != 0 {
			t.Errorf("within the limit it waits %v", d)
		}
		if d := waited(2*maxAhead, func() { _, _ = io.Copy(io.Discard, s) }); d != time.Millisecond {
			t.Errorf("with a reader it waits %v", d)
		}
		if d := waited(maxAhead+forgiven, func() {}); d != longestWait {
			t.Errorf("without a reader it waits %v", d)
		}
		if d := waited(0, s.Pause()); d != time.Millisecond {
			t.Errorf("paused, it waits %v", d)
		}
	})
}
