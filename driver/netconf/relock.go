package netconf

import (
	"context"
	"errors"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
)

// relocking is exchange, with a lock right behind each operation that may give
// ours up. It returns a result for each of ops alone.
func (s *session) relocking(ctx context.Context, ops []ncrpc.Op) []ncrpc.Result {
	if !s.profile.AutoUnlock || !s.locked || s.keepsLock {
		return s.exchange(ctx, ops)
	}
	var all []ncrpc.Op
	for _, op := range ops {
		if all = append(all, op); unlocks(op) {
			all = append(all, ncrpc.Lock{Target: s.target})
		}
	}
	replies := s.exchange(ctx, all)
	results := make([]ncrpc.Result, len(ops))
	for i, op := range ops {
		if results[i], replies = replies[0], replies[1:]; !unlocks(op) {
			continue
		}
		if err := s.checkRelock(op, results[i].Err, replies[0].Err); err != nil {
			results[i].Err = err
		}
		replies = replies[1:]
	}
	return results
}

func unlocks(op ncrpc.Op) bool {
	_, commit := op.(ncrpc.Commit)
	return commit || op == ncrpc.Op(ncrpc.DiscardChanges{})
}

// checkRelock ends a session whose lock went to someone else after op gave it up.
func (s *session) checkRelock(op ncrpc.Op, said, relock error) error {
	refusal, ok := errors.AsType[*ncrpc.Error](relock)
	switch {
	case !ok:
		return relock
	case refusal.SessionID() != s.rpc.ID():
		_ = s.Close() // it cannot fail
		return &driver.Error{Kind: driver.ErrLost, Message: "the device gave up our lock by itself, and does not grant it again" + quote(refusal.Message)}
	}
	_, discarded := op.(ncrpc.DiscardChanges)
	s.keepsLock = s.keepsLock || discarded && said == nil
	return nil
}
