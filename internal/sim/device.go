// Package sim simulates network devices: real NETCONF servers over SSH on
// loopback, with the quirks of real servers and faults that a test can switch on.
package sim

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Kind is the set of datastores and protocol versions that a device offers.
type Kind string

// The kinds of device.
const (
	Candidate Kind = "candidate" // a candidate and confirmed commit 1.1
	Startup   Kind = "startup"   // the same with a distinct startup
	Base10    Kind = "base10"    // RFC 4741: 1.0 framing and confirmed commit 1.0
	Running   Kind = "running"   // writable running and a distinct startup
	Bare      Kind = "bare"      // a candidate without confirmed commit
)

// Config describes a device.
type Config struct {
	Name    string // r1, r2, ... by position when empty
	Kind    Kind   // Candidate when empty
	Quirks  Quirks
	Initial string // an XML fragment: the content of running and startup

	Access Access

	Schemas Schemas
	Library Library
	Modules []Module // in the library under every schema-set

	Password            string // when set, a password login works beside the key
	KeyboardInteractive bool   // ask for Password by keyboard-interactive instead
}

const (
	running   = "running"
	candidate = "candidate"
	startup   = "startup"
)

// Device is one simulated device. Its methods are safe for concurrent use.
type Device struct {
	config Config
	server *sshServer
	added  *xmltree.Node // see Quirks.Adds

	mu          sync.Mutex // guards all below; an operation holds it from start to end
	running     *xmltree.Node
	startup     *xmltree.Node
	candidate   *xmltree.Node // nil while it follows running
	editLost    bool          // see Quirks.ValidateLosesEdit
	marked      bool          // see Quirks.MarksEdits
	files       map[string]*xmltree.Node
	locks       map[string]lock
	trial       *trial
	access      Access
	sessions    map[int]*session
	lastSession int
	lastCall    time.Time
	conns       map[io.Closer]struct{} // of every transport, logged in or not
	faults
	vendorState
}

// session is a login that may hold locks, whatever its transport.
type session struct {
	id                    int
	transport, user, host string
	login                 time.Time
	conn                  io.Closer
	ended                 chan struct{}
	sets                  []string // the schema-sets that it has selected
	lingers               bool     // the device has not noticed that conn is gone
}

func newDevice(c Config) (*Device, error) {
	c.Kind = cmp.Or(c.Kind, Candidate)
	if !slices.Contains([]Kind{Candidate, Startup, Base10, Running, Bare}, c.Kind) {
		return nil, fmt.Errorf("unknown kind %q: use candidate, startup, base10, running or bare", c.Kind)
	}
	initial, err := datastore.Parse(c.Initial)
	if err != nil {
		return nil, fmt.Errorf("initial configuration: %w", err)
	}
	added, err := datastore.Parse(c.Quirks.Adds.XML)
	if err != nil {
		return nil, fmt.Errorf("what the device adds: %w", err)
	}
	if len(c.Quirks.Implements) > 0 {
		c.Library = cmp.Or(c.Library, RFC8525)
	}
	if c.Quirks.TrimsDefaults {
		initial = datastore.Trim(initial)
	}
	return &Device{
		config: c, added: added, access: c.Access, running: initial, startup: initial,
		files: map[string]*xmltree.Node{}, locks: map[string]lock{},
		sessions: map[int]*session{}, conns: map[io.Closer]struct{}{},
	}, nil
}

func (d *Device) has(store string) bool {
	kind := d.config.Kind
	return store == running || store == candidate && kind != Running || store == startup && (kind == Startup || kind == Running)
}

func (d *Device) writableRunning() bool {
	return d.config.Kind == Running || d.config.Quirks.WritableRunning
}

func (d *Device) confirms() bool {
	return d.has(candidate) && d.config.Kind != Bare && !d.config.Quirks.Basic
}

func (d *Device) store(name string) *xmltree.Node {
	switch {
	case name == candidate && d.candidate != nil:
		return d.candidate
	case name == startup && d.has(startup):
		return d.startup
	case name == startup && d.trial != nil:
		return d.trial.rollback
	}
	return d.running
}

func (d *Device) dirty() bool { return !datastore.Equal(d.store(candidate), d.running) }

func (d *Device) discard() { d.candidate, d.editLost, d.marked = nil, false, false }

