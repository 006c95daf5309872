package netconf

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/process/pause"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// exchange sends the operations, if the session is still fit to.
func (s *session) exchange(ctx context.Context, ops []ncrpc.Op) []ncrpc.Result {
	unfit := s.checkLease(ctx)
	if unfit == nil && s.profile.BusyFor == 0 {
		return s.rpc.Pipeline(ctx, ops...)
	}
	results := make([]ncrpc.Result, len(ops))
	for i, op := range ops {
		if results[i].Err = unfit; unfit == nil {
			results[i].Reply, results[i].Err = s.outwait(ctx, op)
		}
	}
	return results
}

// outwait repeats an operation for as long as the device's own partial lock is
// what refuses it. IOS XE takes one after each write, to bring its CLI in step.
func (s *session) outwait(ctx context.Context, op ncrpc.Op) (*ncrpc.Reply, error) {
	until, unexplained := time.Now().Add(s.profile.BusyFor), false
	for delay := 20 * time.Millisecond; ; delay = min(2*delay, 2*time.Second) {
		reply, err := s.rpc.Do(ctx, op)
		said, ok := errors.AsType[*ncrpc.Error](err)
		if !ok || !aboutLock(said) || time.Now().After(until) {
			return reply, err
		}
		if !strings.Contains(strings.ToLower(said.Message), "sync") && !s.partlyLocked(ctx) {
			// The lock may have gone between the refusal and our look, but not twice.
			if unexplained {
				return reply, err
			}
			unexplained = true
		}
		if pause.For(ctx, delay) != nil {
			return reply, err
		}
	}
}

func aboutLock(e *ncrpc.Error) bool {
	return e.Tag == "lock-denied" || e.Tag == "in-use" || e.Tag == "invalid-value" && strings.Contains(e.Message, " lock")
}

// partlyLocked is false beside another session's whole lock, which no waiting here would end.
func (s *session) partlyLocked(ctx context.Context) bool {
	reply, err := s.rpc.Do(ctx, monitoringFilter(xmltree.New(monitoring, "datastores")))
	if err != nil {
		return false
	}
	locks := listedLocks(reply.Data)
	theirs := func(l driver.HeldLock) bool {
		return !l.Partial && s.onTarget(l) && l.Session != s.rpc.ID() && l.Session != "0"
	}
	return slices.ContainsFunc(locks, func(l driver.HeldLock) bool { return l.Partial }) && !slices.ContainsFunc(locks, theirs)
}
