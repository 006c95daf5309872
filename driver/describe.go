package driver

import (
	"context"

	"github.com/lockstep-netconf/lockstep/schemas"
)

// A Describer is a Session that can say which schemas its device speaks.
type Describer interface {
	// Describe changes nothing. Without detail it leaves out Sets and Modules.
	Describe(ctx context.Context, detail bool) (Description, error)
}

// A Description lists a device's schemas.
type Description struct {
	// Selection is how a schema-set is selected, such as "hello" or "rpc". It
	// is empty on a device without schema-sets.
	Selection string `json:"schema_selection,omitempty"`
	// Selectable names the sets that a session can select.
	Selectable []string `json:"schema_sets,omitempty"`
	Default    string   `json:"default_schema_set,omitempty"`
	// Sets are all that the device knows, selectable or not.
	Sets []SchemaSet `json:"schema_set_details,omitempty"`
	// Modules are those of the session's own schema.
	Modules []schemas.Module `json:"modules,omitempty"`
}

// A SchemaSet is a schema for each of a device's datastores.
type SchemaSet struct {
	Name string `json:"name"`
	// Partial means that it shows only a part of the configuration.
	Partial    bool              `json:"partial,omitempty"`
	Datastores []DatastoreSchema `json:"datastores,omitempty"`
	// SelectableWith names the sets that can be selectable at the same time.
	SelectableWith []string `json:"selectable_with,omitempty"`
	// Combinable means that a custom set can include it, beside those in CombinableWith.
	Combinable     bool     `json:"combinable,omitempty"`
	CombinableWith []string `json:"combinable_with,omitempty"`
	// Includes names the parts of a custom set.
	Includes []string `json:"includes,omitempty"`
}

// A DatastoreSchema is one datastore as a schema-set shows it.
type DatastoreSchema struct {
	Name     string `json:"name"`
	ReadOnly bool   `json:"read_only,omitempty"`
	// Packages are YANG packages, each as name@version.
	Packages []string `json:"packages,omitempty"`
}