func (d *Device) setRunning(store *xmltree.Node) {
	if !d.dirty() {
		d.candidate = nil
	}
	if when := d.config.Quirks.Adds.When; when != "" && strings.Contains(datastore.String(store), when) && !strings.Contains(datastore.String(d.running), when) {
		store, _ = datastore.Edit(store, d.added, datastore.Options{}) // a merge of what was parsed
	}
	d.running = retext(d.kept(d.running, store), d.config.Quirks.Stores)
	d.judgeCutOff()
}

// kept returns what a datastore that held old holds after next is written to it.
func (d *Device) kept(old, next *xmltree.Node) *xmltree.Node {
	if d.config.Quirks.TrimsDefaults {
		next = datastore.Trim(next)
	}
	if d.config.Quirks.ArrivalOrder {
		next = datastore.Arrive(old, next)
	}
	return next
}

// release unlocks mu, after dropping the connections that a change has cut off.
func (d *Device) release() {
	if d.cutOff && !d.keepOpen {
		d.dropAll()
	}
	d.dropUnserved()
	d.mu.Unlock()
}

// attach registers a connection, unless the device cannot be reached.
func (d *Device) attach(conn io.Closer) bool {
	d.mu.Lock()
	defer d.release()
	if !d.cutOff {
		d.conns[conn] = struct{}{}
	}
	return !d.cutOff
}

func (d *Device) detach(conn io.Closer) {
	d.mu.Lock()
	defer d.release()
	delete(d.conns, conn)
	_ = conn.Close()
}

// open starts a session, or returns nil when conn has been dropped.
func (d *Device) open(conn io.Closer, transport, user, host string) *session {
	d.mu.Lock()
	defer d.release()
	if _, ok := d.conns[conn]; !ok {
		return nil
	}
	d.lastSession++
	s := &session{
		id: d.lastSession, transport: transport, user: user, host: host,
		login: time.Now(), conn: conn, ended: make(chan struct{}),
	}
	d.sessions[s.id] = s
	return s
}

func (d *Device) alive(s *session) bool { return d.sessions[s.id] == s }

// end reverts a session's trial and frees its locks.
func (d *Device) end(s *session) {
	if !d.alive(s) {
		return
	}
	if t := d.trial; t != nil && t.owner == s && t.persist == "" && !d.config.Quirks.TrialOutlivesSession {
		d.revert(false)
	}
	for store, l := range d.locks {
		if l.holder == s {
			if store == candidate && d.config.Quirks.AutoLock {
				d.discard()
			}
			d.free(store)
		}
	}
	delete(d.sessions, s.id)
	close(s.ended)
}

func (d *Device) dropAll() {
	for conn := range d.conns {
		_ = conn.Close()
	}
	clear(d.conns)
	for _, s := range d.sessions {
		d.end(s)
	}
}

// Name returns the device's name in the inventory.
func (d *Device) Name() string { return d.config.Name }

// Port returns the SSH port on 127.0.0.1.
func (d *Device) Port() int { return d.server.port }

// Running returns the running configuration as an XML fragment, with what Access hides.
func (d *Device) Running() string { return d.text(running) }

// Startup returns what running holds after a reboot.
func (d *Device) Startup() string { return d.text(startup) }

// Candidate returns the candidate, which is running unless it has edits.
func (d *Device) Candidate() string { return d.text(candidate) }

func (d *Device) text(store string) string {
	d.mu.Lock()
	defer d.release()
	return datastore.String(d.store(store))
}

// Locked reports whether any datastore is locked.
func (d *Device) Locked() bool {
	d.mu.Lock()
	defer d.release()
	return len(d.locks) > 0
}

// Pending reports whether a confirmed commit awaits its confirmation.
func (d *Device) Pending() bool {
	d.mu.Lock()
	defer d.release()
	return d.trial != nil
}

// Files returns the URLs of the stored files, sorted.
func (d *Device) Files() []string {
	d.mu.Lock()
	defer d.release()
	return slices.Sorted(maps.Keys(d.files))
}

// SetRunning replaces running behind the back of all sessions and locks.
func (d *Device) SetRunning(xml string) error {
	store, err := datastore.Parse(xml)
	if err != nil {
		return fmt.Errorf("set running on %s: %w", d.Name(), err)
	}
	d.mu.Lock()
	defer d.release()
	d.writeRunning(store)
	return nil
}

// writeRunning is setRunning for a write that does not come from the candidate.
func (d *Device) writeRunning(store *xmltree.Node) {
	stale := d.store(candidate)
	d.setRunning(store)
	if _, locked := d.locks[candidate]; locked && d.config.Quirks.StaleCandidate {
		d.candidate = stale
	}
}
