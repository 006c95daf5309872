package iosxr

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
)

// commit is always atomic. The router's default is best effort.
func (s *session) commit(ctx context.Context, attrs ...string) error {
	if !s.locked {
		return errNoLock
	}
	err := s.do(ctx, with(with(element("Commit"), "Mode", "Atomic"), attrs...))
	if hasCode(err, codeOvertaken) {
		// Only a new session, which reads running again, gets past this.
		return s.agent.abandon(err)
	}
	s.edited = s.edited && err != nil
	return err
}

func (s *session) Commit(ctx context.Context, trial driver.Trial) (driver.State, error) {
	var attrs []string
	if s.onTrial = trial.Timer > 0; s.onTrial {
		attrs = []string{"Confirmed", strconv.Itoa(int(trial.Timer / time.Second)), "Label", s.bound.Label + "t"}
	}
	if err := s.commit(ctx, attrs...); err != nil {
		return driver.State{}, err
	}
	return s.Read(ctx)
}

// Confirm succeeds only on evidence. A commit of an empty buffer is an error unless
// it confirms a trial, so success is evidence, and so is its label in the history.
//
// The error proves nothing: the router may say the same as it confirms, or while
// another session's trial is pending. So it is never driver.ErrNoTrial, and the
// transaction waits for the timer to show what became of the trial.
func (s *session) Confirm(ctx context.Context, _ string) error {
	label := s.bound.Label + "c"
	if !s.onTrial {
		if found, err := s.committed(ctx, label); found || err != nil {
			return err
		}
	}
	if err := s.clear(ctx); err != nil {
		return err
	}
	s.onTrial = false
	refusal := s.commit(ctx, "Label", label)
	if !hasCode(refusal, codeEmpty, codeEmptyToo) {
		return refusal
	}
	if found, err := s.committed(ctx, label); found || err != nil {
		return err
	}
	return fmt.Errorf("the router does not say whether the trial is confirmed, so only its timer can show it: %w", refusal)
}

// committed reports whether a recent commit has the label. Releases differ in
// which operation lists commits.
func (s *session) committed(ctx context.Context, label string) (found bool, _ error) {
	for _, list := range []string{"GetConfigurationCommitList", "GetConfigurationHistory"} {
		reply, err := s.call(ctx, with(element(list), "Maximum", "20"))
		if errors.Is(err, driver.ErrLost) {
			return false, err
		} else if err != nil {
			continue
		}
		walk(reply, func(n *node) { found = found || n.Local == "CommitEntry" && n.Child("Label").Value() == label })
		if found {
			break
		}
	}
	return found, nil
}

func (s *session) Cancel(context.Context, string) (driver.State, error) {
	return driver.State{}, errors.New("the XML agent has no persistent trial to cancel")
}

// Restore edits under the lock. The router's own Rollback needs the lock given up.
func (s *session) Restore(ctx context.Context, current, want driver.State) (driver.State, error) {
	if !s.locked {
		return driver.State{}, errNoLock
	}
	c, err := states.Decode(current, want)
	if err == nil {
		err = s.clear(ctx)
	}
	if err == nil {
		err = s.undo(ctx, c[0], c[1])
	}
	if err != nil {
		return driver.State{}, err // with no commit, which would end the router's own revert
	}
	if err := s.commit(ctx); err != nil && !hasCode(err, codeEmpty, codeEmptyToo) {
		return driver.State{}, err
	}
	return s.Read(ctx)
}
