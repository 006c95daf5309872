package driver

import "errors"

// The kinds of failure that a transaction tells apart, with errors.Is.
var (
	// ErrUnreachable comes from Device.Open when a retry may succeed.
	ErrUnreachable = errors.New("device unreachable")

	// ErrLost comes from any Session method whose outcome is unknown.
	ErrLost = errors.New("connection lost")

	// ErrLocked and ErrDirty come from Session.Lock.
	ErrLocked = errors.New("locked by another session")
	ErrDirty  = errors.New("candidate has uncommitted edits")

	// ErrNoTrial comes from Session.Confirm and Session.Cancel.
	ErrNoTrial = errors.New("no such trial is pending")

	// ErrRuined comes from Session.Cancel in place of a revert that would erase
	// running. See Info.FragileRevert.
	ErrRuined = errors.New("the trial's revert would erase running")

	// ErrInexact comes from Session.Restore in place of a write that could erase what
	// no read shows. Running is as it was, and a trial is still pending.
	ErrInexact = errors.New("no exact undo exists")
)

// An Error is a failure in the device's own words.
type Error struct {
	// Kind is one of this package's errors, or nil.
	Kind error
	// Phase, if set, is finer than the phase that the caller knows, such as
	// "validate" within a load.
	Phase   string
	Tag     string
	Path    string
	Message string
}

func (e *Error) Error() string {
	switch {
	case e.Message != "":
		return e.Message
	case e.Tag != "":
		return e.Tag
	case e.Kind != nil:
		return e.Kind.Error()
	}
	return "the device gave no reason"
}

// Unwrap returns the error's Kind.
func (e *Error) Unwrap() error { return e.Kind }
