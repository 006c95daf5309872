package xmlconf

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const stateSpace = "http://ietf.org/xmlconf/1.0/state"

// A census is the device's list of sessions and locks (section 10).
type census struct {
	own string
	// identities has, by session id, what tells a session from a later one with that id.
	identities map[string]string
	holder     string // of the lock that we want
}

// census is empty where the device refuses one.
func (s *session) census(ctx context.Context) (c census, _ error) {
	state, err := s.getState(ctx, xmltree.New(stateSpace, "xmlconf-state"))
	if errors.Is(err, driver.ErrLost) {
		return c, err
	}
	root := state.Child("xmlconf-state")
	c.own, c.identities = root.Find("sessions", "my-session-id").Value(), map[string]string{}
	for _, entry := range root.Child("sessions").All("session") {
		if id, since := entry.Child("session-id").Value(), entry.Child("login-time").Value(); id != "" && since != "" {
			c.identities[id] = fmt.Sprintf("%s of %s since %s", id, entry.Child("username").Value(), since)
		}
	}
	for _, config := range root.Child("configs").All("config") {
		name := config.Child("config-name")
		if status := config.Child("lock-status"); (name.Value() == s.target || name.Child(s.target) != nil) && status.Child("lock-state").Value() == "locked" {
			c.holder = status.Child("locked-by").Value()
		}
	}
	return c, nil
}

func (s *session) automatic(on string) *node {
	if s.target != candidate || s.config.DiscardOn != on {
		return nil
	}
	return leaf("discard-changes", "automatic")
}

func (s *session) Lock(ctx context.Context) error {
	if s.locked {
		return nil
	}
	err := s.do(ctx, element("lock", store(s.config.LockDatastore, s.target), s.automatic("lock")))
	refusal, ok := errors.AsType[*driver.Error](err)
	if s.locked = err == nil; !ok || errors.Is(err, driver.ErrLost) {
		return err
	}
	// The draft defines no tags, so only the device's state says why.
	seen, err := s.census(ctx)
	if err != nil {
		return err
	}
	if seen.holder != "" {
		refusal.Kind, refusal.Message = driver.ErrLocked, fmt.Sprintf("the %s datastore is locked by session %.80s: %v", s.target, seen.holder, refusal)
		return refusal
	}
	before, after, err := s.readBoth(ctx)
	if errors.Is(err, driver.ErrLost) {
		return err
	}
	if refusal.Kind = driver.ErrLocked; err != nil {
		return refusal
	}
	if place := s.difference(ctx, before, after); place != "" {
		refusal.Kind, refusal.Message = driver.ErrDirty, "the candidate has uncommitted edits, at "+place
	}
	return refusal
}

func (s *session) unlock(ctx context.Context) error {
	if !s.locked {
		return nil
	}
	if s.edited {
		if err := s.discard(ctx); err != nil {
			return err
		}
	}
	wrapper := "target"
	if s.config.LockDatastore == "bare" {
		wrapper = "bare"
	}
	return s.do(ctx, element("unlock", store(wrapper, s.target), s.automatic("unlock")))
}

func (s *session) Reclaim(ctx context.Context, claim driver.Claim) error {
	if len(claim.Sessions) == 0 {
		return nil
	}
	seen, err := s.evict(ctx, claim.Sessions)
	if err != nil || s.locked {
		return err
	}
	if claim.Edits && seen.own != "" && seen.holder == "" && s.target == candidate {
		if err := s.discardOurs(ctx, claim.Digests); err != nil {
			return err
		}
	}
	if seen.identities[seen.own] != "" && !slices.Contains(claim.Sessions, "") {
		return nil
	}
	// Only the lock itself can then show that no session of ours has it.
	if err = s.Lock(ctx); err != nil && !errors.Is(err, driver.ErrLost) {
		return errors.New("an earlier session of ours may hold the lock, but the device gives no way to prove it, so it is left alone")
	}
	return err
}

// evict kills those of our sessions that the device still lists.
func (s *session) evict(ctx context.Context, ours []string) (census, error) {
	for killed := false; ; killed = true {
		seen, err := s.census(ctx)
		if err != nil {
			return seen, err
		}
		alive := false
		for id, identity := range seen.identities {
			if id == seen.own || !slices.Contains(ours, identity) {
				continue
			}
			if alive = true; killed {
				return seen, fmt.Errorf("our earlier session %.80s outlives kill-session", id)
			}
			if err := s.do(ctx, element("kill-session", leaf("session-id", id))); errors.Is(err, driver.ErrLost) {
				return seen, err
			}
		}
		if !alive {
			return seen, nil
		}
	}
}

// discardOurs is the one discard without a lock: the edits are what denies us it.
func (s *session) discardOurs(ctx context.Context, digests []string) error {
	before, after, err := s.readBoth(ctx)
	if err != nil {
		return err
	}
	edits, err := s.bound.parsed()
	if err != nil {
		return err
	}
	// Edits that show nowhere, or change nothing, mark the candidate all the same.
	ours := len(edits) > 0 && len(states.Only(xmledit.Gaps(before, after, s.modelled(edits...)), xmledit.Wrong)) == 0
	if s.difference(ctx, before, after) != "" {
		ours = slices.Contains(digests, states.Encode(after).Digest) || xmledit.Explains(before, after, s.modelled(edits...))
	}
	if !ours {
		return nil
	}
	return s.discard(ctx)
}
