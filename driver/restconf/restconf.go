// Package restconf drives devices over RESTCONF (RFC 8040) and YANG Patch (RFC 8072).
//
// RESTCONF has no lock, candidate or timer, so every session is unprotected and
// shared. Configurations are XML trees here, whichever encoding is on the wire.
package restconf

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/process/pause"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
)

// Config says how to reach one device.
type Config struct {
	// Address is host:port.
	Address string
	TLS     *tls.Config
	// Token is a bearer token, and is used in place of Username and Password.
	Username, Password, Token string
	// Root is discovered when empty.
	Root string
	// Encoding is "xml", "json", or empty for XML where the device has it.
	Encoding string
	// NMDA uses the ds/ resources of RFC 8527 even where data is served.
	NMDA bool
	// Profile is detected when empty.
	Profile string
	// Ignore has the paths of values that the device rewrites.
	Ignore []string
	// ConnectTimeout is 30 seconds when zero. Timeout bounds one request, and the wait
	// for a lock. When zero, it is ten minutes for a large read and a minute for other
	// requests, and a lock is waited for for two.
	ConnectTimeout, Timeout time.Duration
	// WriteGrace is how long a write may take to land after its connection is
	// gone. It is 15 seconds when zero.
	WriteGrace time.Duration
}

// A profile is how one kind of server departs from the RFCs.
type profile struct {
	name string
	// module gives the server away in its YANG library.
	module string
	// plain rules out a YANG Patch that is not atomic.
	plain bool
	// plainPoints means that the server cannot find a point with some keys, and then
	// drops the entry that it was to place.
	plainPoints bool
	defaults    defaults
	// syncs means that the server locks itself for a while after each write.
	syncs bool
	// saveRPC copies running to startup, and its result then holds saved.
	saveRPC, saved string
}

var profiles = []profile{
	{name: "generic"},
	{name: "clixon", module: "clixon-lib", plain: true, plainPoints: true, defaults: defaults{explicit: true, reportable: true}},
	{name: "iosxe", module: "cisco-ia", syncs: true, saveRPC: "cisco-ia:save-config", saved: "successful"},
}

type device struct {
	Config
	// cutShort means that a commit may have been made in part, or unanswered.
	cutShort atomic.Bool

	mu sync.Mutex // guards the fields below
	// informed means that quietAt accounts for every write of the transaction.
	informed bool
	// quietAt is when a write that got no answer is taken to be over.
	quietAt time.Time
	// rewrites has what the device made of the values that we wrote, by path. It is
	// nil until a write may have landed.
	rewrites map[string]string
}

// New returns a device for one transaction, or one recovery of it.
func New(c Config) (driver.Device, error) {
	if c.Profile != "" && !slices.ContainsFunc(profiles, func(p profile) bool { return p.name == c.Profile }) {
		var names []string
		for _, p := range profiles {
			names = append(names, p.name)
		}
		return nil, fmt.Errorf("%.80q is not a RESTCONF profile: use one of %s", c.Profile, strings.Join(names, ", "))
	}
	if _, ok := onOrigin(c.Address, c.Root); c.Root != "" && !ok {
		return nil, errors.New("the RESTCONF root is a path such as /restconf")
	}
	if !slices.Contains([]string{"", "xml", "json"}, c.Encoding) {
		return nil, fmt.Errorf("%.80q is not an encoding: use xml or json", c.Encoding)
	}
	if _, err := xmldiff.ParseIgnore(c.Ignore); err != nil {
		return nil, err
	}
	c.ConnectTimeout, c.WriteGrace = cmp.Or(c.ConnectTimeout, 30*time.Second), cmp.Or(c.WriteGrace, 15*time.Second)
	return &device{Config: c}, nil
}

func (d *device) Open(ctx context.Context, req driver.Request) (driver.Session, error) {
	s := &session{client: newClient(d, driver.TraceOf(ctx)), keys: map[string]keying{}}
	s.info = driver.Info{Mode: driver.Unprotected, Shared: true, Identity: rand.Text(), Timer: req.Timer}
	if err := s.open(ctx, req); err != nil {
		_ = s.Close() // it cannot fail
		if errors.Is(err, driver.ErrLost) {
			err = &driver.Error{Kind: driver.ErrUnreachable, Message: err.Error()}
		}
		return nil, err
	}
	if !req.Probe {
		d.mu.Lock()
		defer d.mu.Unlock()
		if req.Bound != nil && !d.informed {
			// Another process made the binding, and may have died in mid-write.
			d.quietAt = time.Now().Add(d.WriteGrace)
			d.cutShort.Store(true)
			d.mayHaveWritten()
		}
		d.informed = true
	}
	return s, nil
}

// unanswered notes a write that may still land within the given time.
func (d *device) unanswered(within time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.quietAt = time.Now().Add(within)
	d.mayHaveWritten()
}

// Lock keeps nobody out but our own earlier sessions. No request can end a write
// that is on its way, so it is waited out: what is read afterwards is final.
func (s *session) Lock(ctx context.Context) error {
	s.mu.Lock()
	quietAt := s.quietAt
	s.mu.Unlock()
	if quietAt.IsZero() {
		return nil
	}
	if pause.For(ctx, time.Until(quietAt)) != nil {
		return context.Cause(ctx)
	}
	s.warnings.Add("a write may have gone unanswered, so the device was read only after write_grace; should it land later still, `lockstep drift` shows it")
	return nil
}
