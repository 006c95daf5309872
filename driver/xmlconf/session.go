package xmlconf

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/driver/internal/states"
)

const (
	running   = "running"
	candidate = "candidate"
	startup   = "startup"
)

var errNoLock = errors.New("the session does not hold the lock")

type session struct {
	*peer
	info     driver.Info
	bound    binding
	compare  *states.Comparer
	before   *node  // running, as Load read it
	target   string // the datastore that is locked and edited
	warnings states.Warnings
	files    map[string]bool // our URLs, and whether this session wrote them

	locked bool
	edited bool // the candidate may hold our edits
}

func (s *session) Warnings() []string { return s.warnings.Take() }

func (s *session) Info() driver.Info { return s.info }

// store names a datastore within a wrapper, which may be "bare".
func store(wrapper, name string) *node {
	if wrapper == "bare" {
		return element(name)
	}
	return element(wrapper, element(name))
}

func (s *session) discard(ctx context.Context) error {
	if s.target != candidate {
		return nil
	}
	err := s.do(ctx, element("discard-changes"))
	s.edited = err != nil
	return err
}

func (s *session) Commit(ctx context.Context, trial driver.Trial) (_ driver.State, err error) {
	switch {
	case !s.locked:
		err = errNoLock
	case s.target == running:
		return s.commitDirect(ctx)
	case trial.Timer == 0:
		err = s.commit(ctx)
	default:
		minutes := int((trial.Timer + time.Minute - 1) / time.Minute)
		err = s.commit(ctx, element("confirmed"), leaf(s.config.TimeoutElement, strconv.Itoa(minutes)))
	}
	if err != nil {
		return driver.State{}, err
	}
	return s.Read(ctx)
}

// commitDirect is for a device without a candidate, where an edit is live at once.
func (s *session) commitDirect(ctx context.Context) (none driver.State, _ error) {
	edits, err := s.bound.parsed()
	if err == nil {
		_, err = s.apply(ctx, false)
	}
	if err != nil {
		return none, err
	}
	after, err := s.read(ctx, running)
	if err != nil {
		return none, err
	}
	state := states.Encode(after)
	s.unreadInRunning(s.before, after, s.modelled(edits...), &state)
	return state, nil
}

func (s *session) commit(ctx context.Context, parameters ...*node) error {
	err := s.do(ctx, element("commit", parameters...))
	s.edited = s.edited && err != nil
	return err
}

func (s *session) Confirm(ctx context.Context, _ string) error {
	if !s.locked {
		return errNoLock
	}
	// The candidate may lack what others wrote to running during the trial.
	if s.info.Shared || s.edited {
		if err := s.discard(ctx); err != nil {
			return err
		}
	}
	return s.commit(ctx)
}

func (s *session) Cancel(context.Context, string) (driver.State, error) {
	return driver.State{}, errors.New("XMLCONF has no persistent trial to cancel")
}

func (s *session) Restore(ctx context.Context, current, want driver.State) (none driver.State, _ error) {
	if !s.locked {
		return none, errNoLock
	}
	kept, err := states.Decode(current, want)
	if err != nil {
		return none, err
	}
	if err := s.discard(ctx); err != nil {
		return none, err
	}
	have, err := s.read(ctx, s.target)
	if err != nil {
		return none, err
	}
	if s.difference(ctx, kept[0], have) != "" {
		return none, errors.New("the configuration has changed since it was read, so it is not restored")
	}
	if err := s.undo(ctx, have, kept[1]); err != nil {
		return none, err // with no commit, which would end the device's own revert
	}
	if s.target == candidate {
		if err := s.commit(ctx); err != nil {
			return none, err
		}
	}
	after, err := s.read(ctx, running)
	if err != nil {
		return none, err
	}
	s.learnOrder(kept[1], after)
	return states.Encode(after), nil
}

func (s *session) copyConfig(ctx context.Context, source, target *node, format string) error {
	return s.do(ctx, element("copy-config", element("source", source), element("target", target), leaf("format", format)))
}

func (s *session) Save(ctx context.Context, want driver.State) error {
	if !s.has("startup") {
		return nil
	}
	if err := s.copyConfig(ctx, element(running), element(startup), "xml"); err != nil {
		return err
	}
	saved, err := s.read(ctx, startup)
	if err != nil {
		return err
	}
	same, err := s.compare.Same(ctx, want, states.Encode(saved))
	if err == nil && !same {
		err = errors.New("startup differs from running after copy-config")
	}
	return err
}

func (s *session) Release(ctx context.Context) error {
	defer s.Close()
	for _, url := range slices.Sorted(maps.Keys(s.files)) {
		err := s.do(ctx, element("delete-config", element("target", leaf("url", url))))
		if errors.Is(err, driver.ErrLost) {
			return err
		} else if err != nil && s.files[url] {
			s.warnings.Add(fmt.Sprintf("could not delete %s at stage_url; remove it by hand, as it can hold secrets: %v", path.Base(url), err))
		}
	}
	if err := s.unlock(ctx); err != nil {
		return err
	}
	// Section 8.4. Nothing is held any more, so a failure costs nothing.
	ctx, cancel := within(ctx, time.Second)
	defer cancel()
	_ = s.operation.Close(ctx)
	_ = s.beep.Release(ctx)
	return nil
}

func (s *session) Close() error {
	s.beep.Close()
	return nil
}
