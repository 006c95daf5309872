package states

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmledit"
)

// Only returns the gaps of a kind.
func Only(gaps []xmledit.Gap, kind xmledit.GapKind) []xmledit.Gap {
	return slices.DeleteFunc(slices.Clone(gaps), func(g xmledit.Gap) bool { return g.Kind != kind })
}

// Without returns the gaps that are at none of the places of others.
func Without(gaps, others []xmledit.Gap) []xmledit.Gap {
	taken := map[string]bool{}
	for _, g := range others {
		taken[g.ID()] = true
	}
	return slices.DeleteFunc(slices.Clone(gaps), func(g xmledit.Gap) bool { return taken[g.ID()] })
}

// Unverify notes in a state that the gaps may hide something. Where they may have
// done so before the change, no restore can put that back.
func Unverify(state *driver.State, gaps []xmledit.Gap, before bool) {
	for _, g := range gaps {
		UnverifyPath(state, g.Path.String(), before && !g.Fresh)
	}
}

// UnverifyPath is Unverify for one path.
func UnverifyPath(state *driver.State, path string, irreversible bool) {
	add := func(paths []string) []string {
		if i, found := slices.BinarySearch(paths, path); !found {
			return slices.Insert(paths, i, path)
		}
		return paths
	}
	if state.Unverified = add(state.Unverified); irreversible {
		state.Irreversible = add(state.Irreversible)
	}
}

// Unshown is the part of a diff that stands for unverified paths.
func Unshown(paths []string) string {
	var lines strings.Builder
	for _, path := range paths {
		fmt.Fprintf(&lines, "~ %s: changes, but no read shows it\n", path)
	}
	return lines.String()
}
