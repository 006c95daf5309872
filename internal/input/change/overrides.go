package change

import (
	"maps"
	"strconv"
	"strings"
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
		own = with(own, v.Name, typed(v.Value))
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

// typed reads a value as the inventory would: it is text unless it prints the same.
func typed(text string) any {
	if n, err := strconv.Atoi(text); err == nil && strconv.Itoa(n) == text {
		return n
	}
	if text == "true" || text == "false" {
		return text == "true"
	}
	return text
}
