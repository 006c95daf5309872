package netconf

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xmldiff"
)

func (s *session) Commit(ctx context.Context, trial driver.Trial) (driver.State, error) {
	if !s.locked {
		return driver.State{}, errNoLock
	}
	if s.target == ncrpc.Running {
		return s.commitDirect(ctx)
	}
	return s.thenRead(ctx, ncrpc.Commit{Confirmed: trial.Timer > 0, Timeout: trial.Timer, Persist: s.token(trial.Token)})
}

func (s *session) token(token string) string {
	if s.info.Mode != driver.Persistent {
		return ""
	}
	return token
}

func (s *session) Confirm(ctx context.Context, token string) error {
	if s.info.Mode != driver.Persistent {
		if !s.locked {
			return errNoLock
		}
		return s.do(ctx, ncrpc.Commit{})
	}
	if !s.locked {
		// A confirming commit takes the whole candidate live (RFC 6241, 8.4.1).
		st, err := s.readStores(ctx)
		if err != nil {
			return err
		}
		if edits := st.edits(); len(edits) > 0 {
			return s.dirty(edits, &driver.Error{})
		}
	}
	return noTrial(s.do(ctx, ncrpc.Commit{PersistID: token}))
}

// noTrial marks the answers that servers give to a token they do not know.
func noTrial(err error) error {
	if r, ok := errors.AsType[*refused](err); ok && slices.Contains([]string{"invalid-value", "operation-failed"}, r.told.Tag) {
		r.told.Kind = driver.ErrNoTrial
	}
	return err
}

func (s *session) Cancel(ctx context.Context, token string) (driver.State, error) {
	results := s.send(ctx, ncrpc.CancelCommit{PersistID: token}, s.get(ncrpc.Running))
	seen, err := s.state(results[1])
	if err != nil {
		return seen, err
	}
	err = noTrial(results[0].Err)
	if errors.Is(err, driver.ErrNoTrial) && s.refusal.vague {
		// Those tags are also plain failures. A lock that is still refused says which.
		if lockErr := s.Lock(ctx); errors.Is(lockErr, driver.ErrLost) || s.refusal.vague {
			return seen, lockErr
		}
	}
	return seen, err
}

func (s *session) Restore(ctx context.Context, current, want driver.State) (driver.State, error) {
	if !s.locked {
		return driver.State{}, errNoLock
	}
	c, err := decode(current, want)
	if err != nil {
		return driver.State{}, err
	}
	if s.target == ncrpc.Candidate {
		s.edited = true
		if err := s.do(ctx, ncrpc.DiscardChanges{}); err != nil {
			return driver.State{}, err
		}
	}
	// Two rounds: a top-level list with one entry looks like a container until
	// the first has left it with two.
	have, wrong := c[0], []xmldiff.Change(nil)
	for range 2 {
		results := s.send(ctx, s.edit(xmldiff.RestoreEdit(have, c[1])), s.get(s.target))
		if err := firstError(results); err != nil {
			return driver.State{}, err
		}
		if have, err = s.config(results[1]); err != nil {
			return driver.State{}, err
		}
		if wrong = xmldiff.Diff(c[1], have); len(wrong) == 0 {
			break
		}
	}
	switch {
	case len(wrong) > 0:
		// No commit, which would end the device's own revert.
		return driver.State{}, fmt.Errorf("the device does not load the checkpoint as it was, at %s", paths(wrong))
	case s.target == ncrpc.Running:
		return encode(have), nil
	}
	return s.thenRead(ctx, ncrpc.Commit{})
}

func (s *session) Save(ctx context.Context, running driver.State) error {
	if !s.can.Has("startup") {
		return nil
	}
	results := s.send(ctx,
		ncrpc.CopyConfig{Target: ncrpc.Location{Datastore: ncrpc.Startup}, Source: ncrpc.Location{Datastore: ncrpc.Running}},
		s.get(ncrpc.Startup))
	saved, err := s.state(results[1])
	if err == nil && saved.Digest == running.Digest {
		return nil
	}
	if _, hidden := errors.AsType[*refused](err); hidden && results[0].Err == nil {
		s.warn(fmt.Sprintf("the device says that it saved, but does not show its startup configuration: %v", err))
		return nil
	}
	if err := firstError(results); err != nil {
		return err
	}
	return errors.New("startup differs from running after copy-config")
}
