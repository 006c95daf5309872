// Package hosted lets the service reach into the controller without adding to
// what the controller exports.
package hosted

import "encoding/json"

// Engine is set by package controller. Package service declares its methods.
var Engine any

// A Run says how to run a change or an undo.
type Run struct {
	// ID was given out when the submission was accepted.
	ID string
	// DryRun is for a change; an undo has its own.
	DryRun bool
	// Reviewed, if set, came from a dry run that the run is held to.
	Reviewed json.RawMessage
}
