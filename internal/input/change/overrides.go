package change

import (
	"maps"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// Overrides are what a run adds to a change file.
type Overrides struct {
	// Only, if not nil, names the devices to render for.
	Only map[string]bool
	// Vars take precedence over the inventory's, the later over the earlier.
	Vars []Var
}

// Var is a variable. A dot in its name reaches into a map.
type Var struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// vars returns a device's variables with the overrides laid over them.
func (o Overrides) vars(own map[string]any) map[string]any {
	for _, v := range o.Vars {
		own = with(own, v.Name, yamlfile.Plain("", 0, v.Value).Value()) // as the inventory would read it
	}
	return own
}

func with(vars map[string]any, name string, value any) map[string]any {
	out := make(map[string]any, len(vars)+1)
	maps.Copy(out, vars)
	name, rest, nested := strings.Cut(name, ".")
	if nested {
		inner, _ := vars[name].(map[string]any)
		value = with(inner, rest, value)
	}
	out[name] = value
	return out
}
