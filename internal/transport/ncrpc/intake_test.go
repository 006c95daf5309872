package ncrpc

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

var (
	largeData = "<data><a>" + strings.Repeat("x", 2*largeReply) + "</a></data>"
	readAll   = GetConfig{Source: Running}
)

// crowded runs client against an intake that has no room for reading.
func crowded(t *testing.T, content string, client func(*testing.T, *Session)) {
	scenario(t, Options{Timeout: time.Second, intake: newIntake()}, func(p *peer) { p.always(content) }, func(t *testing.T, s *Session) {
		s.intake.reading.TryAcquire(readBudget)
		client(t, s)
		s.intake.reading.Release(readBudget)
		requireEmpty(t, s.intake)
	})
}

func requireEmpty(t *testing.T, in *intake) {
	t.Helper()
	synctest.Wait()
	if !in.reading.TryAcquire(readBudget) || !in.parsing.TryAcquire(parseBudget) {
		t.Error("a turn was not given back")
	}
}

func TestOnlyALargeReplyWaitsAndNoLongerThanItsPatience(t *testing.T) {
	for content, want := range map[string]time.Duration{"<data/>": 0, largeData: time.Minute} {
		crowded(t, content, func(t *testing.T, s *Session) {
			defer s.Hold(time.Minute)()
			start := time.Now()
			for range 2 {
				if _, err := s.Do(t.Context(), readAll); err != nil {
					t.Fatal(err) // the wait is longer than the timeout, and must not count
				}
			}
			if took := time.Since(start); took != want {
				t.Errorf("%d bytes took %v, want %v", len(content), took, want)
			}
		})
	}
}

func TestClosingEndsAWaitForRoom(t *testing.T) {
	crowded(t, largeData, func(t *testing.T, s *Session) {
		time.AfterFunc(time.Second, func() { s.Close() })
		if _, err := s.Do(t.Context(), readAll); !errors.Is(err, ErrLost) {
			t.Errorf("got %v", err)
		}
	})
}

func TestATurnLastsUntilDoneOrItLapses(t *testing.T) {
	for _, lapse := range []bool{false, true} {
		scenario(t, Options{intake: newIntake()}, func(p *peer) { p.always(largeData) }, func(t *testing.T, s *Session) {
			done := s.Hold(time.Minute)
			if err := s.Pipeline(t.Context(), readAll, readAll)[1].Err; err != nil {
				t.Fatal(err)
			}
			if s.intake.parsing.TryAcquire(parseBudget - 2*int64(len(largeData))) {
				t.Fatal("the trees in use are not counted")
			}
			if lapse {
				time.Sleep(turnLength)
			} else {
				done()
			}
			requireEmpty(t, s.intake)
		})
	}
}

func TestAReplyBeforeALossIsDelivered(t *testing.T) {
	scenario(t, Options{intake: newIntake()}, func(p *peer) {
		first, _ := p.next(), p.next()
		p.reply(first, largeData)
		p.conn.Close()
	}, func(t *testing.T, s *Session) {
		if r := s.Pipeline(t.Context(), readAll, readAll); r[0].Err != nil || !errors.Is(r[1].Err, ErrLost) {
			t.Errorf("got %v and %v", r[0].Err, r[1].Err)
		}
	})
}
