// Package driver defines what a transaction needs of a device, whatever
// protocol the device speaks.
//
// A driver provides a [Device], whose [Session] is locked, loaded, committed on
// trial, confirmed, saved and released, in that order. Its errors match this
// package's, so that a transaction knows which outcomes are in doubt. The
// packages below this one are drivers.
//
// The interfaces here never grow: a new ability is a new optional interface.
package driver

import (
	"context"
	"time"

	"github.com/lockstep-netconf/lockstep/schemas"
)

// A Device opens sessions to one network device.
type Device interface {
	// Open logs in and binds the request to what the device offers. It takes
	// no lock and writes nothing. A failure that a retry may cure matches
	// ErrUnreachable.
	Open(ctx context.Context, req Request) (Session, error)
}

// A Request says what a session is for. The zero value opens one for reading.
type Request struct {
	// Edits are applied in order, each in the first variant that the device supports.
	Edits []Edit
	// Bound is the Info.Bound of an earlier session. It replaces Edits, so that
	// a reconnection or a recovery makes the very same choices.
	Bound []byte
	// Like is the Info.Bound of an earlier session whose schema-sets are to be
	// selected again, for other Edits or for none.
	Like []byte
	// Timer is the confirm timeout that the change asks for.
	Timer time.Duration
	// Probe asks for a new login that will never take a lock.
	Probe bool
	// StageURL, if set, prefixes the files on the device in which the edits are
	// staged and a checkpoint is kept. Their names include ID.
	StageURL string
	// ID is the transaction's, and is safe in a file name.
	ID string
}

// An Edit is one step of a change, in variants ordered by preference.
type Edit struct {
	Variants []Variant
}

// A Variant is one way to write an edit.
type Variant struct {
	// Payload is the content of a <config> element, or plain text in Format.
	Payload []byte
	// Format is empty for XML. A device that cannot load a format, such as
	// "text", "set", "cli" or "json", does not support the variant.
	Format string
	// DefaultOperation is "merge" when empty, or "none".
	DefaultOperation string
	// Want is what a device must offer to take this variant.
	Want schemas.Want
}

// A Choice says which variant of an edit a device got. Both count from 1.
type Choice struct {
	Edit    int    `json:"edit"`
	Variant int    `json:"variant"`
	Why     string `json:"why"`
}

// Mode says how a device can take a change back.
type Mode string

const (
	// Persistent trials outlive their session, and are confirmed or cancelled by token.
	Persistent Mode = "persistent"
	// SessionBound trials revert on their timer or when their session ends.
	SessionBound Mode = "session-bound"
	// Timed trials revert on their timer alone.
	Timed Mode = "timed"
	// Unprotected devices have no trial: only a restore undoes a commit.
	Unprotected Mode = "unprotected"
)

// Info describes an open session.
type Info struct {
	Mode      Mode
	Profile   string
	SchemaSet string
	// Choices has an entry for each edit that wants something of the device.
	Choices []Choice
	// Identity lets a later session prove that this one was ours. See Claim.
	Identity string
	// Bound is the request as bound to this device, in a form of the driver's own.
	Bound []byte
	// Timer is Request.Timer, as near as the device can count it.
	Timer time.Duration
	// Shared means that others can write to running despite our lock.
	Shared bool
	// FragileRevert means that someone else's commit during a Persistent trial makes
	// its revert erase running. Such a device takes a Confirm from a session while
	// another holds the lock only if that trial is pending. Lock may find this out.
	FragileRevert bool
	// Comparer is nil if states that mean the same always have one digest.
	Comparer Comparer
}

// A Comparer looks past the way in which a device writes a configuration down.
type Comparer interface {
	// Same may ask the session's device for its models. In doubt it answers false.
	Same(ctx context.Context, a, b State) (bool, error)
	// Describe is Change.Diff for a state that was read, with its Unverified paths.
	Describe(checkpoint, seen State) (string, error)
}

