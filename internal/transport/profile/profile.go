// Package profile is the table of ways in which NETCONF servers differ.
package profile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
)

// Validation says how the candidate is validated ahead of the trial.
type Validation string

const (
	// ValidatePlain sends <validate>, where the device offers it.
	ValidatePlain Validation = ""
	// ValidateReload then discards and loads again, for a server that would lose the edit.
	ValidateReload Validation = "reload"
	// ValidateEdit asks it of each edit-config, where that checks the whole candidate.
	ValidateEdit Validation = "edit"
	// ValidateNever leaves it to the commit.
	ValidateNever Validation = "never"
)

// RunningLock says whether running is locked beside a candidate.
type RunningLock string

const (
	// RunningNever is the safe choice: the lock keeps some servers from reverting.
	RunningNever RunningLock = ""
	// RunningProbe locks it for a moment, which a pending trial denies (RFC 6241, 7.5).
	RunningProbe RunningLock = "probe"
	// RunningHold keeps it locked for as long as the candidate.
	RunningHold RunningLock = "hold"
)

// Trial says what a confirmed commit does, where the device offers one.
type Trial string

const (
	// TrialAdvertised believes the hello.
	TrialAdvertised Trial = ""
	// TrialSessionBound uses neither persist nor cancel-commit.
	TrialSessionBound Trial = "session-bound"
	// TrialTimed does the same, for a trial that outlives its session.
	TrialTimed Trial = "timed"
	// TrialNever takes the device for unprotected.
	TrialNever Trial = "never"
)

// Saving says when running is copied to startup.
type Saving string

const (
	// SaveAdvertised copies where the hello lists :startup.
	SaveAdvertised Saving = ""
	// SaveAlways is for a device that has a startup and does not say so.
	SaveAlways Saving = "always"
	// SaveNever also turns SaveRPC off.
	SaveNever Saving = "never"
)

// A Profile is one row of the table. The zero value of each field suits a
// server that follows the RFCs. Profiles are shared: With makes one to change.
type Profile struct {
	Name string
	// marks are prefixes of capabilities that only this kind of server lists.
	marks []string
	// habits are capabilities that only this kind of server lists together, to the letter.
	habits []string

	// Base10 keeps to the framing of NETCONF 1.0.
	Base10 bool
	ncrpc.Tuning

	// StrictLock means that a lock is known to be refused on a candidate with
	// uncommitted edits, so that there is no need to look for them.
	StrictLock  bool
	LockRunning RunningLock
	// PrivateCandidate means that the candidate's lock keeps nobody out of running.
	PrivateCandidate bool
	// AutoUnlock means that a commit or a discard may give up the candidate's lock.
	AutoUnlock bool
	// BusyFor is how long the device may keep running locked for itself after a write.
	BusyFor time.Duration

	// Formats are those, beside XML, that <load-configuration> takes.
	Formats  []string
	Validate Validation
	// RemoveFirst never removes a case of a choice in the edit that adds another,
	// for a server that crashes on that.
	RemoveFirst bool

	Trial Trial
	// A timer is at least MinTimer and a multiple of TimerStep. The device counts
	// confirm-timeout in TimerUnit, or else in seconds.
	MinTimer, TimerStep, TimerUnit time.Duration
	// SureConfirm means that nobody can lock or write running during a trial, so that
	// a confirm which is refused to the lock's holder would be refused again.
	SureConfirm bool
	// FragileRevert means that anyone can commit during a trial, and that its
	// revert then erases running.
	FragileRevert bool
	// CommitHistory means that <get-commit-information> shows a pending trial.
	CommitHistory bool
	// TimerRevokesLock means that a trial's expiry takes the lock from its holder.
	TimerRevokesLock bool

	// Checkpoint, for a device that cannot be read whole, names the top-level
	// nodes to read, as {namespace}name. Those that a change names are added.
	Checkpoint []string
	// Volatile are the local names of attributes that are not configuration.
	Volatile []string
	// Masks are what the device shows in place of a value that it withholds.
	Masks []string
	// Wrappers are top-level containers that hold most of the configuration. A
	// masked value stops only a change to the same child of theirs.
	Wrappers []string
	// BareDelete means that a delete may carry no value but an entry's name.
	BareDelete bool
	// NoInsert means that yang:insert does not move an entry.
	NoInsert bool
	// InsertReplaces means that it replaces the entry that it moves.
	InsertReplaces bool
	// RemoveCreates means that a remove of an entry that is not there creates it.
	RemoveCreates bool
	// MergeSkipsDefaults means that only a replace stores a default that is in effect.
	MergeSkipsDefaults bool
	// RevertsByModule means that a revert skips a module that is invalid beside the others.
	RevertsByModule bool
	// RehearseRestore tries the restore in the candidate before anything changes.
	RehearseRestore bool

	Save Saving
	// SaveRPC is an operation, in XML, that saves in place of copy-config. Its
	// reply must be <ok/>, or have SaveReply in the text of an element.
	SaveRPC, SaveReply string
}

// Timer rounds a confirm timeout up to one that the device can count.
func (p Profile) Timer(asked time.Duration) time.Duration {
	if asked == 0 {
		return 0
	}
	timer := max(asked, p.MinTimer)
	for _, step := range []time.Duration{p.TimerStep, p.TimerUnit} {
		if step > 0 {
			timer = (timer + step - 1) / step * step
		}
	}
	return timer
}

// MayKeepEdits reports whether a server of that profile may keep a dead session's edits.
func MayKeepEdits(name string) bool { return name == "clixon" || name == table[0].Name }

// Named returns the profile with that name.
func Named(name string) (*Profile, error) {
	var names []string
	for i, p := range table {
		if p.Name == name {
			return &table[i], nil
		}
		names = append(names, p.Name)
	}
	return nil, fmt.Errorf("unknown profile %q; the profiles are %s", name, strings.Join(names, ", "))
}

// Detect returns the profile of the server that lists these capabilities.
func Detect(capabilities []string) *Profile {
	for i, p := range table {
		for _, mark := range p.marks {
			if slices.ContainsFunc(capabilities, func(c string) bool { return strings.HasPrefix(c, mark) }) {
				return &table[i]
			}
		}
		if len(p.habits) > 0 && !slices.ContainsFunc(p.habits, func(h string) bool { return !slices.Contains(capabilities, h) }) {
			return &table[i]
		}
	}
	return &table[0]
}
