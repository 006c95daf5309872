package iosxr

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
)

var errNoLock = errors.New("the session does not hold the lock")

type session struct {
	config     Config
	compare    *states.Comparer
	agent      *agent
	info       driver.Info
	bound      binding
	outline    outline
	components *node // see schema
	warnings   states.Warnings

	resumed bool // an earlier session made the binding
	waited  bool // the last Lock was refused
	locked  bool
	edited  bool // the buffer may hold edits
	onTrial bool // this session sent a trial, and nothing to confirm it yet
	idle    bool // the router found nothing to commit, so there is no trial

	// What Load found: the change shows in no read, and it removes a subtree.
	blind, wipes bool
}

func (s *session) Warnings() []string { return s.warnings.Take() }

func (s *session) Info() driver.Info { return s.info }

func (s *session) call(ctx context.Context, op *node) (*node, error) {
	reply, err := s.agent.call(ctx, op)
	if err == nil {
		s.warnings.Add(mismatches(reply)...)
	}
	return reply, err
}

func (s *session) do(ctx context.Context, op *node) error {
	_, err := s.call(ctx, op)
	return err
}

func (s *session) Lock(ctx context.Context) error {
	if s.locked {
		return nil
	}
	err := s.do(ctx, element("Lock"))
	if err == nil && s.waited && !s.resumed {
		// The holder may have committed, and the router refuses the commit of
		// any session that is older than that.
		if err = s.renew(ctx); err == nil {
			err = s.do(ctx, element("Lock"))
		}
	}
	s.locked, s.waited = err == nil, err != nil
	return err
}

// renew gives up the lock, and goes on in a new session of the agent.
func (s *session) renew(ctx context.Context) error {
	if err := s.do(ctx, element("Unlock")); err != nil {
		return s.agent.abandon(err)
	}
	next, err := connect(ctx, s.config, s.agent.trace)
	if err != nil {
		return s.agent.abandon(err)
	}
	_ = s.Close()
	s.agent = next
	return nil
}

// Reclaim ends nothing: the agent does not tell a session its own name, so none can
// be proven ours. Edits need no care, as a buffer ends with its session.
func (s *session) Reclaim(ctx context.Context, claim driver.Claim) error {
	if s.locked || len(claim.Sessions) == 0 {
		return nil
	}
	reply, err := s.call(ctx, element("GetConfigurationSessions"))
	if err != nil {
		return err
	}
	for _, other := range reply.All("Session") {
		if other.Child("LockHeld").Value() != "true" {
			continue
		}
		// A name may be unknown to us, or cut short by the router.
		user := strings.ToLower(other.Child("UserID").Value())
		if slices.ContainsFunc(claim.Sessions, func(ours string) bool { return ours == "" || strings.HasPrefix(strings.ToLower(ours), user) }) {
			return fmt.Errorf("session %.80s of %.80s has the lock and may be an earlier one of ours, but nothing proves it, so it is left alone; if it is dead, clear it on the router",
				other.Child("SessionID").Value(), user)
		}
		return nil
	}
	// No holder is listed. Only the lock itself shows that there is none.
	return s.Lock(ctx)
}

// clear empties the buffer.
func (s *session) clear(ctx context.Context) error {
	if !s.edited {
		return nil
	}
	err := s.do(ctx, element("Clear"))
	s.edited = err != nil
	return err
}

// Save has nothing to do: the router keeps each commit.
func (s *session) Save(context.Context, driver.State) error { return nil }

func (s *session) Release(ctx context.Context) error {
	defer s.Close()
	err := s.clear(ctx)
	if err == nil && s.locked {
		err = s.do(ctx, element("Unlock"))
	}
	return err
}

func (s *session) Close() error {
	s.agent.close()
	return nil
}
