package sim

import (
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

// Call is an operation that a device received.
type Call struct {
	Session   int
	Op        string // such as "edit-config"
	Confirmed bool
	PersistID string
	Target    string // the datastore or URL; the source where there is no target
}

// RPCError is a refusal to inject.
type RPCError struct{ Tag, Message string }

// Action is what a device does with a call. The zero value is to behave.
type Action struct {
	Refuse     *RPCError
	Apply      bool          // carry out the call although refusing it
	FakeOK     bool          // answer ok and do nothing
	DropBefore bool          // drop the connection instead of carrying out the call
	DropAfter  bool          // drop the connection instead of replying
	Linger     bool          // after the drop, the session keeps its locks until it is killed
	Delay      time.Duration // wait before all else
}

// maxCalls bounds the memory of a device that runs for days.
const maxCalls = 10000

type faults struct {
	calls     []Call
	intercept func(Call) Action
	cutOffIf  func(running string) bool
	cutOff    bool
	keepOpen  bool
	noSaves   bool
	crashes   int
}

// Calls returns the calls received, oldest first: at least the last 10,000.
func (d *Device) Calls() []Call {
	d.mu.Lock()
	defer d.release()
	return slices.Clone(d.calls)
}

// Intercept has f decide on each call; nil clears it. f may block and may use
// the device. Like a busy server, the session notices that its client has gone
// only after f has returned and the call has been carried out.
func (d *Device) Intercept(f func(Call) Action) {
	d.mu.Lock()
	defer d.release()
	d.intercept = f
}

// decide records a call and returns its action, early if the session is ended meanwhile.
func (d *Device) decide(s *session, c Call) Action {
	d.mu.Lock()
	if !d.alive(s) {
		d.release()
		return Action{}
	}
	if len(d.calls) == 2*maxCalls {
		d.calls = slices.Delete(d.calls, 0, maxCalls)
	}
	d.calls, d.lastCall = append(d.calls, c), time.Now()
	intercept := d.intercept
	d.release()
	if intercept == nil {
		return Action{}
	}

	decided := make(chan Action, 1)
	go func() { decided <- intercept(c) }()
	var a Action
	select {
	case a = <-decided:
	case <-s.ended:
	}
	select {
	case <-time.After(a.Delay):
	case <-s.ended:
	}
	return a
}

// drop closes a session's connection.
func (d *Device) drop(s *session, linger bool) {
	if s.lingers = linger; !linger {
		d.end(s)
	}
	_ = s.conn.Close()
}

// CutOffWhen models a change that locks its author out. While f is true of
// running, new logins fail and, unless keepOpen, open connections drop, before
// the change is acknowledged. f must not use the device; nil clears it.
func (d *Device) CutOffWhen(f func(running string) bool, keepOpen bool) {
	d.mu.Lock()
	defer d.release()
	d.cutOffIf, d.keepOpen = f, keepOpen
	d.judgeCutOff()
}

func (d *Device) judgeCutOff() {
	d.cutOff = d.cutOffIf != nil && d.cutOffIf(datastore.String(d.running))
}

// RefuseSaves has the device refuse every save to startup, or accept them again.
func (d *Device) RefuseSaves(on bool) {
	d.mu.Lock()
	defer d.release()
	d.noSaves = on
}

// Crashes returns how often an edit has met Quirks.ChoiceSwapCrashes.
func (d *Device) Crashes() int {
	d.mu.Lock()
	defer d.release()
	return d.crashes
}

func (p *peer) crashesOn(op *xmltree.Node) bool {
	config := op.Child("config")
	return p.config.Quirks.ChoiceSwapCrashes && op.Local == "edit-config" && config != nil && op.Find("target", candidate) != nil &&
		p.inUse(p.session, candidate) == nil && datastore.SwapsCase(p.store(candidate), config)
}

// crash restarts the server from running, less a pending trial.
func (d *Device) crash() {
	d.crashes++
	if d.trial != nil {
		d.revert(false)
	}
	d.dropAll()
	d.discard()
}

// DropSessions closes every connection and ends every session.
func (d *Device) DropSessions() {
	d.mu.Lock()
	defer d.release()
	d.dropAll()
}

// Down drops all sessions and refuses connections. Timers keep running.
func (d *Device) Down() {
	d.server.down()
	d.DropSessions()
}

// Up listens on the same port again. Fleet.Close reports a failure to.
func (d *Device) Up() { d.server.up() }

// Reboot drops all sessions, restarts their numbering, forgets the trial and
// loads running from startup.
func (d *Device) Reboot() {
	d.mu.Lock()
	defer d.release()
	saved := d.store(startup)
	d.endTrial()
	d.dropAll()
	d.discard()
	d.lastSession = 0
	d.setRunning(saved)
}
