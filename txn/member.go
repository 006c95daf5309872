package txn

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
)

// Pauses between retries double from the one to the other. The longest must
// stay well over a second: netconfd's timer fires only after a second of silence.
const (
	shortestPause = 50 * time.Millisecond
	longestPause  = 2 * time.Second
)

// errStopped ends a member's step because the transaction is being stopped,
// through no fault of the device.
var errStopped = errors.New("stopped")

// A member is one device in a transaction. One goroutine at a time uses it, and
// shares rec through publish.
type member struct {
	*transaction
	Participant
	index int
	rec   DeviceRecord
	cause error  // what rec.Error was made from
	bound []byte // what rec.Bound names, if that is small

	session driver.Session
	witness driver.Session // idle until it takes over from session; the last of rec.Sessions
	earlier int            // how many of rec.Sessions came before session
	grip    grip
	loaded  bool // a session of ours may have edited the candidate

	onTrial trialState
	sent    time.Time     // its timer started no earlier than this
	expires time.Time     // and fires no later than this
	took    time.Duration // how long the device took over it

	confirmation confirmation
	sure         bool // this session knows the change to be final without a read that shows it
	writes       int  // final commits sent while settling
	idle         bool // only the commit could show that there was nothing to do, and it did
}

func lost(err error) bool { return errors.Is(err, driver.ErrLost) }

func refused(err error) bool {
	return errors.Is(err, driver.ErrLocked) || errors.Is(err, driver.ErrDirty)
}

// uncut shields a call to a device from cancellation. Giving up on a reply
// would lose the session, and with it the tidy way back.
func uncut(ctx context.Context) context.Context { return context.WithoutCancel(ctx) }

// watched is uncut for a long call. The driver can report its progress, and still
// hears of a cancellation, which it may pass on to the device.
func (m *member) watched(ctx context.Context, phase Phase) context.Context {
	return driver.WithProgress(uncut(ctx), driver.Progress{Report: func(note string) { m.note(phase, note) }, Interrupt: ctx.Done()})
}

func (m *member) publish() {
	if m.session != nil {
		m.warn(m.session.Warnings()...)
	}
	m.ledger.update(func(r *Record) { r.Devices[m.index] = m.rec })
}

func (m *member) warn(warnings ...string) {
	for _, w := range warnings {
		if !slices.Contains(m.rec.Warnings, w) {
			m.rec.Warnings = append(m.rec.Warnings, w)
		}
	}
}

func (m *member) blame(phase Phase, err error) {
	if m.cause == nil {
		if at, ok := errors.AsType[*groupError](err); ok {
			phase = at.phase
		}
		m.cause, m.rec.Error = err, failure(phase, err)
	}
}

func (m *member) note(phase Phase, note string) {
	m.emit(Event{Device: m.Name, Phase: phase, Note: note})
}

// reset readies the member for another attempt, which may still have to
// reclaim the sessions of this one.
func (m *member) reset() {
	rec := DeviceRecord{Name: m.Name, Address: m.Address, Status: Running, Sessions: m.rec.Sessions, ForeignEdits: m.rec.ForeignEdits}
	*m = member{transaction: m.transaction, Participant: m.Participant, index: m.index, rec: rec, loaded: m.loaded && !m.rec.Released}
}

// maxKeptBound is the largest binding that is not read from the journal each time.
const maxKeptBound = 4 << 10

func (m *member) binding(ctx context.Context) ([]byte, error) {
	if m.bound != nil {
		return m.bound, nil
	}
	return m.env.Journal.Get(uncut(ctx), m.rec.Bound)
}

// open starts a session. The caller journals it before it takes a lock.
func (m *member) open(ctx context.Context) error {
	req := m.Request
	if m.rec.Bound != "" {
		bound, err := m.binding(ctx)
		if err != nil {
			return fmt.Errorf("cannot read the journal: %w", err)
		}
		req.Edits, req.Bound = nil, bound
	}
	session, err := m.Device.Open(ctx, req)
	if err != nil {
		return err
	}
	m.session, m.earlier = recognizing{session, m}, len(m.rec.Sessions)
	if m.earlier == 0 {
		m.grip = alone
	}
	m.rec.Sessions = append(m.rec.Sessions, session.Info().Identity)
	return nil
}

// reach makes sure of a session, and journals a new one. Settling a device
// matters more than that entry, so a failure to write it stops nothing.
func (m *member) reach(ctx context.Context) error {
	if m.session != nil {
		return nil
	}
	if err := m.open(ctx); err != nil {
		return err
	}
	m.publish()
	_ = m.ledger.sync(ctx)
	return nil
}

func (m *member) drop() {
	if m.session != nil {
		m.warn(m.session.Warnings()...)
		_ = m.session.Close() // nothing more can be asked of it either way
	}
	if m.witness != nil {
		_ = m.witness.Close()
	}
	m.session, m.witness, m.grip = nil, nil, contested
	m.onTrial.loseSession()
	m.sure = false // the device may be rebooting
}

// handOver ends the session, and goes on with the witness if there is one.
func (m *member) handOver(ctx context.Context) {
	witness, sure := m.witness, m.sure
	m.witness = nil
	m.drop()
	m.sure = sure && witness != nil
	m.session, m.earlier = witness, len(m.rec.Sessions)-1
	// Given a moment to notice the close, the device spares us a kill-session.
	_ = m.env.Clock.Sleep(ctx, 2*shortestPause)
}

