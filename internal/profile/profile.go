// Package profile is the table of ways in which NETCONF servers differ.
package profile

import (
	"fmt"
	"slices"
	"strings"
)

// Validation says how the candidate is validated ahead of the trial.
type Validation string

const (
	// ValidatePlain sends <validate>, where the device offers it.
	ValidatePlain Validation = "plain"
	// ValidateReload then discards and loads again, for a server that would lose the edit.
	ValidateReload Validation = "reload"
)

// A Profile is one row of the table.
type Profile struct {
	Name string
	// marks are prefixes of capabilities that only this kind of server lists.
	marks []string

	Validate Validation
	// StrictLock means that a lock is known to be refused on a candidate with
	// uncommitted edits, so that there is no need to look for them.
	StrictLock bool
}

// The first row is for servers that no other row matches.
var table = []Profile{
	{Name: "generic", Validate: ValidatePlain},
	{Name: "netconfd", marks: []string{"http://netconfcentral.org/ns/"}, Validate: ValidateReload, StrictLock: true},
}

// Named returns the profile with that name.
func Named(name string) (Profile, error) {
	var names []string
	for _, p := range table {
		if p.Name == name {
			return p, nil
		}
		names = append(names, p.Name)
	}
	return Profile{}, fmt.Errorf("unknown profile %q; the profiles are %s", name, strings.Join(names, ", "))
}

// Detect returns the profile of the server that lists these capabilities.
func Detect(capabilities []string) Profile {
	for _, p := range table {
		for _, mark := range p.marks {
			if slices.ContainsFunc(capabilities, func(c string) bool { return strings.HasPrefix(c, mark) }) {
				return p
			}
		}
	}
	return table[0]
}
