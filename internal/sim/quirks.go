package sim

import "time"

// Quirks are the ways in which real servers depart from RFC 6241. The zero
// value follows the RFC.
type Quirks struct {
	// Capabilities are added to the hello.
	Capabilities []string
	// Omits drops each capability of the simulator's own that contains one of
	// these. Without url or rollback-on-error, those are refused too.
	Omits []string
	// Implements are modules that only the YANG library names. With any, the
	// device has a library, which lists the simulator's own modules too.
	Implements []Module
	// WritableRunning makes running writable beside a candidate.
	WritableRunning bool

	// ValidateLosesEdit makes the first commit after a validate of the
	// candidate answer ok and drop the edits, unless they were discarded between.
	ValidateLosesEdit bool

	// RunningLockBlocksRevert ends a trial without a revert while running is
	// locked: on timeout, session loss and cancel-commit.
	RunningLockBlocksRevert bool
	// RunningLockBlocksPersistTimeout does so only when a persistent trial times out.
	RunningLockBlocksPersistTimeout bool
	// RevertKeepsCandidate leaves a reverted change in the candidate, from where
	// the next commit applies it again.
	RevertKeepsCandidate bool
	// RevertsByModule reverts each module by itself, and skips one whose old
	// content is invalid beside the others' new content.
	RevertsByModule bool
	// KillRevertsPersistent reads section 7.9 as covering persistent trials too.
	KillRevertsPersistent bool

	// QuietBeforeRevert holds back a trial's timeout until no call has come for so long.
	QuietBeforeRevert time.Duration
	// ConfirmSavesStartup makes a confirming commit save running too.
	ConfirmSavesStartup bool

	// MissingIDTag refuses a cancel-commit without persist-id during a persistent
	// trial. The default is in-use.
	MissingIDTag string
	// StaleIDTag refuses a persist-id when no persistent trial is pending. The default is invalid-value.
	StaleIDTag string
	// StaleIDCommits treats such a commit as a plain one.
	StaleIDCommits bool
	// OwnPlainCommitConfirms lets the session that began a persistent trial
	// confirm it without the persist-id.
	OwnPlainCommitConfirms bool
	// StrayCommitLosesRollback accepts any commit that does not fit the pending
	// trial. The trial goes on, and its revert empties running.
	StrayCommitLosesRollback bool
	// ConfirmSkipsCandidate makes a confirming commit end the trial and commit nothing.
	ConfirmSkipsCandidate bool
	// TellingCancel refuses a cancel-commit with invalid-value, in clixon's words, which tell what is pending.
	TellingCancel bool
	// FailedTrialStaysPending starts the trial of a confirmed commit that fails validation.
	FailedTrialStaysPending bool
	// ExtendByPersistAlone extends a persistent trial on a repeated persist, and
	// refuses to on a persist-id.
	ExtendByPersistAlone bool

	// TrialDeniesLocks refuses both locks during any trial, even to its issuer.
	TrialDeniesLocks bool
	// PersistAllowsLocks grants other sessions both during a persistent trial. The RFC grants the candidate's alone.
	PersistAllowsLocks bool
	// ConfirmIgnoresLocks confirms by persist-id although another session holds a lock.
	ConfirmIgnoresLocks bool
	// ConfirmDespiteInUse does the same, but answers in-use.
	ConfirmDespiteInUse bool

	// ReplaceKeepsAbsent makes default-operation replace spare the top-level
	// nodes that the payload does not name.
	ReplaceKeepsAbsent bool
	// NoInlineCopyToRunning refuses copy-config from an inline config to running.
	NoInlineCopyToRunning bool
	// NoInlineCopy refuses it for every target.
	NoInlineCopy bool

	// URLEditReplaces drops operation attributes from what is copied to a file,
	// and has an edit from a file replace each top-level node in it.
	URLEditReplaces bool
	// ValidatesLate leaves mandatory nodes and references in the candidate to validate and commit.
	ValidatesLate bool
	// NoTestOptions refuses test-only and set in an edit of the candidate.
	NoTestOptions bool
	// IgnoresInsert accepts yang:insert on a system-ordered list, to no effect.
	IgnoresInsert bool
	// InsertReplaces replaces the entry that yang:insert moves.
	InsertReplaces bool
	// ChoiceSwapCrashes restarts the server on an edit that removes a node of one
	// case and then adds one of another. See Device.Crashes.
	ChoiceSwapCrashes bool
	// Adds is what the device configures by itself.
	Adds Addition

	// MarksEdits refuses the candidate's lock by a mark, not by its content. An
	// edit that changes it sets the mark, and a commit or a discard clears it.
	MarksEdits bool
	// MarksNoOps does the same, and any edit or copy that succeeds sets the mark.
	MarksNoOps bool
	// AutoLock has a write to the candidate take its lock, and a commit or a discard
	// free it, though the client took it. A session that ends with the lock loses its edits.
	AutoLock bool
	// SaysLockDenied uses that tag for a refused edit, discard or unlock, and for
	// running's lock during a trial without a token, which not even its issuer gets.
	SaysLockDenied bool

	// UnlockKeepsEdits leaves edits in the candidate on unlock and session loss.
	UnlockKeepsEdits bool
	// DirtyLockTag refuses a lock on a candidate with edits. The RFC names no
	// tag; the default is in-use. With lock-denied, the holder is session 0.
	DirtyLockTag string

	// StallAfterHello leaves what arrives together with the client's hello
	// unread until more input arrives.
	StallAfterHello bool

	// LocksDirty grants a lock on a candidate with edits.
	LocksDirty bool
	// CandidateLockOnly refuses to lock running while the candidate is locked.
	CandidateLockOnly bool
	// StaleCandidate keeps a locked candidate from following writes to running until it is discarded.
	StaleCandidate bool

	// NoGetSchema offers neither get-schema nor the list of schemas (RFC 6022).
	NoGetSchema bool
	// WithDefaults offers RFC 6243, with report-all among its modes.
	WithDefaults bool
	// TrimsDefaults stores no leaf that holds its default. Otherwise what was set is shown.
	TrimsDefaults bool
	// EmptyFilterSelectsAll reads an empty subtree filter as none.
	EmptyFilterSelectsAll bool
	// PadsEmpty prints white space inside an empty container.
	PadsEmpty bool
	// ArrivalOrder keeps system-ordered lists in order of arrival, so an entry
	// that a revert or a replace brings back comes last.
	ArrivalOrder bool
	// ShuffleSeed, unless 0, has each read give system-ordered lists in another order than the last.
	ShuffleSeed uint64

	VendorQuirks
}

