package xmldiff

import "github.com/lockstep-netconf/lockstep/internal/text/spell"

// Places returns where changes are, without their values.
func Places(changes []Change) []Path {
	places := make([]Path, len(changes))
	for i, c := range changes {
		places[i] = c.Path
	}
	return places
}

// NameChanges is NamePaths for where changes are.
func NameChanges(changes []Change) string { return NamePaths(Places(changes)) }

// NamePaths names the first few places for a message, and counts the rest. It is empty for none.
func NamePaths(places []Path) string { return spell.Some(places, 5, ", ", Path.String) }
