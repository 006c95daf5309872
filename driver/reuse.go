package driver

import "context"

// A Login is a connection to a device that can serve one Session after another.
type Login interface {
	// Identity is the Info.Identity of each of those sessions.
	Identity() string
	// Done is closed once the connection is known to be dead.
	Done() <-chan struct{}
	// Ping returns nil once the device has answered.
	Ping(ctx context.Context) error
	// Logout ends the login, in order if the device answers before ctx ends.
	Logout(ctx context.Context)
}

// A Pool keeps one device's logins open between transactions. A login is either
// idle or lent to one session. It is safe for concurrent use.
type Pool interface {
	// Take lends an idle login that fits and is alive, or returns nil. fits must
	// not block.
	Take(ctx context.Context, fits func(Login) bool) Login
	// Add counts a new login as lent, until it is Put back or Done.
	Add(Login)
	// Put takes back a lent login that holds nothing on the device.
	Put(Login)
	// Abandoned returns those of a Claim's sessions that may be killed. One that
	// is lent to another session than by has passed to a later transaction, and is
	// left out. One that is idle is never lent again.
	Abandoned(identities []string, by Login) []string
}
