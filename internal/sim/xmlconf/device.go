package xmlconf

import (
	"context"
	"crypto/tls"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/sim/tap"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

type node = xmltree.Node

// Config describes a device. The zero value is empty, listens, and has every capability
// but #writable-running.
type Config struct {
	Running  string
	CallHome string // the address to call, in place of listening
	// NoCandidate swaps #candidate for #writable-running.
	NoCandidate bool
	// TrialEndsWithSession is one reading of what the draft leaves open.
	TrialEndsWithSession bool
	// ReplaceMerges is the weakest reading of write-option replace.
	ReplaceMerges bool
	// RawSyslog picks RFC 3195's RAW profile over COOKED.
	RawSyslog bool
	// Hidden has the paths, as datastore.Hide takes them, that no read shows. A replace
	// or an overwrite erases them like anything else.
	Hidden []string
	// TrimsDefaults shows no leaf that has its default, and Shuffles gives system-ordered
	// lists in another order each time. Arrival keeps those in order of arrival, also in a revert.
	TrimsDefaults, Shuffles, Arrival bool
	// PadsEmpty shows an empty container with white space inside.
	PadsEmpty bool
	// Commits, if set, returns what the device makes of a configuration that becomes running.
	Commits func(fragment string) string
}

// A Request is an rpc or an rpc-abort. Op is "trial" for a confirmed commit.
type Request struct{ Op, XML string }

// A Fault disturbs one request. Before and After run on either side of its work.
type Fault struct {
	Before, After       func()
	CutBefore, CutAfter bool
	// Stall reports progress, and holds the request until it is aborted or this is closed.
	Stall <-chan struct{}
	// Ignore answers ok and does nothing.
	Ignore bool
	// Answer, if set, is the content of the reply, in place of any work.
	Answer string
}

// A Device is safe for concurrent use.
type Device struct {
	tap.Tap[Request, Fault]

	Name string
	Port int

	life     context.Context
	config   Config
	password string
	tls      *tls.Config

	mu               sync.Mutex // guards the fields below, and each session's
	running, startup *node
	candidate        *node // nil while it has no edits
	files            map[string]*node
	sessions         map[int]*session
	lastSession      int
	reads            int
	holder           *session // of the lock, which covers every datastore
	automatic        bool     // the candidate is discarded with the lock
	trial            *trial
}

type trial struct {
	before *node
	owner  *session
	timer  *time.Timer
}

// A Snapshot is a device's state.
type Snapshot struct {
	Running, Startup     string
	Locked, Dirty, Trial bool
	Sessions, Files      int
}

// Snapshot returns the state at this moment.
func (d *Device) Snapshot() Snapshot {
	d.mu.Lock()
	defer d.mu.Unlock()
	return Snapshot{datastore.String(d.running), datastore.String(d.startup), d.holder != nil, d.candidate != nil, d.trial != nil, len(d.sessions), len(d.files)}
}

// Configure replaces running, as someone at the console would.
func (d *Device) Configure(fragment string) error {
	config, err := datastore.Parse(fragment)
	if err == nil {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.running = config
	}
	return err
}

// Expire fires the timer of a pending trial now.
func (d *Device) Expire() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.endTrial(true)
}

func (d *Device) arrived(next *node) *node {
	if d.config.Arrival {
		return datastore.Arrive(d.running, next)
	}
	return next
}

// run makes a configuration the running one.
func (d *Device) run(next *node) {
	if d.running = d.arrived(next); d.config.Commits == nil {
		return
	}
	if made, err := datastore.Parse(d.config.Commits(datastore.String(d.running))); err == nil {
		d.running = made
	}
}

// shown returns a datastore as a read gives it.
func (d *Device) shown(store *node) *node {
	if store = datastore.Hide(store, d.config.Hidden); d.config.TrimsDefaults {
		store = datastore.Trim(store)
	}
	if d.reads++; d.config.Shuffles {
		store = datastore.Shuffle(store, 1, d.reads)
	}
	if d.config.PadsEmpty {
		store = datastore.Pad(store)
	}
	return store
}

func (d *Device) endTrial(revert bool) {
	if d.trial == nil {
		return
	}
	if d.trial.timer.Stop(); revert {
		d.running = d.arrived(d.trial.before)
	}
	d.trial = nil
}

func (d *Device) unlock() {
	if d.holder = nil; d.automatic {
		d.candidate = nil
	}
}

func (d *Device) end(s *session) {
	delete(d.sessions, s.id)
	if d.holder == s {
		d.unlock()
	}
	if d.trial != nil && d.trial.owner == s && d.config.TrialEndsWithSession {
		d.endTrial(true)
	}
}
