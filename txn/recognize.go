package txn

import (
	"context"

	"github.com/lockstep-netconf/lockstep/driver"
)

// A recognizing session gives a state the digest of the journalled one that means
// the same, so that the rest of the protocol compares digests alone.
type recognizing struct {
	driver.Session
	m *member
}

func (r recognizing) recognize(ctx context.Context, seen driver.State, said error) (driver.State, error) {
	rec, comparer := &r.m.rec, r.Info().Comparer
	switch seen.Digest {
	case "", rec.Checkpoint.Digest, rec.Intended.Digest, rec.Applied.Digest:
		return seen, said
	}
	for _, known := range []Snapshot{rec.Checkpoint, rec.Applied} {
		if comparer == nil || known.Digest == "" {
			break
		}
		state, err := r.m.fetch(ctx, known)
		if err != nil {
			return driver.State{}, err
		}
		if same, err := comparer.Same(ctx, state, seen); err != nil {
			return driver.State{}, err
		} else if same {
			seen.Digest = known.Digest
			break
		}
	}
	return seen, said
}

func (r recognizing) Load(ctx context.Context) (driver.Change, error) {
	change, err := r.Session.Load(ctx)
	change.Checkpoint, err = r.recognize(ctx, change.Checkpoint, err)
	// A change that is all hidden must not pass for visible by its order alone.
	if comparer := r.Info().Comparer; err == nil && comparer != nil && len(change.Intended.Unverified) > 0 {
		var same bool
		if same, err = comparer.Same(ctx, change.Checkpoint, change.Intended); same {
			change.Intended.Digest = change.Checkpoint.Digest
		}
	}
	return change, err
}

func (r recognizing) Read(ctx context.Context) (driver.State, error) {
	seen, err := r.Session.Read(ctx)
	return r.recognize(ctx, seen, err)
}

func (r recognizing) Commit(ctx context.Context, trial driver.Trial) (driver.State, error) {
	seen, err := r.Session.Commit(ctx, trial)
	return r.recognize(ctx, seen, err)
}

func (r recognizing) Cancel(ctx context.Context, token string) (driver.State, error) {
	seen, err := r.Session.Cancel(ctx, token)
	return r.recognize(ctx, seen, err)
}

func (r recognizing) Restore(ctx context.Context, current, want driver.State) (driver.State, error) {
	seen, err := r.Session.Restore(ctx, current, want)
	return r.recognize(ctx, seen, err)
}

// describe replaces the diff that Load foretold with the one that was read.
func (m *member) describe(ctx context.Context, seen driver.State) error {
	comparer := m.session.Info().Comparer
	if comparer == nil || seen.Digest == m.rec.Intended.Digest && len(seen.Unverified)+len(seen.Cleared) == 0 {
		return nil
	}
	checkpoint, err := m.fetch(ctx, m.rec.Checkpoint)
	if err != nil {
		return err
	}
	seen.Unverified = m.rec.Unverified
	diff, err := comparer.Describe(checkpoint, seen)
	if err == nil {
		m.rec.Diff = diff
	}
	return err
}
