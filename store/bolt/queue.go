package bolt

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store"
	"github.com/lockstep-netconf/lockstep/store/internal/codec"
)

var _ queue.Store = (*fileStore)(nil)

// The queue's head is a single value, for the same reason as the store's.
type queueHead struct {
	Open []string `json:"open"`
	// Last is the last Order given out.
	Last uint64 `json:"last"`
}

func submissionKey(id string) []byte { return []byte("s" + id) }

func keyKey(key string) []byte { return append([]byte("k"), codec.Tag(key)...) }

// queued returns a value of the queue's bucket, or the zero value.
func queued[T any](v *view, key []byte) (value T, err error) {
	data, err := v.get(queueBucket, key)
	if data != nil && json.Unmarshal(data, &value) != nil {
		err = damaged("an entry in %q does not parse", queueBucket)
	}
	return value, err
}

// Save makes sub durable, if the stored version is the one that it was read at.
func (s *fileStore) Save(ctx context.Context, sub *queue.Submission) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if sub.ID == "" || len(sub.ID) > maxID {
		return s.explain(fmt.Errorf("a submission's ID must have 1 to %d bytes, not %d", maxID, len(sub.ID)))
	}
	own := &saving{sub: *sub}
	err := s.join(func(b *batch) { b.saves = append(b.saves, own) })
	// A conflict with a Save of the same batch stands only if that batch does.
	if err = cmp.Or(err, own.err); err != nil {
		return s.explain(err)
	}
	*sub = own.sub
	return nil
}

// A saving is one Save in a batch.
type saving struct {
	sub queue.Submission
	err error
}

// saveAll lets each Save fail alone and leave nothing, so that none fails a journal's Write.
func (c change) saveAll(saves []*saving) {
	for _, one := range saves {
		before := maps.Clone(c.pending)
		if one.err = c.save(&one.sub); one.err != nil {
			clear(c.pending)
			maps.Copy(c.pending, before)
		}
	}
}

func (c change) save(sub *queue.Submission) error {
	old, errOld := queued[queue.Submission](c.view, submissionKey(sub.ID))
	h, errHead := queued[queueHead](c.view, headKey)
	if err := cmp.Or(errOld, errHead); err != nil {
		return err
	}
	if old.Version != sub.Version {
		return fmt.Errorf("submission %s was %w", sub.ID, queue.ErrConflict)
	}
	if sub.Version++; old.Version > 0 {
		sub.Order, sub.Key = old.Order, old.Key
	} else {
		h.Last++
		sub.Order = h.Last
		if err := c.claimKey(sub); err != nil {
			return err
		}
	}
	if h.Open = slices.DeleteFunc(h.Open, func(id string) bool { return id == sub.ID }); sub.Open {
		h.Open = append(h.Open, sub.ID)
	}
	return cmp.Or(c.putJSON(queueBucket, submissionKey(sub.ID), sub), c.putJSON(queueBucket, headKey, h))
}

func (c change) claimKey(sub *queue.Submission) error {
	if sub.Key == "" {
		return nil
	}
	switch id, err := queued[string](c.view, keyKey(sub.Key)); {
	case err != nil:
		return err
	case id != "":
		return fmt.Errorf("the key of submission %s was %w", sub.ID, queue.ErrConflict)
	}
	return c.putJSON(queueBucket, keyKey(sub.Key), sub.ID)
}

func (v *view) isOpen(id string) (bool, error) {
	sub, err := queued[queue.Submission](v, submissionKey(id))
	return sub.Open, err
}

// dropSubmission removes the submission of a record, if it has one.
func (c change) dropSubmission(id string) error {
	sub, err := queued[*queue.Submission](c.view, submissionKey(id))
	if sub == nil || err != nil {
		return err
	}
	if sub.Key != "" {
		if err := c.remove(queueBucket, keyKey(sub.Key)); err != nil {
			return err
		}
	}
	return c.remove(queueBucket, submissionKey(id))
}

func (v *view) submission(id string) (*queue.Submission, error) {
	sub, err := queued[*queue.Submission](v, submissionKey(id))
	if sub == nil && err == nil {
		err = fmt.Errorf("the submission is %w", store.ErrNotFound)
	}
	return sub, err
}

// Submission returns the submission with that ID.
func (s *fileStore) Submission(ctx context.Context, id string) (*queue.Submission, error) {
	return readJournal(ctx, s, func(v *view) (*queue.Submission, error) { return v.submission(id) })
}

// SubmissionByKey returns the submission with that key.
func (s *fileStore) SubmissionByKey(ctx context.Context, key string) (*queue.Submission, error) {
	return readJournal(ctx, s, func(v *view) (*queue.Submission, error) {
		id, err := queued[string](v, keyKey(key))
		if err != nil {
			return nil, err
		}
		return v.submission(id)
	})
}

// OpenSubmissions returns the open submissions in the order of their first saves.
func (s *fileStore) OpenSubmissions(ctx context.Context) ([]*queue.Submission, error) {
	return readJournal(ctx, s, func(v *view) (subs []*queue.Submission, _ error) {
		h, err := queued[queueHead](v, headKey)
		if err != nil {
			return nil, err
		}
		for _, id := range h.Open {
			sub, err := load[queue.Submission](v, queueBucket, submissionKey(id))
			if err != nil {
				return nil, err
			}
			subs = append(subs, sub)
		}
		slices.SortFunc(subs, func(a, b *queue.Submission) int { return cmp.Compare(a.Order, b.Order) })
		return subs, nil
	})
}
