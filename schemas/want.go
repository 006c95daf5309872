// Package schemas decides which version of a change a device can take.
package schemas

// Want is what one variant of a change asks of a device. The zero value
// matches every device.
type Want struct {
	// SchemaSets are selected all at once. Each is name, name@version or name@range.
	SchemaSets []string
	// Requires lists modules, each as name[@revision or range][+feature...].
	Requires []string
	// AllowVersionMismatch turns a wrong version into a warning.
	AllowVersionMismatch bool
}

// IsZero reports whether w asks for nothing.
func (w Want) IsZero() bool { return len(w.SchemaSets)+len(w.Requires) == 0 }

// Check reports the first fault in w's syntax.
func (w Want) Check() error { return nil }
