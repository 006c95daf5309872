// Package netconf drives devices over NETCONF (RFC 6241).
package netconf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/lockstep-netconf/lockstep/driver"
	"github.com/lockstep-netconf/lockstep/internal/transport/ncrpc"
	"github.com/lockstep-netconf/lockstep/internal/transport/profile"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
)

// Config says how to reach one device.
type Config struct {
	// Dial opens an authenticated stream to the NETCONF server. An error that
	// a retry may cure must match driver.ErrUnreachable.
	Dial func(ctx context.Context) (io.ReadWriteCloser, error)
	// Profile names the kind of server. If empty, it is told from the hello.
	Profile string
	// Overrides replace settings of the profile, by the names that they have in an
	// inventory. A setting that is no list has one value.
	Overrides map[string][]string
	// Ignore has the paths of values that the device rewrites.
	Ignore []string
	// Selection is how the device selects schema-sets: "hello" or "rpc". If
	// empty, it is told from the module that the device has.
	Selection string
	// Cache, if set, outlasts the Device. It must serve no other device.
	Cache *Cache
	// Pool, if set, keeps logins open between sessions. It goes with one Cache.
	Pool driver.Pool
	// Timeout bounds the wait for each reply. The default is two minutes.
	Timeout time.Duration
	Log     zerolog.Logger
}

type device struct {
	Config
	// assumed is the profile before a hello: the named one, or else generic.
	assumed *profile.Profile
	base10  atomic.Bool // a hello has shown a profile that keeps to 1.0
}

// New returns the device, without contacting it.
func New(c Config) (driver.Device, error) {
	if c.Selection != "" && c.Selection != byHello && c.Selection != byRPC {
		return nil, fmt.Errorf("unknown schema selection %q; use %s or %s", c.Selection, byHello, byRPC)
	}
	if c.Cache == nil {
		c.Cache = &Cache{}
	}
	p, err := profile.Named(cmp.Or(c.Profile, "generic"))
	if err == nil && len(c.Overrides) > 0 {
		p, err = p.With(c.Overrides)
	}
	if err == nil {
		_, err = xmldiff.ParseIgnore(c.Ignore)
	}
	if err != nil {
		return nil, err
	}
	return &device{Config: c, assumed: p}, nil
}

func (d *device) newSession(rpc *ncrpc.Session) *session {
	s := &session{rpc: rpc, can: rpc.Capabilities(), files: map[string]bool{}, cache: d.Cache, profile: d.assumed}
	s.catalog = newCatalog(s.can, d.Selection)
	s.bound.Ignore = d.Ignore
	if d.Profile == "" {
		if s.profile = profile.Detect(s.can.All()); len(d.Overrides) > 0 {
			s.profile, _ = s.profile.With(d.Overrides) // New has checked them
		}
	}
	tuning := s.profile.Tuning
	if _, set := d.Overrides["idle_timeout"]; d.Timeout > 0 && !set {
		tuning.Idle = 0
	}
	rpc.Tune(tuning)
	return s
}

// unreachable makes a session that died at birth a matter for a retry.
func unreachable(err error) error {
	if errors.Is(err, ncrpc.ErrLost) || errors.Is(err, driver.ErrLost) {
		return &driver.Error{Kind: driver.ErrUnreachable, Message: err.Error()}
	}
	return err
}

func (s *session) start(req driver.Request) error {
	s.info = driver.Info{Profile: s.profile.Name, Timer: s.profile.Timer(req.Timer)}
	s.resumed = req.Bound != nil
	s.target = ncrpc.Candidate
	candidate, trial := s.can.Has("candidate"), s.profile.Trial
	switch confirms := candidate && s.can.Has("confirmed-commit") && trial != profile.TrialNever; {
	case confirms && trial == profile.TrialTimed:
		s.info.Mode = driver.Timed
	case confirms && trial == profile.TrialAdvertised && s.can.Has("confirmed-commit:1.1"):
		s.info.Mode = driver.Persistent
	case confirms:
		s.info.Mode = driver.SessionBound
	case candidate:
		s.info.Mode = driver.Unprotected
	default:
		s.info.Mode, s.target = driver.Unprotected, ncrpc.Running
	}
	s.info.Shared = s.target == ncrpc.Candidate && (s.can.Has("writable-running") || s.profile.PrivateCandidate)
	if len(req.Edits) > 0 && s.target == ncrpc.Running && !s.can.Has("writable-running") {
		return fmt.Errorf("the device offers neither :candidate nor :writable-running, so it cannot be changed")
	}
	return nil
}
