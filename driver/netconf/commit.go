package netconf

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
)

func (s *session) Commit(ctx context.Context, trial driver.Trial) (driver.State, error) {
	s.tried, s.confirmed = true, false
	defer s.hold()()
	if !s.locked {
		return driver.State{}, errNoLock
	}
	if s.target == ncrpc.Running {
		return s.commitDirect(ctx)
	}
	if trial.Timer == 0 {
		return s.thenRead(ctx, ncrpc.Commit{})
	}
	s.alone = false
	return s.startTrial(ctx, trial)
}

func (s *session) token(token string) string {
	if s.info.Mode != driver.Persistent {
		return ""
	}
	return token
}

func (s *session) Confirm(ctx context.Context, token string) error {
	persistent, vouched := s.info.Mode == driver.Persistent, s.locked
	if !persistent && !s.locked {
		return errNoLock
	}
	if s.locked && (s.info.Shared || s.profile.FragileRevert && !s.tried) {
		// The candidate may lack what others wrote to running during the trial, or
		// keep a trial of theirs that has been reverted since we took the lock.
		// The change itself may have taken away our right to discard.
		err := s.do(ctx, ncrpc.DiscardChanges{})
		if vouched = err == nil; !vouched && !hasTag(err, "access-denied") {
			return err
		}
	}
	if !vouched {
		// A confirming commit takes the whole candidate live (RFC 6241, 8.4.1).
		st, err := s.readStores(ctx)
		if err != nil {
			return err
		}
		if edits := st.edits(); len(edits) > 0 {
			return s.dirty(edits, &driver.Error{})
		}
	}
	if !persistent {
		return s.commitFinal(ctx)
	}
	defer s.hold()()
	own := s.locked && !s.info.Shared
	ops := []ncrpc.Op{ncrpc.Commit{PersistID: token}}
	// Elsewhere a refusal can pass, and the cancel would revert a device that only
	// needed asking again.
	if own && s.tried && s.profile.SureConfirm {
		ops = append(ops, s.cancelAndRead(token)...)
	}
	results := s.send(ctx, ops...)
	err := s.noTrial(results[0].Err)
	if s.confirmed = err == nil && own; s.confirmed && len(results) > 1 {
		s.proof = &proof{token, results[1:]}
	} else if len(results) > 1 && results[1].Err == nil {
		s.warnings.Add(fmt.Sprintf("the confirm was refused, so the trial was cancelled: %v", err))
	}
	return err
}

// A proof has the replies to a Cancel that was sent behind the confirm. It is
// stale once anything else has been sent.
type proof struct {
	token   string
	results []ncrpc.Result
}

func (s *session) cancelAndRead(token string) []ncrpc.Op {
	return []ncrpc.Op{ncrpc.CancelCommit{PersistID: token}, s.get(ncrpc.Running)}
}

// noTrial marks the answers that servers give to a token they do not know.
func (s *session) noTrial(err error) error {
	if r, ok := errors.AsType[*refused](err); ok && r.told.Tag != "" && slices.Contains([]string{"invalid-value", "operation-failed", s.noTrialTag}, r.told.Tag) {
		r.told.Kind = driver.ErrNoTrial
	}
	return err
}

func (s *session) Cancel(ctx context.Context, token string) (driver.State, error) {
	defer s.hold()()
	var results []ncrpc.Result
	if s.proof != nil && s.proof.token == token {
		results, s.proof = s.proof.results, nil
	} else if err := s.checkRevert(ctx); err != nil {
		return driver.State{}, err
	} else {
		results = s.send(ctx, s.cancelAndRead(token)...)
	}
	seen, err := s.state(results[1])
	if err != nil {
		return seen, err
	}
	err = s.noTrial(results[0].Err)
	s.confirmed = s.confirmed && errors.Is(err, driver.ErrNoTrial)
	if errors.Is(err, driver.ErrNoTrial) && s.refusal.vague {
		// Those tags are also plain failures. A lock that is still refused says which.
		if lockErr := s.Lock(ctx); errors.Is(lockErr, driver.ErrLost) || s.refusal.vague {
			return seen, lockErr
		}
	}
	return seen, err
}
