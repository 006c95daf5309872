package bolt

import (
	"cmp"
	"context"

	"github.com/lockstep-netconf/lockstep/store"
)

// ExportBaselines returns every baseline, under a key that stands for its
// address in any store's ImportBaselines. A copy needs them, since they outlive their records.
func (s *fileStore) ExportBaselines(ctx context.Context) (map[string]*store.Baseline, error) {
	return readJournal(ctx, s, func(v *view) (map[string]*store.Baseline, error) {
		all := map[string]*store.Baseline{}
		return all, v.scan(baselinesBucket, nil, nil, func(key, _ []byte) (_ bool, err error) {
			all[string(key)], err = load[store.Baseline](v, baselinesBucket, key)
			return true, err
		})
	})
}

// ImportBaselines sets baselines, whose data has been Put.
func (s *fileStore) ImportBaselines(ctx context.Context, all map[string]*store.Baseline) error {
	if err := cmp.Or(ctx.Err(), s.submit()); err != nil {
		return s.explain(err)
	}
	return s.explain(s.commit(func(c change) error {
		for key, next := range all {
			old, err := c.baseline([]byte(key))
			if err != nil {
				return err
			}
			if err := c.setBaseline([]byte(key), old, next); err != nil {
				return err
			}
		}
		return nil
	}))
}