// An Addition merges XML into running at the write after which running first contains the text When.
type Addition struct{ When, XML string }

// Netconfd behaves like netconfd 2.13 of yuma123.
func Netconfd() Quirks {
	return Quirks{
		Capabilities: []string{
			"http://netconfcentral.org/ns/yuma-app-common?module=yuma-app-common&revision=2012-08-16",
			"http://netconfcentral.org/ns/yuma-ncx?module=yuma-ncx&revision=2012-01-13",
			"http://netconfcentral.org/ns/yuma-types?module=yuma-types&revision=2012-06-01",
		},
		ValidateLosesEdit:       true,
		RunningLockBlocksRevert: true,
		StaleIDTag:              "operation-failed",
		OwnPlainCommitConfirms:  true,
		TrialDeniesLocks:        true,
		QuietBeforeRevert:       time.Second,
		ConfirmSavesStartup:     true,
		MissingIDTag:            "data-missing",
		ReplaceKeepsAbsent:      true,
		NoInlineCopyToRunning:   true,
		DirtyLockTag:            "resource-denied",
		StallAfterHello:         true,
		WithDefaults:            true,
		PadsEmpty:               true,
	}
}

// Netopeer2 behaves like Netopeer2 2.4.5.
func Netopeer2() Quirks {
	return Quirks{
		Capabilities: []string{"urn:sysrepo:plugind?module=sysrepo-plugind&revision=2022-08-26"},
		// Its ietf-interfaces and ietf-ip are in YANG 1.1, which a hello does not list.
		Omits:                           []string{"module=ietf-interfaces&", "module=ietf-ip&"},
		Implements:                      []Module{{Name: "sysrepo-plugind", Revision: "2022-08-26", Namespace: "urn:sysrepo:plugind"}},
		WritableRunning:                 true,
		RunningLockBlocksPersistTimeout: true,
		FailedTrialStaysPending:         true,
		ExtendByPersistAlone:            true,
		StaleCandidate:                  true,
		ConfirmDespiteInUse:             true,
		ReplaceKeepsAbsent:              true,
		DirtyLockTag:                    "operation-failed",
		RevertsByModule:                 true,
		ValidatesLate:                   true,
		IgnoresInsert:                   true,
		MarksEdits:                      true,
		WithDefaults:                    true,
		ArrivalOrder:                    true,
	}
}

// Clixon behaves like clixon 7.8.0 without its automatic locking. Its hello names no vendor and no module.
func Clixon() Quirks {
	return Quirks{
		Capabilities: []string{
			monitoringNS,
			"urn:ietf:params:netconf:capability:yang-library:1.1?revision=2019-01-04&module-set-id=0",
			"urn:ietf:params:netconf:capability:with-defaults:1.0?basic-mode=explicit&also-supported=report-all,trim,report-all-tagged",
		},
		Omits:                    []string{"?module=", "yang-library:", "with-defaults:", "rollback-on-error:"},
		Implements:               []Module{{Name: "clixon-lib", Revision: "2026-03-01", Namespace: "http://clicon.org/lib"}},
		RevertKeepsCandidate:     true,
		StaleIDCommits:           true,
		StrayCommitLosesRollback: true,
		FailedTrialStaysPending:  true,
		PersistAllowsLocks:       true,
		ConfirmIgnoresLocks:      true,
		NoInlineCopy:             true,
		UnlockKeepsEdits:         true,
		DirtyLockTag:             "lock-denied",
		ConfirmSkipsCandidate:    true,
		TellingCancel:            true,
		ValidatesLate:            true,
		NoTestOptions:            true,
		IgnoresInsert:            true,
		InsertReplaces:           true,
		ChoiceSwapCrashes:        true,
		MarksNoOps:               true,
		SaysLockDenied:           true,
		WithDefaults:             true,
		EmptyFilterSelectsAll:    true,
	}
}
