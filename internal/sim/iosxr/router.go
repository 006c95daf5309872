// Package iosxr simulates the XML agent of Cisco IOS XR. Where a router's
// behaviour is not known, Quirks has the alternatives.
package iosxr

import (
	"cmp"
	"io"
	"net"
	"sync"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim/tap"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

type node = xmltree.Node

// Config describes a router.
type Config struct {
	Name string
	// Password is that of every user of the dedicated agent.
	Password string
	// Initial is the content of <Configuration>, besides a host name.
	Initial string
	// Versions replace those of components, as in {"NTP": "4.0"}.
	Versions map[string]string
	// BlockSize is how many values a block of a reply holds. The default is 500.
	BlockSize int
	// Second is how long a second of a trial's timer lasts. The default is a second.
	Second time.Duration
	// Hidden has the paths, as in Running, that no user may read. A Get that names one
	// fails, and any other leaves it out (CRS-1 XML API Guide, "Authorization Failure").
	Hidden []string
	// Defaults has the lines, as in Running, that no Get shows.
	Defaults []string
	// Stores, if set, returns the value that the router keeps when it is sent another.
	Stores func(value string) string
	Quirks
}

// Quirks are the ways in which routers may differ.
type Quirks struct {
	// TrialOutlivesSession leaves a trial to its timer when its session ends.
	TrialOutlivesSession bool
	// AnySessionConfirms lets a commit confirm another session's trial.
	AnySessionConfirms bool
	// ConfirmSaysEmpty answers a confirming commit with the error for an empty buffer.
	ConfirmSaysEmpty bool
	// ConfirmUnlisted keeps a confirming commit out of the history.
	ConfirmUnlisted bool
	// Reorders lists every table backwards in every other Get.
	Reorders bool
	// ResetsParts takes a Set of half an address, and forgets the other half.
	ResetsParts bool
	// Echo repeats each request, as a terminal may.
	Echo bool
	// NoAgent refuses the xml command.
	NoAgent bool
}

// A Request is an operation that a router was sent.
type Request struct {
	// Op is the operation's element, or "Trial" for a Commit with a timer.
	Op  string
	XML string
}

// A Fault is what goes wrong with one request.
type Fault struct {
	// Before and After run on either side of the operation, and may block.
	Before, After func()
	// CutBefore and CutAfter end the session there, with no reply.
	CutBefore, CutAfter bool
	// Answer, if set, is printed in place of running the operation.
	Answer string
}

// A Router is safe for concurrent use.
type Router struct {
	tap.Tap[Request, Fault]

	config  Config
	schema  *node
	serving sync.WaitGroup

	mu        sync.Mutex // guards all below, and the sessions
	running   *node      // never changed in place
	sessions  []*session
	opened    int
	holder    *session
	trial     *trial
	history   []string // the label of each commit, oldest first
	listeners []net.Listener
	conns     map[io.Closer]bool
	closed    bool
}

type trial struct {
	owner  *session
	before *node
	timer  *time.Timer
}

// New returns a router that nothing can reach yet.
func New(c Config) (*Router, error) {
	c.Name, c.BlockSize, c.Second = cmp.Or(c.Name, "xr"), cmp.Or(c.BlockSize, 500), cmp.Or(c.Second, time.Second)
	r := &Router{config: c, schema: newSchema(c.Versions), running: element("Configuration"), conns: map[io.Closer]bool{}}
	return r, r.Configure("<Hostname>ios</Hostname>" + c.Initial)
}

// Configure commits a Set as an operator would, whoever holds the lock.
func (r *Router) Configure(content string) error {
	nodes, err := xmltree.ParseFragment([]byte(content))
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.running = edit{content: element("Configuration", nodes...)}.applyTo(r.running)
	r.history = append(r.history, "")
	return nil
}

// Running returns the configuration as sorted lines of "path = value".
func (r *Router) Running() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return lines(r.running, "")
}

// Idle reports whether no lock is held and no trial is pending.
func (r *Router) Idle() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.holder == nil && r.trial == nil
}

// Sessions counts the open sessions of the agent.
func (r *Router) Sessions() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.sessions)
}

// Expire fires the timer of a pending trial now.
func (r *Router) Expire() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.revert()
}

func (r *Router) revert() {
	if r.trial != nil {
		r.running, r.history = r.trial.before, append(r.history, "")
		r.endTrial()
	}
}

func (r *Router) endTrial() {
	if r.trial != nil {
		r.trial.timer.Stop()
		r.trial = nil
	}
}

// Close ends the dedicated agent and its sessions.
func (r *Router) Close() {
	r.mu.Lock()
	r.closed = true
	for _, l := range r.listeners {
		_ = l.Close()
	}
	for conn := range r.conns {
		_ = conn.Close()
	}
	r.endTrial()
	r.mu.Unlock()
	r.serving.Wait()
}