// A State is a configuration that was read from a device.
type State struct {
	// Digest is equal for two states only if they mean the same. See Info.Comparer.
	Digest string
	// Data is an XML document whose root holds the configuration, secrets included.
	Data []byte
	// Unverified has the paths that the session's edits set or remove, and that
	// may exist although Data lacks them: an account need not see all that it writes.
	Unverified []string
	// Irreversible has those of them that no Restore can put back as they were.
	Irreversible []string
	// Cleared has the paths that Load could not ask about, and Commit found to hide nothing.
	// From Restore, it has those at which nothing of the change is left.
	Cleared []string
	// OnTrial means that an earlier session's SessionBound trial may have outlived it.
	OnTrial bool
}

// A Change is what a session's edits do to its device.
type Change struct {
	Checkpoint State
	Intended   State
	// Diff is for people. It is empty exactly when there is nothing to do.
	Diff string
}

// A Trial makes a commit revert unless it is confirmed. The zero value makes a
// commit final.
type Trial struct {
	Timer time.Duration
	// Token is used in Persistent mode only.
	Token string
}

// A Verdict places a state that is neither the checkpoint nor the intended one.
type Verdict struct {
	// Holds means that the whole change is in the state.
	Holds bool
	// Ours means that only the change sets the state apart from the checkpoint.
	Ours bool
	// Missing tells people what of the change is absent.
	Missing string
}

// A Claim lists what earlier sessions of one transaction may have left behind.
type Claim struct {
	// Sessions are their identities.
	Sessions []string
	// Edits means that they may have left edits. Without it, none are discarded.
	Edits bool
	// Digests are the states that they may have put in the candidate.
	Digests []string
}

// A Session is one login to a device, used by one goroutine at a time. Each
// method bounds its own waiting. After an error that matches ErrLost, the
// outcome of the call is unknown and only Close is of use.
type Session interface {
	Info() Info

	// Lock keeps other writers out. It fails with ErrLocked or ErrDirty, and
	// never discards anything.
	Lock(ctx context.Context) error

	// Reclaim follows a Lock, refused or not. It ends the sessions, and discards the
	// uncommitted edits, that it can prove to be the claim's, and nothing else.
	// It returns nil only if no claimed session can still hold the lock.
	Reclaim(ctx context.Context, claim Claim) error

	// Load prepares and validates the edits without touching running. It
	// needs the lock.
	Load(ctx context.Context) (Change, error)

	// Commit puts what Load prepared into running, then reads running. It needs
	// the lock. An error does not prove that running is as it was.
	Commit(ctx context.Context, trial Trial) (State, error)

	// Confirm makes the pending trial final. It commits nobody else's edits,
	// and works without the lock in Persistent mode. If the device answers
	// that it has no such trial, the error matches ErrNoTrial. Where a refusal
	// cannot pass, the driver may also cancel the trial that it failed to confirm.
	Confirm(ctx context.Context, token string) error

	// Cancel reverts the pending Persistent trial, then reads running. If the
	// device has no such trial, the state comes with ErrNoTrial.
	Cancel(ctx context.Context, token string) (State, error)

	// Read reads running.
	Read(ctx context.Context) (State, error)

	// Judge compares a state that was read with the change. It may ask the device
	// for its models.
	Judge(change Change, seen State) (Verdict, error)

	// Restore rewrites the parts of running that differ between current and
	// want, with a final commit, then reads running. It needs the lock. Given
	// equal states it commits all the same, which ends a Timed trial. It removes
	// what is Unverified in current, unless want has anything Irreversible.
	Restore(ctx context.Context, current, want State) (State, error)

	// Save makes running survive a reboot, where that is a step of its own,
	// and checks that it did.
	Save(ctx context.Context, running State) error

	// Warnings returns what the device warned of since the last call.
	Warnings() []string

	// Release discards our uncommitted edits, unlocks and logs out.
	Release(ctx context.Context) error

	// Close drops the connection. It is safe after Release.
	Close() error
}
