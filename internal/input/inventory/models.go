package inventory

import (
	"path"
	"slices"
	"sync"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
	"github.com/lockstep-netconf/lockstep/schemas"
)

// Models names data models. Devices can share its lists: do not change them.
type Models struct {
	// Files are schemas and pulled manifests. {name} stands for the device's name.
	Files []string
	// Path has the directories that YANG imports are looked for in.
	Path []string
	// Features are MODULE:FEATURE, or MODULE: for none.
	Features []string
	// Waive has globs of the modules whose faults are not worth a warning.
	Waive []string
}

// SetModels are the models of the schema-sets that a pattern matches.
type SetModels struct {
	Pattern string
	Models
}

// Bindings is what an inventory has of models beside its devices' own.
type Bindings struct {
	Sets []SetModels
	// Compiled is the controller's. It is here to last as long as the inventory does.
	Compiled sync.Map
}

// models reads a file, a list of files or a map. Each list adds to the inherited one.
func (l *loader) models(to *Models) yamlfile.Field {
	return func(n *node) error {
		if n.Kind != yamlfile.Map {
			return l.addingPaths(&to.Files)(n)
		}
		err := n.Decode(yamlfile.Fields{
			"files": l.addingPaths(&to.Files), "path": l.addingPaths(&to.Path),
			"features": adding(&to.Features), "waive": adding(&to.Waive),
		})
		for _, glob := range to.Waive {
			if _, bad := path.Match(glob, ""); bad != nil {
				return n.Errorf("waive: %.80q is not a valid glob; use *, ? and [a-z]", glob)
			}
		}
		return err
	}
}

func (l *loader) addingPaths(to *[]string) yamlfile.Field {
	return func(n *node) error {
		var items []*node
		if err := yamlfile.Scalars(&items)(n); err != nil {
			return err
		}
		if err := l.spend(n, len(items)*(1+len(*to))); err != nil {
			return err
		}
		*to = slices.Clip(*to) // other devices share the array
		for _, item := range items {
			file, err := textfile.Resolve(l.dir, item.Text)
			if err != nil {
				return item.Errorf("%v", err)
			}
			if item.Text != "" && !slices.Contains(*to, file) {
				*to = append(*to, file)
			}
		}
		return nil
	}
}

// setModels reads the map from schema-set to models.
func (l *loader) setModels(n *node) error {
	if n.Kind != yamlfile.Map && n.Kind != yamlfile.Null {
		return n.Errorf("beside devices, models takes a map from schema-set to files; put the models of all devices under defaults")
	}
	return n.Each(func(name, value *node) error {
		if err := (schemas.Want{SchemaSets: []string{name.Text}}).Check(); err != nil {
			return name.Errorf("%v", err)
		}
		if slices.Contains([]string{"files", "path", "features", "waive"}, name.Text) {
			return name.Errorf("beside devices, models takes a map from schema-set to files; put %s under a schema-set, or in the models of defaults", name.Text)
		}
		set := SetModels{Pattern: name.Text}
		err := l.models(&set.Models)(value)
		l.sets = append(l.sets, set)
		return err
	})
}
