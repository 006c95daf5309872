package inventory

import (
	"maps"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
	"github.com/lockstep-netconf/lockstep/internal/transport/profile"
)

// profileOverrides lays settings over the inherited ones, one by one.
func profileOverrides(to *map[string][]string) yamlfile.Field {
	return func(n *node) error {
		if err := n.Decode(new(profile.Profile).Fields()); err != nil {
			return err
		}
		merged := map[string][]string{} // other devices share the old map
		maps.Copy(merged, *to)
		for _, p := range n.Pairs {
			values := []string{p.Value.Text}
			if p.Value.Kind == yamlfile.List {
				values = nil
				for _, item := range p.Value.Items {
					values = append(values, item.Text)
				}
			}
			merged[p.Key.Text] = values
		}
		*to = merged
		return nil
	}
}
