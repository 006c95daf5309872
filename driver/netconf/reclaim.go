package netconf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
)

func (s *session) Reclaim(ctx context.Context, claim driver.Claim) error {
	defer s.hold()()
	ours, err := parseIdentities(s.loan.abandoned(claim.Sessions))
	if err != nil {
		return err
	}
	if err := s.evict(ctx, ours); err != nil || !s.refusal.dirty {
		return err
	}
	// Only a discard that succeeds can then show that no session of ours has the lock.
	var doubt error
	if s.refusal.blind && len(ours) > 0 {
		doubt = errors.New("the device does not list its locks, so an earlier session of ours may hold one")
	}
	if !claim.Edits {
		return doubt
	}
	// This is the one discard without a lock: the edits are what denies us it.
	st, err := s.readStores(ctx)
	if err != nil {
		return err
	}
	if !slices.Contains(claim.Digests, xmldiff.Digest(s.stable(st.candidate))) {
		// We may have died while loading, before there was a digest to journal.
		edits, err := s.edits()
		if err != nil || len(ours) == 0 || !xmledit.Explains(st.running, st.candidate, xmledit.Under(s.compare.Model(ctx), s.asTaken(abstract(edits)))) {
			return cmp.Or(err, doubt)
		}
	}
	return s.do(ctx, ncrpc.DiscardChanges{})
}

// evict kills those of our earlier sessions that the device still lists.
func (s *session) evict(ctx context.Context, ours []identity) error {
	seen, err := s.monitor(ctx)
	if err != nil {
		return err
	}
	alive := func(i identity) bool { return i.Login != "" && i.ID != s.rpc.ID() && seen.sessions[i.ID] == i }
	if slices.ContainsFunc(ours, alive) {
		var said error
		for _, i := range ours {
			if !alive(i) {
				continue
			}
			if said = s.do(ctx, ncrpc.KillSession{SessionID: i.ID}); errors.Is(said, driver.ErrLost) {
				return said
			}
		}
		if seen, err = s.monitor(ctx); err != nil {
			return err
		}
		if slices.ContainsFunc(ours, alive) {
			return errors.Join(errors.New("an earlier session of ours outlives kill-session"), said)
		}
	}
	for _, i := range ours {
		provable := i.Login != "" && len(seen.sessions) > 0
		if !provable && (s.refusal.holder == i.ID || s.refusal.vague) {
			return fmt.Errorf("session %s may be an earlier one of ours, but the device gives no way to prove it, so it is left alone", i.ID)
		}
	}
	return nil
}
