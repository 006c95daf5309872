package netconf

import (
	"errors"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
)

// overlook lets an unreadable reply to a commit or a validate pass for as little
// as an <ok/> is worth: what counts is the read or the proof that follows.
func (s *session) overlook(err error) error {
	if !errors.Is(err, ncrpc.ErrUnreadable) {
		return err
	}
	if s.info.Mode == driver.Timed && !s.profile.CommitHistory {
		return s.abandon(err.Error()) // here nothing else shows that a confirm took
	}
	s.warnings.Add(err.Error() + "; the result rests on reading the device")
	s.unanswered = true
	return nil
}

// noteShown keeps the latest state of running. A commit without a readable answer
// is known only by the difference that it made, as its change may be hidden.
func (s *session) noteShown(seen driver.State, err error) (driver.State, error) {
	if err == nil && s.unanswered && (s.shown == "" || s.shown == seen.Digest) {
		return driver.State{}, s.abandon("the reply to the commit is unreadable, and running shows no difference")
	}
	s.shown = seen.Digest
	return seen, err
}
