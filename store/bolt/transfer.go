package bolt

import (
	"cmp"
	"context"

	"github.com/lockstep-netconf/lockstep/store"
)

// ExportBaselines returns every baseline, under a key that stands for its
// address in any store's ImportBaselines. A copy needs them, since they outlive their records.
func (s *fileStore) ExportBaselines(ctx context.Context) (map[string]*store.Baseline, error) {
	all := map[string]*store.Baseline{}
	err := s.readJournal(ctx, func(v *view) error {
		return v.scan(baselinesBucket, nil, nil, func(key, _ []byte) (_ bool, err error) {
			all[string(key)], err = load[store.Baseline](v, baselinesBucket, key)
			return true, err
		})
	})
	return all, err
}

// ImportBaselines sets baselines, whose data has been Put.
func (s *fileStore) ImportBaselines(ctx context.Context, all map[string]*store.Baseline) error {
	if err := cmp.Or(ctx.Err(), s.submit()); err != nil {
		return s.explain(err)
	}
	return s.explain(s.commit(func(c change) error {
		for key, next := range all {
			value, err := c.find(baselinesBucket, []byte(key))
			old := &store.Baseline{}
			if value != nil {
				old, err = load[store.Baseline](c.view, baselinesBucket, []byte(key))
			}
			if err != nil {
				return err
			}
			err = cmp.Or(c.putJSON(baselinesBucket, []byte(key), next), c.use(1, next.State.Key, next.Bound), c.use(-1, old.State.Key, old.Bound))
			if err != nil {
				return err
			}
		}
		return nil
	}))
}
