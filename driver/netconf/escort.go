package netconf

import (
	"context"
	"errors"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ncrpc"
)

// escorted is exchange, with the requests that a profile adds around some
// operations. It returns a result for each of ops alone.
func (s *session) escorted(ctx context.Context, ops []ncrpc.Op) []ncrpc.Result {
	relocks := s.profile.AutoUnlock && s.locked && !s.keepsLock
	if !relocks && !s.profile.RemoveFirst {
		return s.exchange(ctx, ops)
	}
	var all []ncrpc.Op
	starts := make([]int, len(ops)+1)
	for i, op := range ops {
		all = append(all, s.escort(op, relocks)...)
		starts[i+1] = len(all)
	}
	replies := s.exchange(ctx, all)
	results := make([]ncrpc.Result, len(ops))
	for i, op := range ops {
		own := replies[starts[i]:starts[i+1]]
		if results[i] = own[0]; len(own) == 1 {
			continue
		}
		if _, edit := op.(ncrpc.EditConfig); edit {
			if own[0].Err == nil {
				results[i] = own[1]
			}
		} else if err := s.checkRelock(op, own[0].Err, own[1].Err); err != nil {
			results[i].Err = err
		}
	}
	return results
}

func (s *session) escort(op ncrpc.Op, relocks bool) []ncrpc.Op {
	switch op := op.(type) {
	case ncrpc.Commit, ncrpc.DiscardChanges:
		if relocks {
			return []ncrpc.Op{op, ncrpc.Lock{Target: s.target}}
		}
	}
	return []ncrpc.Op{op}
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
