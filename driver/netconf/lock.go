package netconf

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/transport/profile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// A refusal is what is known of why a lock was refused.
type refusal struct {
	holder string // the NETCONF session that has it
	dirty  bool   // no session is named, and the candidate has edits, which need not show
	vague  bool   // neither: as a rule, a confirmed commit is pending
	blind  bool   // the lock was not asked for, and the device lists no holders
}

// lockTags are those with which servers refuse a lock that may be granted later.
var lockTags = []string{"", "lock-denied", "in-use", "resource-denied", "operation-failed"}

// stores is running and the candidate, read together.
type stores struct {
	running, candidate *xmltree.Node
	sums               [2]ncrpc.Sum
	changes            func() []xmldiff.Change
}

func (s *session) readStores(ctx context.Context) (stores, error) {
	return s.stores(s.send(ctx, s.get(ncrpc.Running), s.get(ncrpc.Candidate)))
}

func (s *session) stores(results []ncrpc.Result) (st stores, err error) {
	if err = firstError(results); err == nil {
		st.running, err = s.config(results[0])
	}
	if err == nil {
		st.candidate, err = s.config(results[1])
		st.sums = [2]ncrpc.Sum{results[0].Reply.Sum, results[1].Reply.Sum}
	}
	if err == nil {
		st.changes = sync.OnceValue(func() []xmldiff.Change {
			// Without the model it finds more, and a loss shows at the next request.
			changes, _ := s.compare.Changes(context.Background(), st.running, st.candidate)
			return changes
		})
	}
	return st, err
}

func (st stores) edits() []xmldiff.Change {
	if st.changes == nil {
		return nil
	}
	return st.changes()
}

// Lock locks the candidate alone, unless the profile says otherwise: a lock on
// running keeps some servers from reverting.
func (s *session) Lock(ctx context.Context) error {
	defer s.hold()()
	if s.refusal = (refusal{}); s.locked {
		return nil
	}
	lax := s.target == ncrpc.Candidate && !s.profile.StrictLock
	if lax {
		if err := s.checkCleanBefore(ctx); err != nil {
			return err
		}
	}
	ops := []ncrpc.Op{ncrpc.Lock{Target: s.target}}
	if s.probes() {
		ops = append(ops, probe())
	}
	results := s.send(ctx, ops...)
	var probed error
	if len(results) > 1 {
		probed = s.heed(results[1].Err)
	}
	err := results[0].Err
	if r, ok := errors.AsType[*refused](err); ok {
		return s.explain(ctx, r)
	} else if err != nil {
		return err
	}
	if s.locked = true; lax {
		err = s.checkCleanAfter(ctx)
	}
	if err == nil {
		err = s.secure(ctx, probed)
	}
	if s.locked = err == nil; !s.locked {
		s.lease = lease{}
		if failed := s.do(ctx, ncrpc.Unlock{Target: s.target}); errors.Is(failed, driver.ErrLost) {
			return failed
		}
	}
	return err
}

// secure does what the profile adds to the target's lock. A resumed session goes
// on whatever the probe found: a pending trial may be ours, and it takes the lock to settle it.
func (s *session) secure(ctx context.Context, probed error) (err error) {
	switch {
	case errors.Is(probed, driver.ErrLost), !s.resumed && probed != nil:
		return probed
	case !s.resumed:
		err = s.checkNoSignOfTrial(ctx)
		if s.alone = err == nil; s.alone && s.target == ncrpc.Candidate {
			err = s.checkDiscard(ctx)
		}
	case s.profile.CommitHistory:
		_, err = s.watchTrial(ctx)
	}
	if err == nil && s.holdsRunning() {
		err = s.lockRunning(ctx)
	}
	return err
}

func (s *session) holdsRunning() bool {
	return s.target == ncrpc.Candidate && s.profile.LockRunning == profile.RunningHold
}

// checkCleanBefore keeps us from locking over uncommitted edits: our commit would
// take them live, and our unlock would discard them.
func (s *session) checkCleanBefore(ctx context.Context) error {
	edits, err := s.uncommitted(ctx)
	if err != nil || len(edits) == 0 {
		return err
	}
	seen, err := s.monitor(ctx)
	if err != nil {
		return err
	}
	if holder := seen.holders[s.target]; holder != "" && holder != "0" {
		return nil // the edits are the holder's, and the device will refuse us in its own words
	}
	s.refusal.blind = len(seen.holders) == 0
	return s.dirty(edits, &driver.Error{})
}

// checkCleanAfter finds edits that came just ahead of the lock. Its error is
// final, or a retry would find the candidate clean and hide the loss.
func (s *session) checkCleanAfter(ctx context.Context) error {
	edits, err := s.uncommitted(ctx)
	if err != nil || len(edits) == 0 {
		return err
	}
	return fmt.Errorf("someone edited the candidate just as we locked it, at %s; giving the lock back may have discarded their edits, so tell them before you run the change again", xmldiff.NameChanges(edits))
}

func (s *session) dirty(edits []xmldiff.Change, said *driver.Error) error {
	s.refusal.dirty = true
	said.Kind = driver.ErrDirty
	what := fmt.Sprintf("has someone's uncommitted edits, at %s; they must commit or discard them", xmldiff.NameChanges(edits))
	if len(edits) == 0 {
		what = "reads as running does, but counts as modified: someone's edits changed nothing, or are hidden from this account; they must commit or discard them"
	}
	said.Message = "the candidate " + what + quote(said.Message)
	return said
}

// saysModified reports whether a lock was refused for the candidate's edits (RFC 6241, 7.5).
func (r *refused) saysModified() bool {
	message := strings.ToLower(r.said.Message)
	return strings.Contains(message, "modified") || strings.Contains(message, "uncommitted")
}

// explain tells a held lock from a dirty candidate. Servers share no tag for
// the second, so it looks.
func (s *session) explain(ctx context.Context, r *refused) error {
	e := r.told
	if !slices.Contains(lockTags, e.Tag) {
		return r
	}
	holder := r.said.SessionID()
	seen, err := s.monitor(ctx)
	if err != nil {
		return err
	}
	if holder == "" || holder == "0" {
		if id := seen.holders[s.target]; id != "" {
			holder = id
		}
	}
	e.Kind = driver.ErrLocked
	if holder != "" && holder != "0" {
		s.refusal.holder = holder
		e.Message = fmt.Sprintf("the %s datastore is locked by session %s%s%s", s.target, holder, seen.sessions[holder].describe(), quote(e.Message))
		return e
	}
	if s.target == ncrpc.Candidate {
		st, err := s.readStores(ctx)
		if errors.Is(err, driver.ErrLost) {
			return err
		}
		if edits := st.edits(); err == nil && (len(edits) > 0 || r.saysModified()) {
			return s.dirty(edits, e)
		}
	}
	if holder == "0" {
		s.refusal.holder = holder
		e.Message = fmt.Sprintf("the %s datastore is locked outside NETCONF, as by the device's CLI%s", s.target, quote(e.Message))
		return e
	}
	s.refusal.vague = true
	e.Message = fmt.Sprintf("the %s datastore is in use and the device names no holder; a confirmed commit may be pending%s", s.target, quote(e.Message))
	return e
}

func quote(message string) string {
	if message == "" {
		return ""
	}
	return " (the device says: " + message + ")"
}
