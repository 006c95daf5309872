package netconf

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/transport/profile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// GetConfig implements driver.ConfigGetter.
func (s *session) GetConfig(ctx context.Context, source string, filter []byte) ([]byte, error) {
	defer s.hold()()
	if source != string(ncrpc.Running) && !s.can.Has(source) {
		return nil, fmt.Errorf("the device has no %s datastore", source)
	}
	nodes, err := xmltree.ParseFragment(filter)
	if err != nil {
		return nil, fmt.Errorf("the filter is not well-formed XML: %w", err)
	}
	r := s.send(ctx, ncrpc.GetConfig{Source: ncrpc.Datastore(source), Filter: nodes})[0]
	if r.Err != nil {
		return nil, r.Err
	}
	return r.Reply.Data.Bytes(), nil
}

// Kill implements driver.LockInspector.
func (s *session) Kill(ctx context.Context, session string) error {
	return s.do(ctx, ncrpc.KillSession{SessionID: session})
}

// Locks implements driver.LockInspector.
func (s *session) Locks(ctx context.Context) (locks driver.Locks, err error) {
	r := s.send(ctx, monitoringFilter(xmltree.New(monitoring, "sessions"), xmltree.New(monitoring, "datastores")))[0]
	seen, err := readCensus(r.Reply, r.Err)
	if err != nil {
		return locks, err
	}
	if locks.Held = []driver.HeldLock{}; len(seen.holders) > 0 {
		locks.Held = listedLocks(r.Reply.Data)
	} else {
		locks.Notes = append(locks.Notes, "the device does not list its locks, so there may be others")
	}
	if s.target == ncrpc.Candidate {
		st, err := s.readStores(ctx)
		if errors.Is(err, driver.ErrLost) {
			return locks, err
		} else if err != nil {
			locks.Candidate, locks.Notes = "unknown", append(locks.Notes, "the candidate could not be read: "+err.Error())
		} else if locks.Candidate, locks.Edits = "clean", xmldiff.NameChanges(st.edits()); locks.Edits != "" {
			locks.Candidate = "dirty"
		}
	}
	// Unlocking discards, so a lock is tried only where there is nothing to lose.
	if locks.Candidate == "" || locks.Candidate == "clean" {
		err = s.tryLock(ctx, &locks)
	}
	if err == nil {
		err = s.findTrial(ctx, &locks)
	}
	for i, l := range locks.Held {
		locks.Held[i].User, locks.Held[i].Host = seen.sessions[l.Session].User, seen.sessions[l.Session].Host
	}
	return locks, err
}

// findTrial looks for a trial that the lock on the target has not shown.
func (s *session) findTrial(ctx context.Context, locks *driver.Locks) error {
	if s.profile.CommitHistory {
		last, unread := s.lastCommit(ctx)
		if locks.Pending = locks.Pending || last.pending; unread != nil {
			locks.Notes = append(locks.Notes, unread.Error())
		}
		return nil
	}
	if locks.Pending || s.info.Mode == driver.Unprotected {
		return nil
	}
	var err error
	if s.probes() {
		err = s.heed(s.do(ctx, probe()))
	}
	// Whoever holds running would be taken for a trial.
	byRunning := s.profile.LockRunning == profile.RunningProbe &&
		!slices.ContainsFunc(locks.Held, func(l driver.HeldLock) bool { return l.Datastore == string(ncrpc.Running) })
	if byRunning && (err == nil || hasTag(err, "access-denied")) {
		err = s.checkNoSignOfTrial(ctx)
	}
	switch {
	case errors.Is(err, driver.ErrLost):
		return err
	case errors.Is(err, driver.ErrLocked):
		locks.Pending = true
	case err != nil:
		locks.Notes = append(locks.Notes, "a confirmed commit may be pending unseen: "+err.Error())
	case !byRunning && !s.profile.FragileRevert && (locks.Candidate != "clean" || slices.ContainsFunc(locks.Held, s.onTarget)):
		locks.Notes = append(locks.Notes, "whether a confirmed commit is pending shows only on a clean, unlocked candidate")
	}
	return nil
}

// listedLocks reads the global and partial locks in netconf-state (RFC 6022, 2.1.2).
func listedLocks(data *xmltree.Node) []driver.HeldLock {
	held := []driver.HeldLock{}
	for _, store := range data.Find("netconf-state", "datastores").All("datastore") {
		locks := store.Child("locks")
		for _, l := range append(locks.All("global-lock"), locks.All("partial-lock")...) {
			held = append(held, driver.HeldLock{
				Datastore: store.Child("name").Value(), Partial: l.Local == "partial-lock",
				Session: l.Child("locked-by-session").Value(), Since: l.Child("locked-time").Value(),
			})
		}
	}
	return held
}

func (s *session) onTarget(l driver.HeldLock) bool { return l.Datastore == string(s.target) }

// tryLock corrects the device's list, which can be absent or, as on netconfd,
// still show a lock that has been given up.
func (s *session) tryLock(ctx context.Context, locks *driver.Locks) error {
	err := s.do(ctx, ncrpc.Lock{Target: s.target})
	if err == nil {
		locks.Held = slices.DeleteFunc(locks.Held, s.onTarget)
		return s.do(ctx, ncrpc.Unlock{Target: s.target})
	}
	r, ok := errors.AsType[*refused](err)
	if !ok {
		return err
	}
	holder := r.said.SessionID()
	listed := slices.ContainsFunc(locks.Held, func(l driver.HeldLock) bool {
		return s.onTarget(l) && (l.Session == holder || holder == "" || holder == "0")
	})
	switch {
	case s.target == ncrpc.Candidate && (holder == "" || holder == "0") && r.saysModified():
		locks.Candidate = "dirty"
	case listed:
	case holder != "" && (holder != "0" || r.said.Tag == "lock-denied"):
		locks.Held = append(slices.DeleteFunc(locks.Held, s.onTarget), driver.HeldLock{Datastore: string(s.target), Session: holder})
	case s.info.Mode != driver.Unprotected && (r.said.Tag == "in-use" || r.said.Tag == "lock-denied"):
		locks.Pending = true
	default:
		locks.Notes = append(locks.Notes, fmt.Sprintf("a lock on the %s datastore is refused: %v", s.target, r))
	}
	return nil
}
