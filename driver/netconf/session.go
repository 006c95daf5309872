package netconf

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/transport/profile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// maxWarnings keeps a talkative device from swamping the report.
const maxWarnings = 20

var errNoLock = errors.New("refusing to write without the lock")

type session struct {
	rpc     *ncrpc.Session
	can     ncrpc.Capabilities
	profile *profile.Profile
	info    driver.Info
	bound   binding
	target  ncrpc.Datastore // what is locked and edited

	loan    loan
	reached *reach // see reach
	ignore  xmldiff.Ignore
	compare *states.Comparer
	filter  []*xmltree.Node // of every read of a configuration; nil for all

	resumed bool // an earlier session may have left a trial of ours
	alone   bool // since we took the lock, no trial has been pending
	lease   lease

	cache    *Cache
	catalog  catalog
	selected []string // the schema-sets that were asked for, or nil for the default

	digests    map[ncrpc.Sum]string
	tried      bool   // a commit has been sent
	confirmed  bool   // and confirmed, which leaves nothing in the candidate
	unanswered bool   // a reply to the latest send was unreadable
	shown      string // the digest of running, as last read
	woken      bool   // a first request has been sent
	locked     bool
	keepsLock  bool   // a discard was seen to leave it with us
	noTrialTag string // the device's answer to a token that it does not know
	edited     bool   // the candidate may hold edits of ours
	proof      *proof
	refusal    refusal         // why the last Lock failed
	script     *script         // without a candidate, what Commit is to send
	files      map[string]bool // those to delete, and whether each is known to exist
	showsFiles bool            // the device answers get-config of a URL
	warnings   states.Warnings
}

func (s *session) Warnings() []string { return s.warnings.Take() }

func (s *session) Info() driver.Info {
	info := s.info
	info.FragileRevert = s.profile.FragileRevert
	return info
}

func (s *session) Close() error { return s.rpc.Close() }

// send pipelines the operations. A refusal does not stop those behind it, so a
// write may follow another only where it is right whatever the other's fate.
func (s *session) send(ctx context.Context, ops ...ncrpc.Op) []ncrpc.Result {
	if !s.woken {
		// A probe has sent nothing since its hello. A loss shows in the results.
		_ = s.identify(ctx)
	}
	s.proof, s.unanswered = nil, false
	results := s.relocking(ctx, ops)
	for i, r := range results {
		if r.Reply != nil {
			for _, w := range r.Reply.Warnings {
				if len(s.warnings) < maxWarnings {
					s.warnings.Add(w.Error())
				}
			}
		}
		results[i].Err = translate(s.overlook(r.Err))
		explainDenial(ops[i], results[i].Err)
	}
	return results
}

func (s *session) do(ctx context.Context, op ncrpc.Op) error { return s.send(ctx, op)[0].Err }

// firstError prefers a loss to a refusal, since the caller must hear of that.
func firstError(results []ncrpc.Result) error {
	var first error
	for _, r := range results {
		if errors.Is(r.Err, driver.ErrLost) {
			return r.Err
		}
		if first == nil {
			first = r.Err
		}
	}
	return first
}

// translate turns a session's error into a driver's.
func translate(err error) error {
	if errors.Is(err, ncrpc.ErrLost) {
		return &driver.Error{Kind: driver.ErrLost, Message: err.Error()}
	}
	said, ok := errors.AsType[*ncrpc.Error](err)
	if !ok {
		return err
	}
	var messages []string
	for _, e := range append([]*ncrpc.Error{said}, said.More...) {
		if message := e.Said(); message != "" && len(messages) < maxWarnings {
			messages = append(messages, message)
		}
	}
	return &refused{said, &driver.Error{Tag: said.Tag, Path: said.Path, Message: strings.Join(messages, "; ")}}
}

// refused is an rpc-error: a driver.Error to callers, with the whole reply kept for us.
type refused struct {
	said *ncrpc.Error
	told *driver.Error
}

func (r *refused) Error() string { return r.told.Error() }
func (r *refused) Unwrap() error { return r.told }

// notOurLock reports whether a refusal shows that we have no lock to give up, as
// after a discard on a server that unlocks by itself.
func (s *session) notOurLock(result ncrpc.Result) bool {
	r, ok := errors.AsType[*refused](result.Err)
	return ok && r.said.Tag == "lock-denied" && r.said.SessionID() != "" && r.said.SessionID() != s.rpc.ID()
}

// Release deletes our files, then lets go of everything in one round trip. The
// explicit discard is for servers whose unlock keeps the edits.
func (s *session) Release(ctx context.Context) error {
	if err := s.unstage(ctx); err != nil {
		return err
	}
	var ops []ncrpc.Op
	if s.locked {
		if s.target == ncrpc.Candidate && !s.confirmed {
			ops = append(ops, ncrpc.DiscardChanges{})
		}
		ops = append(ops, ncrpc.Unlock{Target: s.target})
		if s.holdsRunning() {
			ops = append(ops, ncrpc.Unlock{Target: ncrpc.Running})
		}
	}
	s.locked = false
	var err error
	if len(ops) > 0 {
		err = firstError(slices.DeleteFunc(s.send(ctx, ops...), s.notOurLock))
	}
	// Without the right to discard, it is enough that the unlock has left nothing.
	if hasTag(err, "access-denied") && s.target == ncrpc.Candidate {
		if edits, unread := s.uncommitted(ctx); unread == nil && len(edits) == 0 {
			s.loan.staying, err = false, nil
		}
	}
	if !s.loan.staying {
		s.rpc.Leave(ctx)
	}
	return err
}