// lock asks for the lock once.
func (m *member) lock(ctx context.Context) error {
	if m.grip >= locked {
		return nil
	}
	err := m.session.Lock(uncut(ctx))
	// Edits that look like ours are not, if they came first. Recovery must know that too.
	if foreign := err != nil && (m.rec.ForeignEdits || !m.loaded && errors.Is(err, driver.ErrDirty)); foreign != m.rec.ForeignEdits {
		m.rec.ForeignEdits = foreign
		m.publish()
		_ = m.ledger.sync(ctx)
	}
	if err != nil {
		return err
	}
	m.grip = locked
	return nil
}

// seize asks for the lock, clearing away what our earlier sessions left.
func (m *member) seize(ctx context.Context) error {
	err := m.lock(ctx)
	// Two rounds: ending a session can uncover its uncommitted edits.
	for round := 0; round < 2 && refused(err) && m.earlier > 0; round++ {
		claim := driver.Claim{Sessions: m.rec.Sessions[:m.earlier], Edits: m.loaded && !m.rec.ForeignEdits}
		for _, s := range []Snapshot{m.rec.Checkpoint, m.rec.Intended, m.rec.Applied} {
			if s.Digest != "" {
				claim.Digests = append(claim.Digests, s.Digest)
			}
		}
		if failed := m.session.Reclaim(uncut(ctx), claim); lost(failed) {
			return failed
		} else if failed != nil {
			return fmt.Errorf("%w; %v", err, failed) //nolint:errorlint // the refusal is what callers act on
		}
		m.grip.reach(alone)
		err = m.lock(ctx)
	}
	return err
}

// retry repeats step while its failure may pass, for Env.RetryFor from the
// first one; a lost connection is always mended once. It returns errStopped if
// ctx ends meanwhile.
func (m *member) retry(ctx context.Context, phase Phase, step func() error) error {
	var until time.Time
	for pause := shortestPause; ; pause = min(2*pause, longestPause) {
		err := step()
		if lost(err) {
			m.drop()
		}
		switch {
		case err != nil && ctx.Err() != nil:
			return errStopped
		case err == nil || !passing(err):
			return err
		case until.IsZero():
			until = m.now().Add(m.env.RetryFor)
			if m.note(phase, err.Error()); lost(err) {
				continue // a session that was kept open may have been dead all along
			}
		}
		left := until.Sub(m.now())
		if left <= 0 {
			return err
		}
		if m.env.Clock.Sleep(ctx, min(pause, left)) != nil {
			return errStopped
		}
	}
}

// keep moves a state's data to the journal, so that a large fleet's
// configurations are not all in memory at once.
func (m *member) keep(ctx context.Context, s driver.State) (Snapshot, error) {
	for _, known := range []Snapshot{m.rec.Checkpoint, m.rec.Intended, m.rec.Applied} {
		if known.Digest == s.Digest {
			return known, nil
		}
	}
	key, err := m.env.Journal.Put(uncut(ctx), s.Data)
	if err != nil {
		return Snapshot{}, &groupError{PhaseJournal, fmt.Errorf("cannot journal the configuration: %w", err)}
	}
	return Snapshot{Digest: s.Digest, Key: key}, nil
}

func (m *member) fetch(ctx context.Context, s Snapshot) (driver.State, error) {
	data, err := m.env.Journal.Get(uncut(ctx), s.Key)
	if err != nil {
		return driver.State{}, fmt.Errorf("cannot read the journal: %w", err)
	}
	return driver.State{Digest: s.Digest, Data: data, Unverified: m.rec.Unverified, Irreversible: m.rec.Irreversible}, nil
}

// judge holds a state to the way from the checkpoint to a goal.
func (m *member) judge(ctx context.Context, goal Snapshot, seen driver.State) (v driver.Verdict, err error) {
	var change driver.Change
	if change.Checkpoint, err = m.fetch(ctx, m.rec.Checkpoint); err != nil {
		return v, err
	}
	if change.Intended, err = m.fetch(ctx, goal); err != nil {
		return v, err
	}
	return m.session.Judge(change, seen)
}

// place says where a state that was just read stands to the change.
func (m *member) place(ctx context.Context, seen driver.State) (v driver.Verdict, err error) {
	switch seen.Digest {
	case m.rec.Checkpoint.Digest:
		v = driver.Verdict{Ours: true, Holds: m.blind(), Missing: "all of it"}
	case m.rec.Intended.Digest, m.rec.Applied.Digest:
		v = driver.Verdict{Ours: true, Holds: true}
	default:
		if v, err = m.judge(ctx, m.rec.Intended, seen); err != nil {
			return v, err
		}
		switch applied := m.rec.Applied; {
		case applied.Digest == "":
		case v.Holds:
			// Once we have read how the device wrote the change, anything more is someone else's.
			v.Ours = false
		case !v.Ours && applied != m.rec.Intended:
			// A device that reverts in part leaves some of what it made of the change.
			part, err := m.judge(ctx, applied, seen)
			if err != nil {
				return v, err
			}
			v.Ours = part.Ours
		}
		// Behind an unbroken lock, whatever else moved is the device's own doing.
		v.Ours = v.Ours || m.grip == unbroken && !m.session.Info().Shared
	}
	if m.grip == locked && v.Ours {
		m.grip = unbroken
	}
	return v, nil
}

// accepts reports whether a state counts as the change having been made.
func (m *member) accepts(v driver.Verdict) bool { return v.Holds && (v.Ours || m.grip == unbroken) }
