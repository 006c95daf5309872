package service

import (
	"context"
	"testing"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/service/config"
	"github.com/lockstep-netconf/lockstep/internal/service/request"
	"github.com/lockstep-netconf/lockstep/internal/service/submission"
	"github.com/lockstep-netconf/lockstep/internal/service/turns"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/internal/storage/reserve"
)

// claims is a cluster that tells of an attempt at a claim, and turns it away.
type claims struct {
	reserve.Cluster
	tried func()
}

func (c claims) Wanted(string) (time.Duration, bool) {
	c.tried()
	return 0, true
}

// A watch that lags delivers a job's versions together, so another replica's
// review can be in before the pursuit of that review has begun.
func TestPursuitOfAReviewNeverBecomesARun(t *testing.T) {
	for name, c := range map[string]struct {
		next submission.Entry
		want bool
	}{
		"awaiting approval":  {submission.Entry{Status: wire.AwaitingApproval}, false},
		"approved for later": {submission.Entry{Status: wire.Queued, Request: request.Request{StartAt: time.Now().Add(time.Hour)}}, false},
		"approved":           {submission.Entry{Status: wire.Queued}, true},
	} {
		t.Run(name, func(t *testing.T) {
			s, claimed := &Service{turns: turns.New(), alive: t.Context()}, false
			s.open, s.shut = context.WithCancel(s.alive)
			s.cluster = claims{tried: func() { claimed = true; s.shut() }}
			s.setup.Store(&config.Setup{})
			j := s.newJob(queue.Submission{ID: "a", Version: 1}, submission.Entry{Status: wire.Reviewing})
			j.home, j.ordered = true, true

			j.mu.Lock()
			s.contend(j)
			j.set(queue.Submission{ID: "a", Version: 2}, c.next)
			j.mu.Unlock()
			s.work.Wait()
			if claimed != c.want {
				t.Errorf("claimed is %t, want %t", claimed, c.want)
			}
		})
	}
}
