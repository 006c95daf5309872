// Package storecopy copies one store into another, of any kind and with any key.
package storecopy

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/lockstep-netconf/lockstep/internal/storage/queue"
	"github.com/lockstep-netconf/lockstep/store"
)

// workers share the target's syncs.
const workers = 16

// A Store can be copied from and to.
type Store interface {
	queue.Store
	ExportBaselines(context.Context) (map[string]*store.Baseline, error)
	ImportBaselines(context.Context, map[string]*store.Baseline) error
}

// Copied counts what was.
type Copied struct {
	Transactions int `json:"transactions"`
	// Unsettled are among Transactions.
	Unsettled int `json:"unsettled"`
	// Open counts the submissions that wait or run.
	Open      int `json:"open"`
	Baselines int `json:"baselines"`
}

type copier struct {
	from, to Store
	keys     sync.Map // a key of from → func() (string, error), which gives that of to
}

// Copy fills an empty store. The source must not change meanwhile.
func Copy(ctx context.Context, from, to Store) (n Copied, err error) {
	if err := wantEmpty(ctx, to); err != nil {
		return n, err
	}
	c := &copier{from: from, to: to}
	if err := c.all(ctx, &n); err != nil {
		return n, fmt.Errorf("%w; the copy is incomplete, so delete it before trying again", err)
	}
	return n, nil
}

func wantEmpty(ctx context.Context, s Store) error {
	ids, errIDs := s.IDs(ctx, "", 1)
	open, errOpen := s.OpenSubmissions(ctx)
	baselines, errBaselines := s.ExportBaselines(ctx)
	if len(ids)+len(open)+len(baselines) > 0 {
		return errors.New("the target is not empty, and stores are never merged; name a new file, or a new /NAME in etcd")
	}
	return errors.Join(errIDs, errOpen, errBaselines)
}

func (c *copier) all(ctx context.Context, n *Copied) error {
	for q := (store.Query{Limit: 500}); ; {
		page, err := c.from.List(ctx, q)
		if err != nil {
			return err
		}
		var group errgroup.Group
		group.SetLimit(workers)
		for _, summary := range page.Transactions {
			group.Go(func() error { return c.transaction(ctx, summary.ID) })
		}
		if err := group.Wait(); err != nil {
			return err
		}
		if n.Transactions, q.Cursor = n.Transactions+len(page.Transactions), page.Next; q.Cursor == "" {
			break
		}
	}
	baselines, err := c.from.ExportBaselines(ctx)
	if err != nil {
		return err
	}
	var keys []*string
	for _, b := range baselines {
		keys = append(keys, &b.State.Key, &b.Bound)
	}
	if err := c.data(ctx, keys); err != nil {
		return err
	}
	if err := c.to.ImportBaselines(ctx, baselines); err != nil {
		return err
	}
	// Last, and one by one: this is the queue's order.
	open, err := c.from.OpenSubmissions(ctx)
	if err != nil {
		return err
	}
	for _, sub := range open {
		sub.Version = 0
		if err := c.to.Save(ctx, sub); err != nil {
			return err
		}
	}
	unsettled, err := c.to.Unsettled(ctx)
	n.Baselines, n.Open, n.Unsettled = len(baselines), len(open), len(unsettled)
	return err
}

func (c *copier) transaction(ctx context.Context, id string) error {
	r, err := c.from.Record(ctx, id)
	if err != nil {
		return err
	}
	var keys []*string
	for i := range r.Devices {
		d := &r.Devices[i]
		keys = append(keys, &d.Bound, &d.Checkpoint.Key, &d.Intended.Key, &d.Applied.Key)
	}
	if err := c.data(ctx, keys); err != nil {
		return fmt.Errorf("transaction %s: %w", id, err)
	}
	if err := c.to.Write(ctx, r); err != nil {
		return err
	}
	switch sub, err := c.from.Submission(ctx, id); {
	case errors.Is(err, store.ErrNotFound):
		return nil
	case err != nil || sub.Open:
		return err
	default:
		sub.Version = 0
		return c.to.Save(ctx, sub)
	}
}

// data copies what the keys name, and changes them: an encrypted store has its own.
func (c *copier) data(ctx context.Context, keys []*string) error {
	var group errgroup.Group
	group.SetLimit(workers)
	for _, at := range keys {
		key := *at
		if key == "" {
			continue
		}
		moved, _ := c.keys.LoadOrStore(key, sync.OnceValues(func() (string, error) {
			data, err := c.from.Get(ctx, key)
			if err != nil {
				return "", err
			}
			return c.to.Put(ctx, data)
		}))
		group.Go(func() (err error) {
			*at, err = moved.(func() (string, error))()
			return err
		})
	}
	return group.Wait()
}
