// Package majorminor has the rule by which a schema of one version serves a client of another.
package majorminor

import "fmt"

// A Version is a schema's major and minor number. Journals keep its JSON form.
type Version struct{ Major, Minor int }

// String returns the version as in 2.1.
func (v Version) String() string { return fmt.Sprintf("%d.%d", v.Major, v.Minor) }

// Serves applies the major and minor rule to a device at version v: another
// major fails, a client behind is tried, and a client ahead fails.
func (v Version) Serves(client Version) error {
	switch {
	case client.Major != v.Major:
		return fmt.Errorf("the change is for version %s, and the device has another major version, %s", client, v)
	case client.Minor > v.Minor:
		return fmt.Errorf("the change is for version %s, ahead of the device's %s", client, v)
	}
	return nil
}
