package txn

// This file has the three states of a member. The package comment draws them.

// A grip is how sure a member's session is to be the only one that acts on the
// device. Each includes those before it.
type grip int

const (
	contested grip = iota // an earlier session of ours may still act
	alone                 // none can
	locked                // it holds the lock
	unbroken              // and has held it ever since a state was read that is ours
)

func (g *grip) reach(next grip) { *g = max(*g, next) }

// A trialState says whether a trial may be pending, and whether the member's
// present session is the one that sent the commit.
type trialState int

const (
	noTrial   trialState = iota
	ownTrial             // it may be pending, and this session sent it
	orphaned             // it may be pending, and its session is gone
	ownCommit            // this session sent a commit, which is no longer on trial or never was
)

func (t trialState) pending() bool { return t == ownTrial || t == orphaned }
func (t trialState) own() bool     { return t == ownTrial || t == ownCommit }

// setPending leaves the sender as it is.
func (t *trialState) setPending(pending bool) {
	switch {
	case pending && t.own():
		*t = ownTrial
	case pending:
		*t = orphaned
	case t.own():
		*t = ownCommit
	default:
		*t = noTrial
	}
}

func (t *trialState) loseSession() {
	if t.pending() {
		*t = orphaned
	} else {
		*t = noTrial
	}
}

// A confirmation is what is known of our attempts to confirm a trial.
type confirmation int

const (
	unsent      confirmation = iota
	undecidable              // none is sent: the journal failed at the decision, and may hold it all the same
	inherited                // a controller that died may have sent one
	refusedOnce              // the device said that it has no such trial, which a passing refusal can too
	denied                   // it said so again, and no confirm has reached it
	delivered                // one may have reached the device
	spent                    // one may have, and the device has since said that it has no such trial
)

func (c confirmation) attempted() bool    { return c >= refusedOnce }
func (c confirmation) mayHaveTaken() bool { return c == inherited || c == delivered || c == spent }
func (c confirmation) trialDenied() bool  { return c == denied || c == spent }

// after returns the state that follows one more attempt.
func (c confirmation) after(noSuchTrial bool) confirmation {
	switch {
	case noSuchTrial && c == unsent:
		return refusedOnce
	case noSuchTrial && !c.mayHaveTaken():
		return denied
	case noSuchTrial || c.trialDenied():
		return spent
	}
	return delivered
}
