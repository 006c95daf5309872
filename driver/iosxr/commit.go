package iosxr

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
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
	err := s.commit(ctx, attrs...)
	if s.idle = s.blind && hasCode(err, codeEmpty, codeEmptyToo); err != nil && !s.idle {
		return driver.State{}, err
	}
	s.onTrial = s.onTrial && !s.idle
	return s.Read(ctx)
}

// Confirm succeeds only on evidence. A commit of an empty buffer is an error unless
// it confirms a trial, so success is evidence, and so is its label in the history.
//
// The error proves nothing: the router may say the same as it confirms, or while
// another session's trial is pending. So it is never driver.ErrNoTrial, and the
// transaction waits for the timer to show what became of the trial.
func (s *session) Confirm(ctx context.Context, _ string) error {
	if s.idle {
		return nil
	}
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

// committed reports whether a recent commit has the label.
func (s *session) committed(ctx context.Context, label string) (bool, error) {
	labels, err := s.labels(ctx, func(labels []string) bool { return slices.Contains(labels, label) })
	return labels != nil, err
}

// trialStands is false once the router lists a commit after our trial, as its revert
// is, or if it lists others and not the trial.
func (s *session) trialStands(ctx context.Context) (bool, error) {
	labels, err := s.labels(ctx, func(labels []string) bool { return len(labels) > 0 })
	return labels == nil || labels[0] == s.bound.Label+"t", err
}

// labels returns those of the recent commits, newest first, from the first list that
// will do. Releases differ in which operation lists commits.
func (s *session) labels(ctx context.Context, willDo func([]string) bool) ([]string, error) {
	for _, list := range []string{"GetConfigurationCommitList", "GetConfigurationHistory"} {
		reply, err := s.call(ctx, with(element(list), "Maximum", "20"))
		if errors.Is(err, driver.ErrLost) {
			return nil, err
		} else if err != nil {
			continue
		}
		var labels []string
		for _, entry := range reply.Outermost("CommitEntry") {
			labels = append(labels, entry.Child("Label").Value())
		}
		if willDo(labels) {
			return labels, nil
		}
	}
	return nil, nil
}

func (s *session) Cancel(context.Context, string) (driver.State, error) {
	return driver.State{}, errors.New("the XML agent has no persistent trial to cancel")
}

// Restore edits under the lock. The router's own Rollback needs the lock given up.
func (s *session) Restore(ctx context.Context, current, want driver.State) (driver.State, error) {
	if !s.locked {
		return driver.State{}, errNoLock
	}
	if s.onTrial && s.wipes {
		// The end of the session starts that revert.
		return driver.State{}, s.agent.abandon(errors.New("only the router's own revert brings back what a deleted item held unread"))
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
	if gone := s.subtreesGone(c[1], c[0]); len(gone) > 0 {
		s.warnings.Add(fmt.Sprintf("the router did not revert by itself, so %s is written again as it was read, without anything in it that this user cannot read", xmldiff.NamePaths(gone)))
	}
	return s.Read(ctx)
}
