package driver

import "context"

// Progress ties a long call of a Session to the people who wait for it.
type Progress struct {
	// Report, if set, hears how far the device says it is, before the call returns.
	Report func(note string)
	// Interrupt is closed once the result is no longer wanted. The call's own context
	// goes on, so a driver may ask the device to stop and still keep the session.
	// It must not stop a write to running.
	Interrupt <-chan struct{}
}

type progressKey struct{}

// WithProgress returns a context that offers p to the calls made under it.
func WithProgress(ctx context.Context, p Progress) context.Context {
	return context.WithValue(ctx, progressKey{}, p)
}

// ProgressOf returns the Progress that a call is offered, or the zero value.
func ProgressOf(ctx context.Context) Progress {
	p, _ := ctx.Value(progressKey{}).(Progress)
	return p
}
