package netconf

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
)

// This file tries, while they can do no harm, the two operations that an account
// may be denied although it can edit and commit.

// probes reports whether a cancel-commit has anything to tell.
func (s *session) probes() bool {
	return s.info.Mode == driver.Persistent || s.profile.FragileRevert && s.can.Has("confirmed-commit:1.1")
}

// probe has a token that no trial has, so it must fail (RFC 6241, 8.4.4.1).
func probe() ncrpc.Op { return ncrpc.CancelCommit{PersistID: "lockstep-probe-" + rand.Text()} }

// mootTags refuse a request without looking at its token.
var mootTags = []string{"", "access-denied", "in-use", "lock-denied", "resource-denied", "operation-not-supported", "unknown-element", "malformed-message"}

// heed learns from the answer to a probe. It fails if a trial is pending, or
// could not be cancelled.
func (s *session) heed(answer error) error {
	r, ok := errors.AsType[*refused](answer)
	if !ok || r.told.Tag == "access-denied" {
		return answer
	}
	if !slices.Contains(mootTags, r.told.Tag) {
		s.noTrialTag = r.told.Tag
	}
	var pending bool
	if s.profile, pending = s.profile.Heard(r.told.Message); pending {
		return &driver.Error{Kind: driver.ErrLocked, Message: "someone's confirmed commit is pending; wait until it is confirmed or rolled back" + quote(r.told.Message)}
	}
	return nil
}

// checkDiscard needs the lock on a clean candidate.
func (s *session) checkDiscard(ctx context.Context) error {
	if s.profile.StrictLock {
		s.edited = true // the load then begins with one, which saves a round trip
		return nil
	}
	// Apart from the load, whose edits some servers would keep for good.
	if err := s.do(ctx, ncrpc.DiscardChanges{}); errors.Is(err, driver.ErrLost) || hasTag(err, "access-denied") {
		return err
	}
	return nil
}

// explainDenial names the right that the account lacks, as devices seldom do.
func explainDenial(op ncrpc.Op, err error) {
	r, ok := errors.AsType[*refused](err)
	if !ok || r.told.Tag != "access-denied" {
		return
	}
	switch op.(type) {
	case ncrpc.DiscardChanges:
		r.told.Message = "the account may not use discard-changes, which it takes to leave the candidate clean; permit it" + quote(r.told.Message)
	case ncrpc.CancelCommit:
		r.told.Message = "the account may not use cancel-commit, which it takes to roll a trial back and to prove a confirm; permit it" + quote(r.told.Message)
	}
}
