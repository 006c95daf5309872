package xmldiff

import (
	"fmt"
	"strings"
)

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
func NamePaths(places []Path) string {
	const most = 5
	var named []string
	for _, p := range places[:min(len(places), most)] {
		named = append(named, p.String())
	}
	if more := len(places) - len(named); more > 0 {
		named = append(named, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(named, ", ")
}
